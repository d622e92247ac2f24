#include "apps/cli/session/join/participant.h"

#include <errno.h>
#include <string.h>

enum { NATIVE_HOP_LIMIT = 64, KERNEL_BUFFER = 2 << 20 };

static void on_datagram(void *context, const scope_udp_datagram *datagram, scope_time now)
{
    participant *self = context;
    session_member_receive(self->member, &datagram->peer, datagram->bytes, now);
    participant_set_alarm(self);
}

static scope_udp_socket *open_socket(participant *self, scope_endpoint local)
{
    return scope_udp_open(self->loop, &(scope_udp_options){.local = local,
                                                           .shared = local.port != 0,
                                                           .largest = SESSION_MAX_MTU,
                                                           .kernel_buffer = KERNEL_BUFFER,
                                                           .receive = on_datagram,
                                                           .context = self});
}

static scope_endpoint data_endpoint(const participant *self)
{
    return (scope_endpoint){self->invitation.group, .port = SESSION_DATA_PORT};
}

/* The first of the manager's addresses that has a route stands for them all. */
static scope_local_route find_route(const participant *self)
{
    const session_invitation *invitation = &self->invitation;
    scope_local_route route = {0};
    for (size_t i = 0; i < invitation->endpoint_count; i++) {
        const scope_address *manager = &invitation->endpoints[i].address;
        if (!scope_local_route_toward(manager, &route))
            continue;
        /* On the manager's own host there is no router between us. */
        if (self->options.tunnel || scope_address_equal(&route.source, manager) ||
            scope_address_is_loopback(&route.source) || route.source.family != invitation->group.family)
            route.source = (scope_address){0};
        break;
    }
    return route;
}

/* A host that cannot join the group still has its tunnel. */
static void listen_natively(participant *self, const scope_address *address)
{
    participant_network *network = &self->network;
    scope_udp_close(network->native);
    network->interface = scope_local_interface_of(address);
    network->native = network->interface ? open_socket(self, data_endpoint(self)) : NULL;
    bool listening =
        network->native && scope_udp_join(network->native, &self->invitation.group, NULL, network->interface);
    network->address = listening ? *address : (scope_address){0};
}

bool participant_network_follow(participant *self)
{
    participant_network *network = &self->network;
    scope_local_route route = find_route(self);
    bool moved = !scope_address_equal(&route.source, &network->route.source);
    bool changed = moved || route.mtu != network->route.mtu;
    network->route = route;
    if (moved)
        listen_natively(self, &route.source);
    return changed;
}

bool participant_network_open(participant *self)
{
    self->network.unicast = open_socket(self, (scope_endpoint){0});
    if (!self->network.unicast) {
        log_error("cannot open a UDP socket: %s; raise the limit on open files", strerror(errno));
        return false;
    }
    participant_network_follow(self);
    return true;
}

void participant_network_send(void *context, const scope_endpoint *to, scope_bytes bytes)
{
    const participant_network *network = &((participant *)context)->network;
    scope_udp_datagram datagram = {.bytes = bytes, .peer = *to};
    /* Routers are sought on the interface that our native data will use. */
    if (scope_address_is_link_local(&to->address)) {
        datagram.local = network->address;
        datagram.interface = network->interface;
    }
    scope_udp_queue(network->unicast, &datagram);
}

void participant_network_send_native(void *context, scope_bytes bytes)
{
    const participant *self = context;
    const participant_network *network = &self->network;
    scope_udp_queue(network->unicast, &(scope_udp_datagram){bytes, data_endpoint(self), network->address,
                                                            network->interface, NATIVE_HOP_LIMIT});
}

void participant_network_close(participant *self)
{
    scope_udp_close(self->network.native);
    scope_udp_close(self->network.unicast);
}
