/* Closed sessions in the router: libsession's router object, tied to a UDP port and to the forwarding tables. */

#include "apps/http/metrics.h"
#include "apps/print/log.h"
#include "apps/router/module.h"
#include "libscope/base/memory.h"
#include "libsession/router.h"

#include <errno.h>
#include <string.h>

enum { MAX_LISTED_ENTRIES = 4096, KERNEL_BUFFER = 1 << 20 };

typedef struct sessions {
    router *host;
    scope_udp_socket *socket;
    session_router *protocol;
    bool needs_reroute;
    uint64_t strangers; /* control packets that no neighbour sent */
    uint64_t refused;   /* as last logged */
    scope_rate log_rate;
} sessions;

/* A manager is reached at a global address, and must be able to answer without knowing the link. */
static void send_control(void *context, unsigned index, const scope_endpoint *to, scope_bytes datagram)
{
    sessions *self = context;
    const router_link *link = router_link_find(self->host, index, to->address.family);
    if (!link)
        return;
    bool is_local = to->port == SESSION_ROUTER_PORT || scope_address_is_link_local(&to->address);
    unsigned hop_limit = scope_address_is_multicast(&to->address) ? 1 : SESSION_NEIGHBOR_HOP_LIMIT;
    scope_udp_send(self->socket, &(scope_udp_datagram){.bytes = datagram,
                                                       .peer = *to,
                                                       .local = is_local ? link->address : link->global_address,
                                                       .interface = index,
                                                       .hop_limit = hop_limit});
}

static bool find_route(void *context, const scope_address *destination, session_route *route)
{
    const sessions *self = context;
    router_way way = router_way_to_address(self->host, destination);
    bool has_gateway = !scope_address_equal(&way.route.next_hop, destination);
    *route = (session_route){way.route.link, has_gateway ? way.route.next_hop : (scope_address){0}, way.route.metric};
    if (way.route.unnumbered && way.speaks_pim && !scope_address_equal(&way.neighbor, destination))
        route->gateway = way.neighbor;
    return way.link && !way.local;
}

static bool find_interface(void *context, unsigned index, scope_family family, session_interface *interface)
{
    const sessions *self = context;
    const router_link *link = router_link_find(self->host, index, family);
    if (link)
        *interface = (session_interface){link->address, link->mtu};
    return link != NULL;
}

static bool allows_group(void *context, const scope_address *group)
{
    sessions *self = context;
    bool allowed = router_is_session_group(self->host, group);
    if (!allowed)
        log_limited(&self->log_rate, "a session on %s is outside session-range, so its members use tunnels",
                    scope_address_text(group).text);
    return allowed;
}

static void check_room(sessions *self, bool had_room)
{
    if (!had_room)
        log_limited(&self->log_rate, "a forwarding table for sessions is full; some session data is dropped");
}

static void set_session(void *context, const session_id *id, const session_forwarding *forwarding)
{
    sessions *self = context;
    forwarder *tables = router_forwarder(self->host);
    if (!forwarding) {
        forward_session_remove(tables, id->bytes);
        return;
    }
    forward_route route = {forwarding->upstream, forwarding->outputs, forwarding->output_count};
    check_room(self, forward_session_set(tables, id->bytes, &forwarding->group, route, &forwarding->upstream_source));
}

static void set_sender(void *context, const session_id *id, uint32_t sender, const session_sender *row)
{
    sessions *self = context;
    forwarder *tables = router_forwarder(self->host);
    if (row)
        check_room(self, forward_sender_set(tables, id->bytes, sender, &row->address, row->interface));
    else
        forward_sender_remove(tables, id->bytes, sender);
}

static void set_forbidden(void *context, const session_id *id, const scope_address *source, bool forbidden)
{
    sessions *self = context;
    forwarder *tables = router_forwarder(self->host);
    if (forbidden)
        check_room(self, forward_forbid(tables, id->bytes, source));
    else
        forward_allow(tables, id->bytes, source);
}

/* A member's unicast has no telling hop limit, so a tunnel is trusted to lead to a neighbour. */
static bool is_from_neighbor(const sessions *self, const scope_udp_datagram *datagram)
{
    const scope_address *peer = &datagram->peer.address;
    const router_link *link = router_link_find(self->host, datagram->interface, peer->family);
    return link && !router_link_has_address(link, peer) &&
           (link->point_to_point || router_sender_find(self->host, link, peer, &datagram->local, datagram->hop_limit) !=
                                        ROUTER_SENDER_STRANGER);
}

static void receive(void *context, const scope_udp_datagram *datagram, scope_time now)
{
    sessions *self = context;
    if (is_from_neighbor(self, datagram))
        session_router_receive(self->protocol, datagram->interface, &datagram->peer, datagram->bytes, now);
    else
        self->strangers++;
}

static void *start(router *host)
{
    sessions *self = SCOPE_NEW(sessions);
    self->host = host;
    self->socket = scope_udp_open(router_loop(host), &(scope_udp_options){.local.port = SESSION_ROUTER_PORT,
                                                                          .no_multicast_loop = true,
                                                                          .largest = SESSION_MAX_MTU,
                                                                          .kernel_buffer = KERNEL_BUFFER,
                                                                          .receive = receive,
                                                                          .context = self});
    if (!self->socket) {
        log_error("cannot open UDP port %d for sessions: %s; stop the program that holds it", SESSION_ROUTER_PORT,
                  strerror(errno));
        free(self);
        return NULL;
    }
    scope_endpoint groups[] = {session_all_routers(SCOPE_IPV4), session_all_routers(SCOPE_IPV6)};
    for (size_t i = 0; i < SCOPE_COUNT_OF(groups); i++)
        router_listen(host, self->socket, &groups[i].address);

    session_timers timers = session_default_timers();
    session_router_callbacks callbacks = {self,         send_control, find_route, find_interface,
                                          allows_group, set_session,  set_sender, set_forbidden};
    self->protocol = session_router_new(&timers, router_random(host), &callbacks);
    return self;
}

static void stop(void *state)
{
    sessions *self = state;
    session_router_free(self->protocol);
    scope_udp_close(self->socket);
    free(self);
}

/* Acted on after this turn, so that many changes share one pass. */
static void routes_changed(void *state)
{
    ((sessions *)state)->needs_reroute = true;
}

static void report(void *state, const forward_report *refusal)
{
    const sessions *self = state;
    if (refusal->kind != FORWARD_UNKNOWN_SENDER)
        return;
    session_id id;
    memcpy(id.bytes, refusal->session, sizeof id.bytes);
    session_router_report_outsider(self->protocol, &id, refusal->link, &refusal->channel.source);
}

static scope_time deadline(const void *state)
{
    const sessions *self = state;
    return self->needs_reroute ? 0 : session_router_deadline(self->protocol);
}

static void advance(void *state, scope_time now)
{
    sessions *self = state;
    if (self->needs_reroute)
        session_router_reroute(self->protocol, now);
    self->needs_reroute = false;
    session_router_advance(self->protocol, now);

    uint64_t refused = session_router_count(self->protocol).refused;
    if (refused != self->refused)
        log_limited(&self->log_rate, "session registrations were refused, and those members use tunnels; "
                                     "see `scopecast status`");
    self->refused = refused;
}

typedef struct listing {
    const router *host;
    json_t *entries;
} listing;

static void list_entry(void *context, const session_entry *entry)
{
    const listing *list = context;
    if (json_array_size(list->entries) == MAX_LISTED_ENTRIES)
        return;
    const router_link *link = router_link_find(list->host, entry->interface, entry->address.family);
    json_array_append_new(list->entries,
                          json_pack("{ss ss ss ss? ss sI}", "session", session_id_text(entry->session).text, "group",
                                    scope_address_text(entry->group).text, "member",
                                    scope_address_text(&entry->address).text, "interface", link ? link->name : NULL,
                                    "status", session_status_name(entry->status), "sender", (json_int_t)entry->sender));
}

static session_router_counters count_all(const sessions *self)
{
    session_router_counters count = session_router_count(self->protocol);
    count.dropped += self->strangers;
    return count;
}

static void status(void *state, json_t *document)
{
    const sessions *self = state;
    session_router_counters count = count_all(self);
    json_object_set_new(document, "sessions",
                        json_pack("{sI sI sI sI sI sI sI}", "sessions", (json_int_t)count.sessions, "entries",
                                  (json_int_t)count.entries, "pending", (json_int_t)count.pending, "forbidden",
                                  (json_int_t)count.bans, "forbidding_sent", (json_int_t)count.forbidding_sent,
                                  "refused", (json_int_t)count.refused, "dropped", (json_int_t)count.dropped));
    listing list = {self->host, json_array()};
    session_router_each_entry(self->protocol, list_entry, &list);
    json_object_set_new(document, "session_entries", list.entries);
}

static void metrics(void *state, http_metrics *out)
{
    const sessions *self = state;
    session_router_counters count = count_all(self);
    http_metrics_gauge(out, "router_sessions", "Sessions that pass through this router.", (double)count.sessions);
    http_metrics_gauge(out, "router_session_entries", "Entries for managers and members.", (double)count.entries);
    http_metrics_gauge(out, "router_session_forbidden", "Outsiders' addresses that are blocked.", (double)count.bans);
    http_metrics_counter(out, "router_session_refused_total",
                         "Registrations refused by a full table or for their group.", (double)count.refused);
    http_metrics_counter(out, "router_session_dropped_total",
                         "Session control packets that were malformed, forged or replayed.", (double)count.dropped);
}

const router_module router_session_module = {
    .name = "session",
    .start = start,
    .stop = stop,
    .routes_changed = routes_changed,
    .neighbors_changed = routes_changed,
    .report = report,
    .deadline = deadline,
    .advance = advance,
    .status = status,
    .metrics = metrics,
};
