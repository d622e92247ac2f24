/* The usual carrier: a source-specific join on the interface that leads to the source, which follows that route. */
#include "apps/cli/join/carrier.h"

#include "apps/print/log.h"
#include "libscope/base/memory.h"
#include "libscope/host/netlink.h"
#include "libscope/host/tracer.h"
#include "libscope/host/udp.h"

#include <errno.h>
#include <string.h>

enum { DATA_BUFFER = 4 << 20 };

typedef struct membership {
    const join_cargo *cargo;
    scope_netlink *kernel;
    scope_netlink_watch *watch;
    scope_netlink_route route; /* its interface is 0 while there is none */
    scope_udp_socket *udp;
    bool wanted;
    unsigned joined_on; /* an interface, or 0 */
    scope_host_tracer *tracer;
    join_route_function *found;
    void *found_context;
} membership;

static void on_data(void *context, const scope_udp_datagram *datagram, scope_time now)
{
    const join_cargo *cargo = ((const membership *)context)->cargo;
    /* The kernel filters by source only on the interface that was joined, and only while it is. */
    if (((const membership *)context)->wanted && scope_address_equal(&datagram->peer.address, &cargo->channel.source))
        cargo->data(cargo->context, datagram->bytes, now);
}

static bool follow_route(membership *self)
{
    const scope_channel *channel = &self->cargo->channel;
    unsigned interface = self->wanted ? self->route.interface : 0;
    /* A route that is gone often comes back, and the membership may as well be there when it does. */
    if (interface == self->joined_on || (self->wanted && interface == 0))
        return true;
    if (self->joined_on)
        scope_udp_leave(self->udp, &channel->group, &channel->source, self->joined_on);
    self->joined_on = 0;
    if (interface && !scope_udp_join(self->udp, &channel->group, &channel->source, interface)) {
        log_error("the kernel will not join %s: %s; 'scopecast doctor' checks this host",
                  scope_channel_text(channel).text, strerror(errno));
        return false;
    }
    self->joined_on = interface;
    return true;
}

static void look_up_route(membership *self)
{
    if (!scope_netlink_route_lookup(self->kernel, &self->cargo->channel.source, &self->route))
        self->route = (scope_netlink_route){0};
}

static void on_routes_changed(void *context, __attribute__((unused)) bool interfaces_changed)
{
    membership *self = context;
    scope_netlink_route old = self->route;
    look_up_route(self);
    /* An interface may be gone before it is joined. Then another change follows, and the join is tried again. */
    follow_route(self);
    bool same = old.interface == self->route.interface && scope_address_equal(&old.next_hop, &self->route.next_hop) &&
                scope_address_equal(&old.source, &self->route.source);
    if (!same && self->route.interface && self->cargo->rerouted)
        self->cargo->rerouted(self->cargo->context);
}

static void close_membership(void *carried)
{
    membership *self = carried;
    scope_host_tracer_stop(self->tracer);
    scope_udp_close(self->udp);
    if (self->watch)
        scope_netlink_watch_stop(self->watch);
    if (self->kernel)
        scope_netlink_close(self->kernel);
    free(self);
}

static scope_udp_socket *open_socket(membership *self)
{
    const join_cargo *cargo = self->cargo;
    scope_udp_options options = {.local.address.family = cargo->channel.group.family};
    if (cargo->port)
        options = (scope_udp_options){.local = {.address = cargo->channel.group, .port = cargo->port},
                                      .shared = true,
                                      .kernel_buffer = DATA_BUFFER,
                                      .receive = on_data,
                                      .context = self};
    scope_udp_socket *udp = scope_udp_open(cargo->environment->loop, &options);
    if (!udp)
        log_error("cannot listen on port %u: %s; if a player reads that port itself, leave it out of the channel",
                  cargo->port, strerror(errno));
    return udp;
}

static void *open_membership(const join_cargo *cargo)
{
    membership *self = SCOPE_NEW(membership);
    self->cargo = cargo;
    self->kernel = scope_netlink_open();
    self->watch = self->kernel ? scope_netlink_watch_start(cargo->environment->loop, on_routes_changed, self) : NULL;
    if (!self->watch)
        log_error("cannot read this host's routes: %s; allow this program AF_NETLINK sockets", strerror(errno));
    self->udp = self->watch ? open_socket(self) : NULL;
    if (!self->udp) {
        close_membership(self);
        return NULL;
    }
    look_up_route(self);
    return self;
}

/* Hosts that NAT shows under one address still differ in their own. */
static uint32_t tag(const void *carried)
{
    const scope_address *own = &((const membership *)carried)->route.source;
    return own->family == SCOPE_IPV4 ? scope_address_to_u32(own) : 0;
}

static void on_traced(void *context, const scope_trace *trace)
{
    const membership *self = context;
    bool reached = trace->outcome == SCOPE_TRACE_REACHED;
    scope_trace_reason reason = reached ? (scope_trace_reason){0} : scope_trace_explain(trace);
    join_route route = {reached ? &trace->path : NULL, trace->final, scope_trace_method_names[trace->method],
                        reason.text};
    self->found(self->found_context, &route);
}

static void find_path(void *carried, join_route_function *found, void *context)
{
    membership *self = carried;
    const join_environment *environment = self->cargo->environment;
    scope_host_tracer_stop(self->tracer);
    self->found = found;
    self->found_context = context;
    scope_host_tracer_options options = {environment->method, self->cargo->channel.source, .traced = on_traced,
                                         .context = self};
    self->tracer = found ? scope_host_tracer_start(environment->loop, &options) : NULL;
}

static bool subscribe(void *carried, bool wanted)
{
    membership *self = carried;
    self->wanted = wanted;
    return follow_route(self);
}

const join_carrier join_kernel = {open_membership, tag, find_path, subscribe, NULL, close_membership};
