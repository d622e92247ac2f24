#include "tests/unit/session/world.h"

#include "libscope/base/memory.h"

#include <assert.h>
#include <ctype.h>
#include <stdio.h>
#include <string.h>

world_node *world_node_named(world *net, char name)
{
    for (size_t i = 0; i < net->node_count; i++) {
        if (net->nodes[i].name == name)
            return &net->nodes[i];
    }
    return NULL;
}

unsigned world_interface(world *net, const char *nodes)
{
    unsigned index = 0;
    while (strcmp(net->links[index].nodes, nodes) != 0)
        index++;
    return index + 1;
}

world_link *world_link_named(world *net, const char *nodes)
{
    return &net->links[world_interface(net, nodes) - 1];
}

static bool is_on(const world *net, char name, unsigned interface)
{
    return interface >= 1 && interface <= net->link_count && name != 0 && strchr(net->links[interface - 1].nodes, name);
}

static unsigned first_interface(const world *net, char name)
{
    unsigned interface = 1;
    while (!is_on(net, name, interface))
        interface++;
    return interface;
}

/* The second byte is the link, and the fourth the node's letter. */
scope_address world_address_on(world *net, char name, unsigned interface)
{
    uint8_t bytes[16] = {net->family == SCOPE_IPV4 ? 10 : 0xfd, (uint8_t)interface, 0, (uint8_t)name};
    return scope_address_from_bytes(net->family, bytes);
}

scope_address world_address(world *net, char name)
{
    return world_address_on(net, name, first_interface(net, name));
}

static unsigned nearest_router(const world *net, const unsigned distances[128], unsigned interface, char *nearest)
{
    unsigned best = UINT8_MAX;
    for (const char *name = net->links[interface - 1].nodes; *name && !net->links[interface - 1].is_down; name++) {
        if (isupper(*name) && distances[(size_t)*name] < best) {
            best = distances[(size_t)*name];
            *nearest = *name;
        }
    }
    return best;
}

/* Fewest hops, by Bellman and Ford. A router whose daemon is down still routes unicast. */
static bool find_route(world *net, char from, const scope_address *to, session_route *route)
{
    unsigned target = to->bytes[1];
    if (!is_on(net, (char)to->bytes[3], target) || net->links[target - 1].is_down)
        return false;
    unsigned distances[128];
    for (size_t i = 0; i < net->node_count; i++)
        distances[(size_t)net->nodes[i].name] = is_on(net, net->nodes[i].name, target) ? 0 : UINT8_MAX;
    *route = (session_route){.interface = target};
    for (bool improved = distances[(size_t)from] != 0; improved;) {
        improved = false;
        for (unsigned interface = 1; interface <= net->link_count; interface++) {
            char gateway = 0;
            unsigned distance = nearest_router(net, distances, interface, &gateway) + 1;
            for (const char *name = net->links[interface - 1].nodes; *name; name++) {
                if (distance >= distances[(size_t)*name])
                    continue;
                distances[(size_t)*name] = distance;
                improved = true;
                if (*name == from)
                    *route = (session_route){interface, world_address_on(net, gateway, interface), distance};
            }
        }
    }
    return distances[(size_t)from] != UINT8_MAX;
}

static void carry(world *net, const world_packet *packet, const sim_medium *medium)
{
    sim_world_send(&net->sim, medium, 1, &world_node_named(net, packet->node)->actor,
                   (sim_packet){.header = packet, sizeof *packet});
}

void world_inject(world *net, const world_packet *packet)
{
    carry(net, packet, &(sim_medium){SCOPE_MILLISECOND});
}

static void launch(world *net, world_packet packet, unsigned links)
{
    packet.delay = links * net->medium.delay;
    if (net->tap && !net->tap(net, &packet))
        return;
    sim_medium way = net->medium;
    way.delay = packet.delay;
    carry(net, &packet, &way);
}

static world_packet make_packet(const scope_address *source, uint16_t from_port, uint16_t port, scope_bytes bytes)
{
    assert(bytes.size <= SESSION_MAX_MTU);
    world_packet packet = {.from = {.address = *source, .port = from_port}, .port = port, .size = bytes.size};
    memcpy(packet.bytes, bytes.data, bytes.size);
    return packet;
}

/* To everyone on the link if `to` is 0. A host hears its own multicast, and a router does not. */
static void transmit(world *net, char from, unsigned interface, char to, world_packet packet)
{
    if (!is_on(net, from, interface) || net->links[interface - 1].is_down)
        return;
    packet.link = interface;
    net->links[interface - 1].data_packets += packet.port == SESSION_DATA_PORT;
    for (const char *name = net->links[interface - 1].nodes; *name; name++) {
        packet.node = *name;
        if (to ? *name == to : *name != from || islower(from))
            launch(net, packet, 1);
    }
}

static char recipient(const scope_endpoint *to)
{
    return (char)(scope_address_is_multicast(&to->address) ? 0 : to->address.bytes[3]);
}

void world_send(world *net, char node, uint16_t port, const scope_endpoint *to, scope_bytes bytes)
{
    scope_address source = world_address(net, node);
    world_packet packet = make_packet(&source, port, to->port, bytes);
    session_route route;
    if (to->port == SESSION_ROUTER_PORT) {
        transmit(net, node, first_interface(net, node), recipient(to), packet);
    } else if (find_route(net, node, &to->address, &route)) {
        packet.node = recipient(to);
        launch(net, packet, 1 + route.metric);
    }
}

void world_send_data(world *net, char node, scope_bytes bytes)
{
    scope_address source = world_address(net, node);
    transmit(net, node, first_interface(net, node), 0,
             make_packet(&source, SESSION_DATA_PORT, SESSION_DATA_PORT, bytes));
}

static world_row *find_row(world_node *node, uint32_t sender, const scope_address *banned)
{
    for (size_t i = 0; i < node->row_count; i++) {
        world_row *row = &node->rows[i];
        if (row->sender == sender && (!banned || scope_address_equal(&row->at.address, banned)))
            return row;
    }
    return NULL;
}

static bool may_pass(world_node *node, const world_packet *packet)
{
    const scope_address *source = &packet->from.address;
    if (packet->link == node->forwarding.upstream) {
        const scope_address *only = &node->forwarding.upstream_source;
        return !find_row(node, 0, source) && (only->family == SCOPE_NO_FAMILY || scope_address_equal(only, source));
    }
    scope_reader reader = scope_reader_over((scope_bytes){packet->bytes, packet->size});
    session_id id;
    scope_read_skip(&reader, SESSION_DATA_ID_OFFSET);
    scope_read_bytes(&reader, &id, sizeof id);
    uint32_t sender = scope_read_u32(&reader);
    const world_row *row = sender ? find_row(node, sender, NULL) : NULL;
    if (row && row->at.interface == packet->link && scope_address_equal(&row->at.address, source))
        return true;
    session_router_report_outsider(node->router, &id, packet->link, source);
    return false;
}

static void forward(world_node *node, world_packet packet)
{
    if (!node->has_session || packet.hops++ == 64 || !may_pass(node, &packet))
        return;
    if (packet.link != node->forwarding.upstream)
        transmit(node->world, node->name, node->forwarding.upstream, 0, packet);
    for (size_t i = 0; i < node->forwarding.output_count; i++) {
        if (node->outputs[i] != packet.link)
            transmit(node->world, node->name, node->outputs[i], 0, packet);
    }
}

static void node_receive(sim_actor *actor, const sim_packet *arrived, scope_time now)
{
    world_node *node = (world_node *)actor;
    const world_packet *packet = arrived->header;
    if (islower(node->name))
        world_deliver_to_host(node->world, packet);
    else if (node->router && packet->port == SESSION_DATA_PORT)
        forward(node, *packet);
    else if (node->router && packet->port == SESSION_ROUTER_PORT)
        session_router_receive(node->router, packet->link, &packet->from, (scope_bytes){packet->bytes, packet->size},
                               now);
}

static scope_time node_deadline(const sim_actor *actor)
{
    const world_node *node = (const world_node *)actor;
    if (node->router)
        return session_router_deadline(node->router);
    return node->name == 'm' && node->world->manager ? session_manager_deadline(node->world->manager) : SCOPE_NEVER;
}

static void node_advance(sim_actor *actor, scope_time now)
{
    const world_node *node = (world_node *)actor;
    if (node->router)
        session_router_advance(node->router, now);
    else
        session_manager_advance(node->world->manager, now);
}

static void router_send(void *context, unsigned interface, const scope_endpoint *to, scope_bytes datagram)
{
    world_node *node = context;
    scope_address source = world_address_on(node->world, node->name, interface);
    transmit(node->world, node->name, interface, recipient(to),
             make_packet(&source, SESSION_ROUTER_PORT, to->port, datagram));
}

static bool router_route(void *context, const scope_address *destination, session_route *route)
{
    world_node *node = context;
    return find_route(node->world, node->name, destination, route);
}

static bool router_interface(void *context, unsigned number, scope_family family, session_interface *interface)
{
    world_node *node = context;
    world *net = node->world;
    if (!is_on(net, node->name, number) || net->links[number - 1].is_down || family != net->family)
        return false;
    *interface = (session_interface){world_address_on(net, node->name, number), net->links[number - 1].mtu};
    return true;
}

static void router_set_session(void *context, const session_id *id, const session_forwarding *forwarding)
{
    (void)id;
    world_node *node = context;
    assert(forwarding || (node->has_session && node->row_count == 0));
    node->has_session = forwarding != NULL;
    if (forwarding) {
        node->forwarding = *forwarding;
        memcpy(node->outputs, forwarding->outputs, forwarding->output_count * sizeof node->outputs[0]);
    }
}

static void set_row(world_node *node, world_row *old, const world_row *row)
{
    assert((old == NULL) == (row != NULL) && node->row_count < WORLD_MAX_ROWS);
    if (row)
        node->rows[node->row_count++] = *row;
    else
        *old = node->rows[--node->row_count];
}

static void router_set_sender(void *context, const session_id *id, uint32_t sender, const session_sender *row)
{
    (void)id;
    set_row(context, find_row(context, sender, NULL), row ? &(world_row){sender, *row} : NULL);
}

static void router_set_forbidden(void *context, const session_id *id, const scope_address *source, bool forbidden)
{
    (void)id;
    set_row(context, find_row(context, 0, source), forbidden ? &(world_row){.at.address = *source} : NULL);
}

void world_start_router(world *net, char name)
{
    world_node *node = world_node_named(net, name);
    session_router_callbacks callbacks = {node, router_send,        router_route,      router_interface,
                                          NULL, router_set_session, router_set_sender, router_set_forbidden};
    if (!node->router)
        node->router = session_router_new(&net->settings.timers, &net->sim.random, &callbacks);
}

void world_kill_router(world *net, char name)
{
    world_node *node = world_node_named(net, name);
    session_router_free(node->router);
    *node = (world_node){node->actor, net, name};
}

void world_set_link(world *net, const char *nodes, bool is_up)
{
    world_link_named(net, nodes)->is_down = !is_up;
    for (world_node *node = net->nodes; node < net->nodes + net->node_count; node++) {
        if (node->router)
            session_router_reroute(node->router, net->sim.now);
    }
}

typedef struct listing {
    char wanted;
    char text[1024];
    size_t length;
} listing;

static void list_entry(void *context, const session_entry *entry)
{
    listing *list = context;
    if (entry->address.bytes[3] == (uint8_t)list->wanted && list->length < sizeof list->text - 32)
        list->length += (size_t)snprintf(list->text + list->length, 32, "%s%c=%s", list->length ? " " : "",
                                         list->wanted, session_status_name(entry->status));
}

const char *world_entries(world *net, char name)
{
    static listing list;
    list = (listing){0};
    for (list.wanted = 'a'; list.wanted <= 'z'; list.wanted++)
        session_router_each_entry(world_node_named(net, name)->router, list_entry, &list);
    return list.text;
}

world *world_new(const char *topology, scope_family family, uint64_t seed)
{
    static const sim_behaviour behaviour = {node_receive, node_deadline, node_advance};
    world *net = SCOPE_NEW(world);
    sim_world_init(&net->sim, seed);
    net->medium.delay = SCOPE_MILLISECOND;
    net->family = family;
    net->sim.now = SCOPE_HOUR;
    net->settings.timers = session_default_timers();
    net->topology = scope_duplicate_text(topology);
    for (char *rest = net->topology; rest;)
        net->links[net->link_count++] = (world_link){.nodes = strsep(&rest, " "), .mtu = SESSION_MAX_MTU};
    for (const char *name = topology; *name; name++) {
        if (*name == ' ' || world_node_named(net, *name))
            continue;
        net->nodes[net->node_count] = (world_node){.world = net, .name = *name};
        sim_world_add(&net->sim, &net->nodes[net->node_count++].actor, &behaviour);
        if (isupper(*name))
            world_start_router(net, *name);
    }
    world_start_manager(net);
    return net;
}

void world_free(world *net)
{
    for (size_t i = 0; i < net->person_count; i++) {
        world_kill_person(net->people[i]);
        free(net->people[i]);
    }
    for (size_t i = 0; i < net->node_count; i++)
        world_kill_router(net, net->nodes[i].name);
    world_kill_manager(net);
    sim_world_release(&net->sim);
    free(net->topology);
    free(net);
}

void world_run(world *net, scope_duration duration)
{
    sim_world_wait(&net->sim, duration);
}
