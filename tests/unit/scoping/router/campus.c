#include "tests/unit/scoping/router/campus.h"

#include "libscope/base/memory.h"

enum { HOST_PORT = 40000, FIRST_ADDRESS = 0x0a000001 };

static const campus_node *end_of(const campus *self)
{
    return self->nodes + self->node_count;
}

static scope_address address_of(const campus_node *node)
{
    return scope_address_from_u32(FIRST_ADDRESS + (uint32_t)(node - node->campus->nodes));
}

/* Interface 0 means "none" to an advertiser. */
static unsigned interface_of(unsigned link)
{
    return link + 1;
}

/* Whether the way from the source to a node crosses a link. The bound is for routes that loop. */
static bool crosses(const campus_node *node, unsigned link)
{
    for (unsigned steps = 0; node && steps < CAMPUS_SIZE; steps++, node = node->campus->feeders[node->link])
        if (node->link == link)
            return true;
    return false;
}

static bool is_used(campus *self, unsigned link, const campus_node *except)
{
    for (campus_node *node = self->nodes; node < end_of(self); node++)
        if (node->is_member && node != except && crosses(node, link))
            return true;
    return false;
}

unsigned campus_mhc(const campus_node *host)
{
    unsigned mhc = 0;
    for (unsigned link = 1; link < host->campus->link_count; link++)
        mhc += crosses(host, link) && !is_used(host->campus, link, host);
    return mhc;
}

static bool joins_for_its_link(const campus_node *router)
{
    for (campus_node *node = router->campus->nodes; node < end_of(router->campus); node++)
        if (router->is_designated && node->is_member && node->link == router->link)
            return true;
    return false;
}

static bool has_joined(const campus_node *router)
{
    campus *self = router->campus;
    for (unsigned link = 1; link < self->link_count; link++)
        if (self->feeders[link] == router && is_used(self, link, NULL))
            return true;
    return joins_for_its_link(router);
}

static size_t list_users(void *context, const scope_channel *channel, scope_link_user users[SCOPE_ADVERTISER_MAX_USERS])
{
    (void)channel;
    const campus_node *router = context;
    size_t count = 0;
    if (joins_for_its_link(router))
        users[count++] = (scope_link_user){.interface = interface_of(router->link)};
    for (campus_node *node = router->campus->nodes; node < end_of(router->campus); node++)
        if (router->campus->feeders[node->link] == router && (node->advertiser ? has_joined(node) : node->is_member))
            users[count++] = (scope_link_user){interface_of(node->link), address_of(node), node->advertiser != NULL};
    return count;
}

static scope_advert_upstream find_upstream(void *context, const scope_channel *channel)
{
    (void)channel;
    const campus_node *router = context;
    const campus_node *feeder = router->campus->feeders[router->link];
    return (scope_advert_upstream){interface_of(router->link), feeder ? address_of(feeder) : (scope_address){0}};
}

static void post(campus_node *from, campus_node *to, unsigned link, scope_bytes bytes)
{
    campus *self = from->campus;
    double chance = self->loss_percent / 100.0;
    sim_medium medium = {SCOPE_MILLISECOND, chance, chance, self->loss_percent ? 19 * SCOPE_MILLISECOND : 0};
    self->sent++;
    sim_world_send(&self->sim, &medium, 1, &to->actor, (sim_packet){(uint32_t)(from - self->nodes), link, bytes});
}

static void router_sends(void *context, unsigned interface, const scope_endpoint *to, scope_bytes bytes)
{
    campus_node *router = context;
    post(router, &router->campus->nodes[scope_address_to_u32(&to->address) - FIRST_ADDRESS], interface - 1, bytes);
}

static void host_sends(void *context, scope_bytes bytes)
{
    campus_node *host = context;
    post(host, host->campus->feeders[host->link], host->link, bytes);
}

static void tell_routers(campus *self)
{
    for (campus_node *node = self->nodes; node < end_of(self); node++) {
        if (node->advertiser) {
            scope_advertiser_changed(node->advertiser, &self->channel, self->sim.now);
            sim_actor_watch(&self->sim, &node->actor);
        }
    }
}

static void set_member(campus_node *host, bool is_member)
{
    host->is_member = is_member;
    tell_routers(host->campus);
}

static void on_event(void *context, const scope_join_event *event)
{
    campus_node *host = context;
    host->last_event = *event;
    if (host->event_count++ == 0)
        host->first_event = *event;
    if (event->kind == SCOPE_JOIN_JOINED || event->kind == SCOPE_JOIN_FORCED_LEAVE)
        set_member(host, event->kind == SCOPE_JOIN_JOINED);
}

void campus_crash_host(campus_node *host)
{
    scope_subscriber_free(host->subscriber);
    host->subscriber = NULL;
    set_member(host, false);
}

void campus_leave(campus_node *host)
{
    if (host->subscriber)
        scope_subscriber_stop(host->subscriber, host->campus->sim.now);
    campus_crash_host(host);
}

void campus_join(campus_node *host, uint32_t join, uint32_t leave, bool wait)
{
    campus *self = host->campus;
    campus_leave(host);
    host->event_count = 0;
    scope_subscriber_options options = {self->channel,   {join, leave},  wait,
                                        host->link == 0, self->settings, &self->sim.random,
                                        host_sends,      on_event,       host};
    host->subscriber = scope_subscriber_new(&options, self->sim.now);
}

void campus_join_plainly(campus_node *host)
{
    campus_leave(host);
    set_member(host, true);
}

void campus_restart_router(campus_node *router)
{
    campus *self = router->campus;
    scope_advertiser_callbacks callbacks = {router, find_upstream, list_users, NULL, router_sends};
    scope_advertiser_free(router->advertiser);
    router->advertiser = scope_advertiser_new(&self->settings, &callbacks, &self->sim.random);
    tell_routers(self);
}

void campus_move(campus_node *node, unsigned link)
{
    node->link = link;
    if (node->subscriber)
        scope_subscriber_moved(node->subscriber, node->campus->sim.now);
    tell_routers(node->campus);
}

static void receive(sim_actor *actor, const sim_packet *packet, scope_time now)
{
    const campus_node *node = (campus_node *)actor;
    const campus_node *from = &node->campus->nodes[packet->sender];
    bool from_router = from->advertiser != NULL;
    scope_advert_sender sender = {interface_of(packet->way),
                                  {.address = address_of(from), .port = from_router ? SCOPE_ADVERT_PORT : HOST_PORT},
                                  from_router};
    if (node->advertiser)
        scope_advertiser_receive(node->advertiser, &sender, packet->bytes, now);
    else if (node->subscriber)
        scope_subscriber_receive(node->subscriber, packet->bytes, now);
}

static scope_time deadline(const sim_actor *actor)
{
    const campus_node *node = (const campus_node *)actor;
    if (node->advertiser)
        return scope_advertiser_deadline(node->advertiser);
    return node->subscriber ? scope_subscriber_deadline(node->subscriber) : SCOPE_NEVER;
}

static void advance(sim_actor *actor, scope_time now)
{
    const campus_node *node = (campus_node *)actor;
    if (node->advertiser)
        scope_advertiser_advance(node->advertiser, now);
    else
        scope_subscriber_advance(node->subscriber, now);
}

void campus_run(campus *self, scope_duration duration)
{
    sim_world_wait(&self->sim, duration);
}

size_t campus_state(const campus *self)
{
    size_t total = 0;
    for (unsigned i = 0; i < self->node_count; i++) {
        if (self->nodes[i].advertiser) {
            scope_advertiser_counters count = scope_advertiser_count(self->nodes[i].advertiser);
            total += count.channels + count.subscribers;
        }
    }
    return total;
}

campus_node *campus_add_host(campus *self, unsigned link)
{
    static const sim_behaviour behaviour = {receive, deadline, advance};
    campus_node *node = &self->nodes[self->node_count++];
    *node = (campus_node){.campus = self, .link = link};
    sim_world_add(&self->sim, &node->actor, &behaviour);
    return node;
}

campus_node *campus_add_router(campus *self, unsigned link)
{
    campus_node *router = campus_add_host(self, link);
    campus_restart_router(router);
    return router;
}

unsigned campus_add_link(campus_node *router)
{
    router->campus->feeders[router->campus->link_count] = router;
    return router->campus->link_count++;
}

void campus_grow(campus *self, unsigned hosts)
{
    for (uint64_t routers = 1 + scope_random_below(&self->sim.random, 8); routers > 0; routers--) {
        campus_node *router =
            campus_add_router(self, (unsigned)scope_random_below(&self->sim.random, self->link_count));
        router->is_designated = scope_random_below(&self->sim.random, 3) == 0;
        for (uint64_t links = 1 + scope_random_below(&self->sim.random, 2); links > 0; links--)
            campus_add_link(router);
    }
    for (; hosts > 0; hosts--)
        campus_add_host(self, (unsigned)scope_random_below(&self->sim.random, self->link_count));
}

campus *campus_new(const scope_advert_settings *settings, scope_random *random)
{
    campus *self = SCOPE_NEW(campus);
    self->settings = *settings;
    sim_world_init(&self->sim, scope_random_u64(random));
    self->channel = (scope_channel){scope_address_from_u32(0xc0000201), scope_address_from_u32(0xe8010101)};
    self->link_count = 1;
    return self;
}

void campus_free(campus *self)
{
    for (campus_node *node = self->nodes; node < end_of(self); node++) {
        scope_advertiser_free(node->advertiser);
        scope_subscriber_free(node->subscriber);
    }
    sim_world_release(&self->sim);
    free(self);
}
