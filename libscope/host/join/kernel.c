/* The usual carrier: a source-specific join through the kernel, which follows the routes. */
#include "libscope/host/join/private.h"

#include "libscope/base/memory.h"
#include "libscope/host/forks.h"
#include "libscope/host/inlet.h"
#include "libscope/host/tracer.h"
#include "libscope/host/way.h"

#include <errno.h>
#include <string.h>

/* A trace names no group, so one that has just begun serves any join to its source. */
#define SHARE_TRACE_FOR (100 * SCOPE_MILLISECOND)

typedef struct search {
    scope_joiner *joiner;
    scope_host_tracer *tracer;
    scope_time shared_until;
    unsigned holders;
} search;

/* The joins to one source share one look for equal-cost routes, as routers ration the answers. */
typedef struct doubt {
    scope_joiner *joiner;
    scope_host_forks *forks;
    unsigned holders;
} doubt;

typedef struct membership {
    join_cargo *cargo;
    scope_netlink_route route; /* to the source; its interface is 0 while there is none */
    unsigned joined_on;        /* an interface, or 0 */
    scope_udp_socket *aside;
    unsigned aside_on; /* likewise */
    search *search;
    doubt *doubt; /* NULL before its first unicast trace */
    scope_list_node node;
} membership;

/* The path */

static void drop_search(search **held)
{
    if (*held && --(*held)->holders == 0) {
        scope_host_tracer_stop((*held)->tracer);
        free(*held);
    }
    *held = NULL;
}

static void on_doubt_changed(void *context, const scope_fork *fork)
{
    const doubt *changed = context;
    SCOPE_LIST_EACH (membership, each, &changed->joiner->memberships, node) {
        if (each->doubt != changed || !each->cargo->seeker)
            continue;
        scope_join_cargo_found(each->cargo, &(join_route){.forked = fork != NULL, .is_afterthought = true});
        if (fork)
            scope_join_warn(each->cargo->join, SCOPE_WARNING_OTHER_PATH, "%s", scope_fork_explain(fork).text);
    }
}

static doubt *doubt_for(const membership *self)
{
    scope_joiner *joiner = self->cargo->join->joiner;
    const scope_address *source = &self->cargo->channel.source;
    SCOPE_LIST_EACH (membership, other, &joiner->memberships, node) {
        if (other->doubt && scope_address_equal(&other->cargo->channel.source, source))
            return other->doubt;
    }
    doubt *begun = SCOPE_NEW(doubt);
    scope_host_forks_options options = {*source, .changed = on_doubt_changed, .context = begun};
    *begun = (doubt){joiner, scope_host_forks_new(joiner->loop, &options)};
    return begun;
}

static bool is_forked(membership *self, const scope_trace *trace)
{
    /* Its probes take the route to the source. */
    if (self->cargo->interface != self->route.interface)
        return false;
    if (!self->doubt && trace->method == SCOPE_TRACE_UNICAST) {
        self->doubt = doubt_for(self);
        self->doubt->holders++;
    }
    if (self->doubt)
        scope_host_forks_check(self->doubt->forks, trace);
    return self->doubt && scope_forks_found(scope_host_forks_search(self->doubt->forks));
}

static void on_traced(void *context, const scope_trace *trace)
{
    search *done = context;
    bool reached = trace->outcome == SCOPE_TRACE_REACHED;
    scope_trace_reason reason = reached ? (scope_trace_reason){0} : scope_trace_explain(trace);
    join_route route = {reached ? &trace->path : NULL,
                        trace->final,
                        scope_trace_method_names[trace->method],
                        reason.text,
                        trace->outcome == SCOPE_TRACE_UNANSWERED,
                        trace->source_answered};
    done->shared_until = 0;
    done->holders++;
    SCOPE_LIST_EACH (membership, each, &done->joiner->memberships, node) {
        if (each->search != done)
            continue;
        if (trace->final)
            drop_search(&each->search);
        route.forked = is_forked(each, trace);
        scope_join_cargo_found(each->cargo, &route);
    }
    drop_search(&done);
}

static search *search_for(const membership *self)
{
    const scope_join *join = self->cargo->join;
    const scope_address *source = &self->cargo->channel.source;
    scope_time now = scope_clock_now();
    SCOPE_LIST_EACH (membership, other, &join->joiner->memberships, node) {
        if (other->search && now < other->search->shared_until && other->cargo->interface == self->cargo->interface &&
            other->cargo->trace_time == self->cargo->trace_time &&
            other->cargo->join->options.method == join->options.method &&
            scope_address_equal(&other->cargo->channel.source, source))
            return other->search;
    }
    search *begun = SCOPE_NEW(search);
    scope_host_tracer_options options = {
        join->options.method, *source,         .interface = self->cargo->interface, .timeout = self->cargo->trace_time,
        .traced = on_traced,  .context = begun};
    *begun = (search){join->joiner, scope_host_tracer_start(join->joiner->loop, &options), now + SHARE_TRACE_FOR};
    return begun;
}

static void find_path(join_cargo *cargo)
{
    membership *self = cargo->state;
    drop_search(&self->search);
    if (!cargo->seeker)
        return;
    self->search = search_for(self);
    self->search->holders++;
}

/* The data */

static void on_data(void *context, const scope_udp_datagram *datagram, scope_time now)
{
    const join_cargo *cargo = context;
    const membership *self = cargo->state;
    /* An IPv6 socket also hears its group on any card that another socket has joined it on. */
    if (cargo->channel.group.family == SCOPE_IPV6 && datagram->interface != self->joined_on)
        return;
    /* The kernel filters by source only on the interface that was joined, and only while it is. */
    if (cargo->wanted && scope_address_equal(&datagram->peer.address, &cargo->channel.source))
        cargo->data(cargo->context, datagram->bytes, now);
}

static void on_aside(void *context, const scope_udp_datagram *datagram, scope_time now)
{
    const join_cargo *cargo = context;
    if (scope_address_equal(&datagram->peer.address, &cargo->aside.channel.source))
        cargo->aside.data(cargo->aside.context, datagram->bytes, now);
}

/* If this fails, no shared copy comes, and the repair client finds that out and does without. */
static void subscribe_aside(membership *self)
{
    join_cargo *cargo = self->cargo;
    const scope_channel *channel = &cargo->aside.channel;
    unsigned interface = cargo->wanted && cargo->aside.port ? cargo->interface : 0;
    if (interface == self->aside_on)
        return;
    scope_udp_close(self->aside);
    scope_udp_options options = {.local = {.address = channel->group, .port = cargo->aside.port},
                                 .shared = true,
                                 .kernel_buffer = JOIN_DATA_BUFFER,
                                 .receive = on_aside,
                                 .context = cargo};
    self->aside = interface ? scope_udp_open(cargo->join->joiner->loop, &options) : NULL;
    bool joined = self->aside && scope_udp_join(self->aside, &channel->group, &channel->source, interface);
    self->aside_on = joined ? interface : 0;
}

static void subscribe(join_cargo *cargo)
{
    membership *self = cargo->state;
    subscribe_aside(self);
    const scope_channel *channel = &cargo->channel;
    unsigned interface = cargo->wanted ? cargo->interface : 0;
    /* A route that is gone often comes back, and the membership may as well be there when it does. */
    if (interface == self->joined_on || (cargo->wanted && interface == 0))
        return;
    if (self->joined_on)
        scope_udp_leave(cargo->udp, &channel->group, &channel->source, self->joined_on);
    self->joined_on = 0;
    /* An interface may be gone before it is joined. Then another change follows, and the join is tried again. */
    if (!interface || scope_udp_join(cargo->udp, &channel->group, &channel->source, interface))
        self->joined_on = interface;
    else if (errno != ENODEV)
        scope_join_fail(cargo->join, SCOPE_OUTCOME_FAILED, "the kernel will not join %s: %s; " JOIN_ASK_DOCTOR,
                        scope_channel_text(channel).text, strerror(errno));
}

static void look_up_routes(membership *self)
{
    join_cargo *cargo = self->cargo;
    if (!scope_netlink_route_lookup(cargo->join->joiner->kernel, &cargo->channel.source, &self->route))
        self->route = (scope_netlink_route){0};
    const char *named = cargo->join->options.interface;
    cargo->interface =
        *named ? if_nametoindex(named) : scope_inlet_choose(cargo->join->joiner->kernel, &cargo->channel);
    scope_address own = scope_way_reporting_address(cargo->join->joiner->kernel, cargo->interface, &self->route.source);
    cargo->tag = scope_receiver_tag(&own);
}

static void on_routes_changed(void *context, __attribute__((unused)) bool interfaces_changed)
{
    const scope_joiner *joiner = context;
    SCOPE_LIST_EACH (membership, each, &joiner->memberships, node) {
        if (each->search)
            each->search->shared_until = 0;
    }
    SCOPE_LIST_EACH (membership, each, &joiner->memberships, node) {
        scope_netlink_route old = each->route;
        unsigned interface = each->cargo->interface;
        look_up_routes(each);
        subscribe(each->cargo);
        bool same = interface == each->cargo->interface && old.interface == each->route.interface &&
                    scope_address_equal(&old.next_hop, &each->route.next_hop) &&
                    scope_address_equal(&old.source, &each->route.source);
        if (!same && each->cargo->interface)
            scope_join_cargo_rerouted(each->cargo);
    }
}

static bool open_membership(join_cargo *cargo)
{
    scope_joiner *joiner = cargo->join->joiner;
    membership *self = cargo->state = SCOPE_NEW(membership);
    self->cargo = cargo;
    if (!joiner->kernel)
        joiner->kernel = scope_netlink_open();
    if (joiner->kernel && !joiner->watch)
        joiner->watch = scope_netlink_watch_start(joiner->loop, on_routes_changed, joiner);
    scope_list_append(&joiner->memberships, &self->node);
    if (!joiner->watch) {
        scope_join_fail_to_open(cargo->join, "read this host's routes", "allow this program AF_NETLINK sockets");
        return false;
    }
    scope_udp_options options = {.local.address.family = cargo->channel.group.family};
    if (cargo->port)
        options = (scope_udp_options){.local = {.address = cargo->channel.group, .port = cargo->port},
                                      .shared = true,
                                      .kernel_buffer = JOIN_DATA_BUFFER,
                                      .receive = on_data,
                                      .context = cargo};
    scope_label what;
    JOIN_SAY(what, "listen on port %u", cargo->port);
    cargo->udp = scope_udp_open(joiner->loop, &options);
    if (!cargo->udp)
        scope_join_fail_to_open(cargo->join, what.text,
                                "if a player reads that port itself, leave it out of the channel");
    look_up_routes(self);
    if (cargo->join->options.interface[0] && !cargo->interface)
        scope_join_fail(cargo->join, SCOPE_OUTCOME_FAILED, "this host has no interface %s; 'ip link' lists them",
                        cargo->join->options.interface);
    return !cargo->join->must_leave;
}

static void close_membership(join_cargo *cargo)
{
    membership *self = cargo->state;
    drop_search(&self->search);
    if (self->doubt && --self->doubt->holders == 0) {
        scope_host_forks_free(self->doubt->forks);
        free(self->doubt);
    }
    scope_udp_close(self->aside);
    scope_udp_close(cargo->udp);
    scope_list_remove(&cargo->join->joiner->memberships, &self->node);
    free(self);
}

const join_carrier scope_join_kernel = {open_membership, find_path, subscribe, NULL, close_membership};
