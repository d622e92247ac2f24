#include "apps/router/membership/tunnels.h"

#include "apps/http/metrics.h"
#include "apps/print/log.h"
#include "apps/program/home.h"
#include "apps/router/membership/settings.h"
#include "libscope/base/list.h"
#include "libscope/base/memory.h"
#include "libscope/host/tracer.h"

#include <errno.h>
#include <string.h>

enum { MOST_SEARCHES = 64, TUNNELS_IN_STATUS = 100, SOCKET_BUFFER = 4 << 20 };

typedef struct tunnel_settings {
    setting_items keys;    /* of scope_public_key */
    setting_items allowed; /* of scope_prefix */
    scope_address address;
    unsigned port;
    unsigned max_tunnels;
} tunnel_settings;

typedef struct tunnels {
    router *router;
    const tunnel_settings *settings;
    scope_identity identity;
    scope_endpoint local;
    scope_udp_socket *socket; /* these two are NULL while no key is allowed */
    scope_tunnel_server *server;
    scope_list searches;
    uint64_t unread, unsent; /* lost at the socket */
    scope_rate complaints;
    scope_rate drop_warnings[SCOPE_TUNNEL_DROP_CAUSES];
} tunnels;

/* A trace toward one source, for every tunnel that has asked. */
typedef struct route_search {
    tunnels *owner;
    scope_address source;
    scope_host_tracer *tracer;
    scope_list_node node;
} route_search;

static const struct {
    const char *name, *advice;
} drop_causes[SCOPE_TUNNEL_DROP_CAUSES] = {
    [SCOPE_TUNNEL_UNREADABLE] = {"unreadable"},
    [SCOPE_TUNNEL_OVER_RATE] = {"over_rate"},
    [SCOPE_TUNNEL_FRAGMENT] = {"fragments", "they come in fragments; have the source send smaller datagrams"},
    [SCOPE_TUNNEL_NOT_UDP] = {"not_udp", "they are not well-formed UDP, which is all that a tunnel carries"},
    [SCOPE_TUNNEL_TTL_EXPIRED] = {"ttl_expired", "their TTL ends here; raise it at the source"},
    [SCOPE_TUNNEL_TOO_BIG] = {"too_big", "they leave no room for its header; have the source send smaller datagrams"},
};

static bool parse_key(char *word, void *item, setting_problem *expected)
{
    return scope_public_key_parse(word, item) ||
           setting_expect(expected, "keys of 64 hexadecimal digits, as `scopecast key` prints on each host");
}

static const setting keys[] = {
    {"tunnel-keys", SETTING_ITEMS(tunnel_settings, keys, scope_public_key, parse_key)},
    {"tunnel-groups", SETTING_ITEMS(tunnel_settings, allowed, scope_prefix, membership_parse_range)},
    {"tunnel-address", SETTING_ADDRESS(tunnel_settings, address)},
    {"tunnel-port", SETTING_UNSIGNED(tunnel_settings, port, 1, 65535)},
    {"max-tunnels", SETTING_UNSIGNED(tunnel_settings, max_tunnels, 1, 65536)},
    {0},
};

static void on_send(void *context, const scope_tunnel_peer *to, scope_bytes datagram)
{
    const tunnels *self = context;
    scope_udp_reply(self->socket,
                    &(scope_udp_datagram){.peer = to->remote, .local = to->local, .interface = to->interface},
                    datagram);
}

static bool on_admits(void *context, const scope_public_key *key)
{
    const setting_items *list = &((const tunnels *)context)->settings->keys;
    for (size_t i = 0; i < list->count; i++)
        if (scope_public_key_equal((const scope_public_key *)list->items + i, key))
            return true;
    return false;
}

static bool on_allows(void *context, const scope_address *group)
{
    const tunnels *self = context;
    scope_admission rules = {self->settings->allowed.items, self->settings->allowed.count};
    scope_admission_request request = {SCOPE_ASKER_HOST, *group,
                                       .session_group = router_is_session_group(self->router, group)};
    return scope_admission_judge(&rules, &request) == SCOPE_ADMITTED;
}

static void on_hold(void *context, const scope_channel *channel)
{
    router_channel_hold(((const tunnels *)context)->router, channel);
}

static void on_release(void *context, const scope_channel *channel)
{
    router_channel_release(((const tunnels *)context)->router, channel);
}

static void on_changed(void *context, const scope_channel *channel)
{
    router_announce_tunnels(((const tunnels *)context)->router, channel);
}

void tunnels_each_of(const router *owner, const scope_channel *channel,
                     void (*visit)(void *context, const scope_tunnel_status *tunnel), void *context)
{
    const tunnels *self = router_module_state(owner, &router_tunnels_module);
    if (self->server)
        scope_tunnel_server_each_of(self->server, channel, visit, context);
}

static void end_search(route_search *search)
{
    scope_host_tracer_stop(search->tracer);
    scope_list_remove(&search->owner->searches, &search->node);
    free(search);
}

static void on_traced(void *context, const scope_trace *trace)
{
    route_search *search = context;
    scope_tunnel_route route = {
        .source = search->source,
        .found = trace->outcome == SCOPE_TRACE_REACHED,
        .final = trace->final,
        .router = trace->receiver,
        .path = trace->path,
    };
    scope_tunnel_server_give_route(search->owner->server, &route);
    if (route.final)
        end_search(search);
}

/* A host that finds no room asks again. */
static void on_find_route(void *context, const scope_address *source)
{
    tunnels *self = context;
    SCOPE_LIST_EACH (route_search, search, &self->searches, node)
        if (scope_address_equal(&search->source, source))
            return;
    if (self->searches.count == MOST_SEARCHES) {
        log_limited(&self->complaints, "a tunnel's path to %s waits for one of %d other traces to end",
                    scope_address_text(source).text, MOST_SEARCHES);
        return;
    }
    route_search *search = SCOPE_NEW(route_search);
    *search = (route_search){.owner = self, .source = *source};
    scope_list_append(&self->searches, &search->node);
    scope_host_tracer_options options = {
        .method = SCOPE_TRACE_UNICAST, .source = *source, .traced = on_traced, .context = search};
    search->tracer = scope_host_tracer_start(router_loop(self->router), &options);
}

static void on_ended(void *context, const scope_tunnel_status *tunnel, scope_tunnel_end why)
{
    tunnels *self = context;
    scope_label host = scope_endpoint_text(&tunnel->peer.remote);
    if (why == SCOPE_TUNNEL_DENIED)
        log_limited(&self->complaints, "denied a tunnel to %s; to allow it, add %s to tunnel-keys", host.text,
                    scope_public_key_text(&tunnel->key).text);
    else if (why == SCOPE_TUNNEL_FULL)
        log_limited(&self->complaints, "no room for a tunnel to %s; raise max-tunnels to take it", host.text);
}

static void on_dropped(void *context, const scope_channel *channel, scope_tunnel_drop cause)
{
    tunnels *self = context;
    if (scope_rate_allow(&self->drop_warnings[cause], SCOPE_HOUR, 1, scope_clock_now()))
        log_warning("packets of %s do not enter its tunnels: %s", scope_channel_text(channel).text,
                    drop_causes[cause].advice);
}

static void on_datagram(void *context, const scope_udp_datagram *datagram, scope_time now)
{
    const tunnels *self = context;
    if (scope_address_is_unicast(&datagram->local))
        scope_tunnel_server_receive(self->server,
                                    &(scope_tunnel_peer){datagram->peer, datagram->local, datagram->interface},
                                    datagram->bytes, now);
}

static void close_port(tunnels *self)
{
    SCOPE_LIST_EACH (route_search, search, &self->searches, node)
        end_search(search);
    scope_tunnel_server_free(self->server);
    scope_udp_close(self->socket);
    self->server = NULL;
    self->socket = NULL;
}

static bool load_identity(tunnels *self)
{
    db *state = home_open_state();
    bool loaded = state && home_load_identity(state, &self->identity);
    db_close(state);
    return loaded;
}

static bool open_port(tunnels *self, const scope_tunnel_server_settings *settings)
{
    if (!load_identity(self))
        return false;
    scope_udp_options options = {self->local, .kernel_buffer = SOCKET_BUFFER, .receive = on_datagram, .context = self};
    self->socket = scope_udp_open(router_loop(self->router), &options);
    if (!self->socket) {
        log_error("cannot listen for tunnels on port %u (%s); check tunnel-address and tunnel-port", self->local.port,
                  strerror(errno));
        return false;
    }
    scope_tunnel_server_callbacks callbacks = {
        on_send, on_admits, on_allows, on_hold, on_release, on_find_route, on_ended, self, on_dropped, on_changed,
    };
    self->server = scope_tunnel_server_new(&self->identity, settings, &callbacks, router_random(self->router));
    log_info("taking tunnels on port %u, with the key %s", self->local.port,
             scope_public_key_text(&self->identity.public_key).text);
    return true;
}

static bool configure(tunnels *self)
{
    self->settings = router_settings(self->router, &router_tunnels_module);
    scope_tunnel_server_settings settings = scope_tunnel_server_defaults();
    if (self->settings->max_tunnels)
        settings.max_tunnels = self->settings->max_tunnels;
    if (self->server)
        scope_tunnel_server_configure(self->server, &settings, scope_clock_now());

    scope_endpoint local = {self->settings->address, .port = (uint16_t)self->settings->port};
    bool wanted = self->settings->keys.count > 0;
    if (!wanted || !scope_endpoint_equal(&local, &self->local))
        close_port(self);
    self->local = local;
    return !wanted || self->server || open_port(self, &settings);
}

static void stop(void *context)
{
    tunnels *self = context;
    close_port(self);
    scope_secret_erase(&self->identity, sizeof self->identity);
    free(self);
}

static void *start(router *owner)
{
    tunnels *self = SCOPE_NEW(tunnels);
    self->router = owner;
    if (configure(self))
        return self;
    stop(self);
    return NULL;
}

/* A port that will not open has been logged, and is no reason to stop routing. */
static void reloaded(void *context)
{
    configure(context);
}

static void data(void *context, const scope_channel *channel, scope_bytes packet)
{
    const tunnels *self = context;
    if (self->server)
        scope_tunnel_server_forward_packet(self->server, channel, packet);
}

static scope_time deadline(const void *context)
{
    const tunnels *self = context;
    return self->server ? scope_tunnel_server_deadline(self->server) : SCOPE_NEVER;
}

static void advance(void *context, scope_time now)
{
    const tunnels *self = context;
    if (self->server)
        scope_tunnel_server_advance(self->server, now);
}

static json_t *count_drops(tunnels *self, scope_tunnel_counters *counters)
{
    scope_udp_losses losses = scope_udp_take_losses(self->socket);
    self->unread += losses.unread;
    self->unsent += losses.unsent;
    *counters = self->server ? scope_tunnel_server_count(self->server) : (scope_tunnel_counters){0};
    counters->dropped += self->unread + self->unsent;
    json_t *drops = json_pack("{sI sI}", "unread", (json_int_t)self->unread, "unsent", (json_int_t)self->unsent);
    for (size_t i = 0; i < SCOPE_TUNNEL_DROP_CAUSES; i++)
        json_object_set_new(drops, drop_causes[i].name, json_integer((json_int_t)counters->dropped_for[i]));
    return drops;
}

static void add_tunnel(void *context, const scope_tunnel_status *tunnel)
{
    json_t *rows = context;
    if (json_array_size(rows) < TUNNELS_IN_STATUS)
        json_array_append_new(rows, json_pack("{ss ss sI sI}", "host", scope_endpoint_text(&tunnel->peer.remote).text,
                                              "key", scope_public_key_fingerprint(&tunnel->key).text, "channels",
                                              (json_int_t)tunnel->channels, "packets", (json_int_t)tunnel->packets));
}

static void add_status(void *context, json_t *status)
{
    const tunnels *self = context;
    if (!self->server)
        return;
    json_t *rows = json_array();
    scope_tunnel_server_each(self->server, add_tunnel, rows);
    scope_tunnel_counters counters;
    json_t *drops = count_drops(context, &counters);
    json_object_update_new(status,
                           json_pack("{s{si ss sI sI sI sI} so so}", "tunnel_port", "port", self->local.port, "key",
                                     scope_public_key_text(&self->identity.public_key).text, "open",
                                     (json_int_t)counters.tunnels, "turned_away", (json_int_t)counters.turned_away,
                                     "refused_joins", (json_int_t)counters.refused_joins, "dropped",
                                     (json_int_t)counters.dropped, "tunnel_drops", drops, "tunnels", rows));
}

static void add_metrics(void *context, http_metrics *metrics)
{
    scope_tunnel_counters counters;
    json_t *drops = count_drops(context, &counters);
    http_metrics_gauge(metrics, "router_tunnels", "Open tunnels.", (double)counters.tunnels);
    http_metrics_counter(metrics, "router_tunnel_packets_total", "Packets sent down tunnels.",
                         (double)counters.packets);
    http_metrics_counter(metrics, "router_tunnel_dropped_total", "Datagrams dropped, for any cause.",
                         (double)counters.dropped);
    http_metrics_counters(metrics, "router_tunnel_drops_total", "The same, by cause.", "cause", drops);
}

const router_module router_tunnels_module = {
    .name = "tunnels",
    .settings = {keys, sizeof(tunnel_settings), &(const tunnel_settings){.port = SCOPE_TUNNEL_PORT}},
    .start = start,
    .stop = stop,
    .reloaded = reloaded,
    .data = data,
    .deadline = deadline,
    .advance = advance,
    .status = add_status,
    .metrics = add_metrics,
};
