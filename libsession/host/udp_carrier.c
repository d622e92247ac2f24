#include "libsession/host/udp_carrier.h"

enum { NATIVE_HOP_LIMIT = 64, KERNEL_BUFFER = 2 << 20 };

static scope_udp_socket *open_socket(session_udp_carrier *self, scope_endpoint local)
{
    return scope_udp_open(self->loop, &(scope_udp_options){.local = local,
                                                           .shared = local.port != 0,
                                                           .largest = SESSION_MAX_MTU,
                                                           .kernel_buffer = KERNEL_BUFFER,
                                                           .receive = self->receive,
                                                           .context = self->context});
}

static scope_endpoint data_endpoint(const session_udp_carrier *self)
{
    return (scope_endpoint){self->invitation.group, .port = SESSION_DATA_PORT};
}

/* The first of the manager's addresses that has a route stands for them all. */
static scope_local_route find_route(const session_udp_carrier *self)
{
    const session_invitation *invitation = &self->invitation;
    scope_local_route first = {0};
    bool tunnel = self->tunnel;
    for (size_t i = 0; i <= invitation->endpoint_count && !(tunnel && first.mtu); i++) {
        const scope_endpoint *manager = i < invitation->endpoint_count ? &invitation->endpoints[i] : &self->manager;
        scope_local_route route;
        if (manager->port == 0 || !scope_local_route_toward(&manager->address, &route))
            continue;
        if (first.mtu == 0)
            first = route;
        /* On the manager's own host there is no router between us. */
        tunnel |= scope_address_equal(&route.source, &manager->address);
    }
    if (tunnel || scope_address_is_loopback(&first.source) || first.source.family != invitation->group.family)
        first.source = (scope_address){0};
    return first;
}

/* A host that cannot join the group still has its tunnel. */
static void listen_natively(session_udp_carrier *self, const scope_address *address)
{
    scope_udp_close(self->native);
    self->interface = scope_local_interface_of(address);
    self->native = self->interface ? open_socket(self, data_endpoint(self)) : NULL;
    bool listening = self->native && scope_udp_join(self->native, &self->invitation.group, NULL, self->interface);
    self->address = listening ? *address : (scope_address){0};
}

bool session_udp_carrier_follow(session_udp_carrier *carrier)
{
    scope_local_route route = find_route(carrier);
    bool moved = !scope_address_equal(&route.source, &carrier->route.source);
    bool changed = moved || route.mtu != carrier->route.mtu;
    carrier->route = route;
    if (moved)
        listen_natively(carrier, &route.source);
    return changed;
}

bool session_udp_carrier_open(session_udp_carrier *carrier)
{
    carrier->unicast = open_socket(carrier, (scope_endpoint){0});
    if (carrier->unicast)
        session_udp_carrier_follow(carrier);
    return carrier->unicast != NULL;
}

scope_udp_losses session_udp_carrier_take_losses(session_udp_carrier *carrier)
{
    scope_udp_losses losses = scope_udp_take_losses(carrier->unicast);
    losses.unread += scope_udp_take_losses(carrier->native).unread;
    return losses;
}

void session_udp_carrier_send(session_udp_carrier *carrier, const scope_endpoint *to, scope_bytes bytes)
{
    scope_udp_datagram datagram = {.bytes = bytes, .peer = *to};
    /* Routers are sought on the interface that our native data will use. */
    if (scope_address_is_link_local(&to->address)) {
        datagram.local = carrier->address;
        datagram.interface = carrier->interface;
    }
    scope_udp_queue(carrier->unicast, &datagram);
}

void session_udp_carrier_send_native(session_udp_carrier *carrier, scope_bytes bytes)
{
    scope_udp_queue(carrier->unicast, &(scope_udp_datagram){bytes, data_endpoint(carrier), carrier->address,
                                                            carrier->interface, NATIVE_HOP_LIMIT});
}

void session_udp_carrier_close(session_udp_carrier *carrier)
{
    scope_udp_close(carrier->native);
    scope_udp_close(carrier->unicast);
    carrier->native = carrier->unicast = NULL;
}
