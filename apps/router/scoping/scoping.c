/* The router's module for router-supported scoping: libscope's advertiser, told of members and joins. */

#include "apps/http/metrics.h"
#include "apps/print/log.h"
#include "apps/router/membership/membership.h"
#include "libscope/base/memory.h"
#include "libscope/scoping/router/advertiser.h"
#include "libscope/tree/branch.h"

#include <errno.h>
#include <limits.h>
#include <string.h>

/* Stands for all tunnels, which are no interface. */
#define TUNNELS UINT_MAX

typedef struct scoping_link_settings {
    unsigned cost;
} scoping_link_settings;

typedef struct scoping_state {
    router *router;
    scope_advertiser *advertiser;
    scope_udp_socket *udp; /* NULL beside FRR */
    uint64_t strangers;    /* datagrams that did not come from their own link */
} scoping_state;

typedef struct user_list {
    scope_link_user *users;
    size_t count;
} user_list;

static const setting link_table[] = {
    {"cost", SETTING_UNSIGNED(scoping_link_settings, cost, 0, SCOPE_MAX_LINK_COST), "N",
     "what this link costs in router-supported scoping"},
    {0},
};

static scope_advert_upstream find_upstream(void *context, const scope_channel *channel)
{
    router_way way = router_way_to_source(((scoping_state *)context)->router, channel);
    return (scope_advert_upstream){way.route.link, way.neighbor};
}

static void add_user(user_list *list, unsigned interface, scope_address address, bool is_router)
{
    if (list->count < SCOPE_ADVERTISER_MAX_USERS)
        list->users[list->count++] = (scope_link_user){interface, address, is_router};
}

/* Hosts are counted even where they are not the reason that we forward: the designated router may join for them. */
static void add_branch(router *host, const scope_channel *channel, const scope_pim_branch *branch, user_list *list)
{
    scope_address only = {0};
    scope_audience audience = membership_audience(host, branch->link, channel, &only);
    if (audience != SCOPE_AUDIENCE_NONE || branch->member)
        add_user(list, branch->link, audience == SCOPE_AUDIENCE_ONE ? only : (scope_address){0}, false);
    for (size_t i = 0; i < branch->joiner_count; i++)
        add_user(list, branch->link, branch->joiners[i].address, true);
}

static size_t list_users(void *context, const scope_channel *channel, scope_link_user users[SCOPE_ADVERTISER_MAX_USERS])
{
    router *host = ((scoping_state *)context)->router;
    const scope_pim_channel *state = router_channel(host, channel);
    user_list list = {users, 0};
    if (state && state->held)
        add_user(&list, TUNNELS, (scope_address){0}, false);
    for (size_t i = 0; state && i < state->branch_count; i++) {
        const scope_pim_branch *branch = &state->branches[i];
        if (branch->forwarding || (branch->link == state->route.link && branch->member && state->wanted))
            add_branch(host, channel, branch, &list);
    }
    return list.count;
}

static uint32_t link_cost(void *context, unsigned interface)
{
    const router *host = ((scoping_state *)context)->router;
    const router_link *link = router_link_find(host, interface, SCOPE_IPV4);
    link = link ? link : router_link_find(host, interface, SCOPE_IPV6);
    return link ? ((const scoping_link_settings *)router_link_settings(link, &router_scoping_module))->cost : 1;
}

static void send_message(void *context, unsigned interface, const scope_endpoint *to, scope_bytes bytes)
{
    const scoping_state *self = context;
    const router_link *link = router_link_find(self->router, interface, to->address.family);
    scope_endpoint peer = {.address = to->address, .port = to->port ? to->port : SCOPE_ADVERT_PORT};
    if (link && self->udp)
        scope_udp_queue(self->udp, &(scope_udp_datagram){bytes, peer, link->address, interface, SCOPE_ADVERT_TTL});
}

static void on_datagram(void *context, const scope_udp_datagram *datagram, scope_time now)
{
    scoping_state *self = context;
    const scope_address *from = &datagram->peer.address;
    const router_link *link = router_link_find(self->router, datagram->interface, from->family);
    router_sender sender = link && datagram->hop_limit == SCOPE_ADVERT_TTL
                               ? router_sender_find(self->router, link, from, &datagram->local, datagram->hop_limit)
                               : ROUTER_SENDER_STRANGER;
    /* A host with no gateway to name sends to all routers, which is one router only on a point-to-point or unnumbered
     * link. */
    if (sender == ROUTER_SENDER_STRANGER ||
        (!link->point_to_point && !link->unnumbered && !router_owns_address(self->router, &datagram->local))) {
        self->strangers++;
        return;
    }
    scope_advertiser_receive(self->advertiser,
                             &(scope_advert_sender){link->index, datagram->peer, sender == ROUTER_SENDER_ROUTER},
                             datagram->bytes, now);
}

static void on_channel_changed(void *state, const scope_channel *channel)
{
    scope_advertiser_changed(((scoping_state *)state)->advertiser, channel, scope_clock_now());
}

static void on_members_changed(void *state, unsigned interface, const scope_address *group)
{
    (void)interface;
    on_channel_changed(state, &(scope_channel){.group = *group});
}

static void on_routes_changed(void *state)
{
    scope_advertiser_all_changed(((scoping_state *)state)->advertiser, scope_clock_now());
}

static bool listen_for_reports(scoping_state *self)
{
    self->udp = scope_udp_open(router_loop(self->router), &(scope_udp_options){.local.port = SCOPE_ADVERT_PORT,
                                                                               .largest = SCOPE_ADVERT_MAX_BYTES,
                                                                               .receive = on_datagram,
                                                                               .context = self});
    if (!self->udp) {
        log_error("cannot listen on UDP port %d: %s; is another router running here?", SCOPE_ADVERT_PORT,
                  strerror(errno));
        return false;
    }
    router_listen_as_router(self->router, self->udp);
    return true;
}

static void *start(router *host)
{
    scoping_state *self = SCOPE_NEW(scoping_state);
    self->router = host;
    if (!router_is_beside_frr(host) && !listen_for_reports(self)) {
        free(self);
        return NULL;
    }
    scope_advert_settings settings = scope_advert_settings_default();
    scope_advertiser_callbacks callbacks = {self, find_upstream, list_users, link_cost, send_message};
    self->advertiser = scope_advertiser_new(&settings, &callbacks, router_random(host));
    return self;
}

static void stop(void *state)
{
    scoping_state *self = state;
    scope_udp_close(self->udp);
    scope_advertiser_free(self->advertiser);
    free(self);
}

static scope_time deadline(const void *state)
{
    return scope_advertiser_deadline(((const scoping_state *)state)->advertiser);
}

static void advance(void *state, scope_time now)
{
    scope_advertiser_advance(((scoping_state *)state)->advertiser, now);
}

static scope_advertiser_counters count_all(const scoping_state *self)
{
    scope_advertiser_counters count = scope_advertiser_count(self->advertiser);
    count.misplaced += self->strangers;
    return count;
}

static void status(void *state, json_t *document)
{
    scope_advertiser_counters count = count_all(state);
    json_object_set_new(document, "scoping",
                        json_pack("{sI sI sI sI sI sI sI}", "channels", (json_int_t)count.channels, "subscribers",
                                  (json_int_t)count.subscribers, "advertisements", (json_int_t)count.advertisements,
                                  "reports", (json_int_t)count.reports, "malformed", (json_int_t)count.malformed,
                                  "misplaced", (json_int_t)count.misplaced, "refused", (json_int_t)count.refused));
}

static void metrics(void *state, http_metrics *out)
{
    scope_advertiser_counters count = count_all(state);
    http_metrics_gauge(out, "router_scoping_subscribers", "Joins and routers below that follow a channel's cost.",
                       (double)count.subscribers);
    http_metrics_family(out, HTTP_METRIC_COUNTER, "router_scoping_sent_total", "Scoping messages sent.", "type");
    http_metrics_sample(out, "advertisement", (double)count.advertisements);
    http_metrics_sample(out, "report", (double)count.reports);
    http_metrics_family(out, HTTP_METRIC_COUNTER, "router_scoping_dropped_total", "Scoping messages dropped.", "cause");
    http_metrics_sample(out, "malformed", (double)count.malformed);
    http_metrics_sample(out, "misplaced", (double)count.misplaced);
    http_metrics_sample(out, "full", (double)count.refused);
}

const router_module router_scoping_module = {
    .name = "scoping",
    .link_settings = {link_table, sizeof(scoping_link_settings), &(const scoping_link_settings){.cost = 1}},
    .start = start,
    .stop = stop,
    .routes_changed = on_routes_changed,
    .channel_changed = on_channel_changed,
    .members_changed = on_members_changed,
    .neighbors_changed = on_routes_changed,
    .deadline = deadline,
    .advance = advance,
    .status = status,
    .metrics = metrics,
};
