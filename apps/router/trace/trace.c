/* The router's module that answers mtrace and Mtrace2. */

#include "apps/http/metrics.h"
#include "apps/print/log.h"
#include "apps/router/module.h"
#include "apps/router/trace/position.h"
#include "libscope/base/memory.h"

#include <errno.h>
#include <string.h>

enum { ROUTED_TTL = 64, LARGEST_DATAGRAM = 4096 };

typedef struct trace_settings {
    unsigned rate;
    unsigned port;
} trace_settings;

typedef struct trace_link_settings {
    bool enabled;
    scope_mtrace_filter clients;
    scope_mtrace_filter peers;
} trace_link_settings;

typedef struct trace_state {
    router *router;
    scope_mtrace_responder *responder;
    scope_udp_socket *udp; /* NULL beside FRR */
} trace_state;

/* "10.0.0.0/8, !10.1.0.0/16" */
static bool parse_filter(const setting *row, const char *text, void *field, setting_problem *expected)
{
    (void)row;
    scope_mtrace_filter filter = {0};
    char *copy = scope_duplicate_text(text);
    char *rest;
    bool is_valid = true;
    for (char *word = strtok_r(copy, ", \t", &rest); word && is_valid; word = strtok_r(NULL, ", \t", &rest)) {
        bool denies = word[0] == '!';
        is_valid = filter.count < SCOPE_MTRACE_MAX_RULES &&
                   scope_prefix_parse(word + denies, &filter.rules[filter.count].prefix);
        if (is_valid)
            filter.rules[filter.count++].allow = !denies;
    }
    free(copy);
    if (!is_valid)
        return setting_expect(expected, "up to %d prefixes, such as \"!10.1.0.0/16, 10.0.0.0/8\"",
                              SCOPE_MTRACE_MAX_RULES);
    *(scope_mtrace_filter *)field = filter;
    return true;
}

static const setting settings_table[] = {
    {"trace-rate", SETTING_UNSIGNED(trace_settings, rate, 1, 10000), "N", "traces answered each second for one client"},
    {"mtrace2-port", SETTING_UNSIGNED(trace_settings, port, 1, UINT16_MAX), "PORT", "where routers take Mtrace2"},
    {0},
};

static const setting link_table[] = {
    {"trace", SETTING_BOOLEAN(trace_link_settings, enabled), "yes|no", "answer mtrace and Mtrace2"},
    {"trace-clients", SETTING_CUSTOM(trace_link_settings, clients, parse_filter), "PREFIXES", "who may trace"},
    {"trace-peers", SETTING_CUSTOM(trace_link_settings, peers, parse_filter), "PREFIXES", "who may pass traces on"},
    {0},
};

static unsigned find_link(void *context, const scope_address *address)
{
    const router_link *link = router_link_of_host(((trace_state *)context)->router, address);
    return link ? link->index : 0;
}

static void locate(void *context, const scope_channel *channel, unsigned interface, scope_mtrace_position *position)
{
    const trace_state *self = context;
    const router_link *link = router_link_find(self->router, interface, channel->source.family);
    if (link)
        router_trace_locate(self->router, channel, link, position);
}

static void send_message(void *context, const scope_mtrace_departure *departure)
{
    const trace_state *self = context;
    const router_link *link = router_link_find(self->router, departure->interface, departure->to.address.family);
    scope_address from = link ? link->address : departure->from;
    if (departure->method == SCOPE_TRACE_MTRACE) {
        router_send(self->router, departure->interface,
                    &(scope_ip_packet){.source = from,
                                       .destination = departure->to.address,
                                       .protocol = SCOPE_IP_IGMP,
                                       .ttl = ROUTED_TTL,
                                       .payload = departure->bytes});
        return;
    }
    scope_udp_datagram datagram = {departure->bytes, departure->to, from, departure->interface,
                                   SCOPE_MTRACE2_REQUEST_TTL};
    datagram.peer.port = link ? scope_udp_port(self->udp) : departure->to.port;
    scope_udp_send(self->udp, &datagram);
}

static void take(const trace_state *self, const router_link *link, const scope_address *to,
                 scope_mtrace_arrival *arrival)
{
    const trace_link_settings *settings = router_link_settings(link, &router_trace_module);
    if (!settings->enabled || router_is_beside_frr(self->router))
        return;
    arrival->interface = link->index;
    arrival->clock = scope_mtrace_clock(scope_clock_wall());
    router_sender sender = router_sender_find(self->router, link, &arrival->from, to, arrival->ttl);
    arrival->from_neighbor = sender == ROUTER_SENDER_ROUTER;
    arrival->from_link = sender != ROUTER_SENDER_STRANGER;
    arrival->clients = &settings->clients;
    arrival->peers = &settings->peers;
    scope_mtrace_responder_receive(self->responder, arrival, scope_clock_now());
}

static void on_datagram(void *context, const scope_udp_datagram *datagram, scope_time now)
{
    (void)now;
    const trace_state *self = context;
    const router_link *link = router_link_find(self->router, datagram->interface, datagram->peer.address.family);
    if (link)
        take(self, link, &datagram->local,
             &(scope_mtrace_arrival){.method = SCOPE_TRACE_MTRACE2,
                                     .bytes = datagram->bytes,
                                     .from = datagram->peer.address,
                                     .to_group = !router_owns_address(self->router, &datagram->local),
                                     .ttl = (uint8_t)datagram->hop_limit});
}

static void on_control(void *state, const router_link *link, const scope_ip_packet *packet, bool own)
{
    const trace_state *self = state;
    scope_reader reader = scope_reader_over(packet->payload);
    if (own || packet->protocol != SCOPE_IP_IGMP || scope_read_u8(&reader) != SCOPE_IGMP_MTRACE_QUERY)
        return;
    bool to_group = scope_address_is_multicast(&packet->destination);
    if (to_group || router_owns_address(self->router, &packet->destination))
        take(self, link, &packet->destination,
             &(scope_mtrace_arrival){.method = SCOPE_TRACE_MTRACE,
                                     .bytes = packet->payload,
                                     .from = packet->source,
                                     .to_group = to_group,
                                     .ttl = packet->ttl});
}

static bool listen_for_mtrace2(trace_state *self, unsigned port)
{
    self->udp = scope_udp_open(router_loop(self->router), &(scope_udp_options){.local.port = (uint16_t)port,
                                                                               .largest = LARGEST_DATAGRAM,
                                                                               .receive = on_datagram,
                                                                               .context = self});
    if (!self->udp) {
        log_error("cannot listen for Mtrace2 on UDP port %u: %s; stop what holds it, or set mtrace2-port", port,
                  strerror(errno));
        return false;
    }
    router_listen_as_router(self->router, self->udp);
    return true;
}

static void *start(router *host)
{
    const trace_settings *settings = router_settings(host, &router_trace_module);
    trace_state *self = SCOPE_NEW(trace_state);
    self->router = host;
    if (!router_is_beside_frr(host) && !listen_for_mtrace2(self, settings->port)) {
        free(self);
        return NULL;
    }
    scope_mtrace_responder_callbacks callbacks = {self, find_link, locate, send_message};
    self->responder = scope_mtrace_responder_new(&callbacks, settings->rate);
    return self;
}

static void stop(void *state)
{
    trace_state *self = state;
    scope_udp_close(self->udp);
    scope_mtrace_responder_free(self->responder);
    free(self);
}

static void reloaded(void *state)
{
    const trace_state *self = state;
    const trace_settings *settings = router_settings(self->router, &router_trace_module);
    scope_mtrace_responder_set_rate(self->responder, settings->rate);
    if (self->udp && settings->port != scope_udp_port(self->udp))
        log_warning("mtrace2-port takes effect at the next start");
}

static json_t *counters_json(const trace_state *self)
{
    const scope_mtrace_counters *counters = scope_mtrace_responder_counters(self->responder);
    return json_pack("{sI sI sI sI sI sI}", "replied", (json_int_t)counters->replied, "passed_on",
                     (json_int_t)counters->passed_on, "malformed", (json_int_t)counters->malformed, "refused",
                     (json_int_t)counters->refused, "rate_limited", (json_int_t)counters->rate_limited, "repeated",
                     (json_int_t)counters->repeated);
}

static void status(void *state, json_t *document)
{
    json_object_set_new(document, "traces", counters_json(state));
}

static void metrics(void *state, http_metrics *out)
{
    http_metrics_counters(out, "router_traces_total", "mtrace and Mtrace2 messages.", "fate", counters_json(state));
}

const router_module router_trace_module = {
    .name = "trace",
    .settings = {settings_table, sizeof(trace_settings), &(const trace_settings){100, SCOPE_MTRACE2_PORT}},
    .link_settings = {link_table, sizeof(trace_link_settings), &(const trace_link_settings){.enabled = true}},
    .start = start,
    .stop = stop,
    .reloaded = reloaded,
    .control = on_control,
    .status = status,
    .metrics = metrics,
};
