#include "libscope/membership/tunnel/client.h"
#include "libscope/membership/tunnel/server.h"
#include "tests/unit/membership/rig.h"

#include <string.h>

enum { MOST_HOSTS = 2, PORT = 5004 };

typedef struct host {
    sim_actor actor;
    struct world *world;
    scope_identity identity;
    scope_tunnel_client *client;
    uint16_t port; /* as the router sees it */
    bool ended;
    scope_tunnel_end why;
    unsigned outcomes[3];
    unsigned data;
    unsigned routes;
    rig_message last_sent;
} host;

/* The rig lends its clock and its addresses. A packet's `sender` is a host's port. */
typedef struct world {
    sim_actor actor; /* the router's end */
    rig *r;
    scope_identity identity;
    scope_tunnel_server_settings settings;
    scope_tunnel_server *server;
    host hosts[MOST_HOSTS];
    bool admits;
    sim_medium medium;
    int held;
    unsigned searches;
    unsigned to_router, to_hosts;
    size_t bytes_to_nobody;
} world;

static void server_send(void *context, const scope_tunnel_peer *to, scope_bytes datagram)
{
    world *w = context;
    w->to_hosts++;
    for (host *self = w->hosts; self < w->hosts + MOST_HOSTS; self++) {
        if (self->client && self->port == to->remote.port) {
            sim_world_send(&w->r->sim, &w->medium, 1, &self->actor, (sim_packet){.bytes = datagram});
            return;
        }
    }
    w->bytes_to_nobody += datagram.size;
}

static bool admits(void *context, const scope_public_key *key)
{
    (void)key;
    return ((world *)context)->admits;
}

static bool allows(void *context, const scope_address *group)
{
    (void)context;
    (void)group;
    return true;
}

static void hold(void *context, const scope_channel *channel)
{
    (void)channel;
    ((world *)context)->held++;
}

static void release(void *context, const scope_channel *channel)
{
    (void)channel;
    ((world *)context)->held--;
}

static void find_route(void *context, const scope_address *source)
{
    (void)source;
    ((world *)context)->searches++;
}

static void server_ended(void *context, const scope_tunnel_status *tunnel, scope_tunnel_end why)
{
    (void)context;
    (void)tunnel;
    (void)why;
}

static void start_router(world *w)
{
    scope_tunnel_server_free(w->server);
    assert_int_equal(w->held, 0);
    scope_tunnel_server_callbacks callbacks = {server_send, admits, allows, hold, release, find_route, server_ended, w};
    w->server = scope_tunnel_server_new(&w->identity, &w->settings, &callbacks, &w->r->sim.random);
}

static void send_to_router(world *w, uint16_t port, scope_bytes datagram)
{
    w->to_router++;
    sim_world_send(&w->r->sim, &w->medium, 1, &w->actor, (sim_packet){port, .bytes = datagram});
}

static void client_send(void *context, scope_bytes datagram)
{
    host *self = context;
    assert_in_range(datagram.size, 8, sizeof self->last_sent.data);
    self->last_sent.size = datagram.size;
    memcpy(self->last_sent.data, datagram.data, datagram.size);
    send_to_router(self->world, self->port, datagram);
}

static void opened(void *context, const scope_public_key *router)
{
    assert_true(scope_public_key_equal(router, &((host *)context)->world->identity.public_key));
}

static void client_ended(void *context, scope_tunnel_end why)
{
    host *self = context;
    self->ended = true;
    self->why = why;
}

static void settled(void *context, const scope_address *group, scope_p2p_outcome outcome)
{
    (void)group;
    ((host *)context)->outcomes[outcome]++;
}

static void routed(void *context, const scope_tunnel_route *route)
{
    assert_int_equal(route->path.length, 1);
    ((host *)context)->routes++;
}

static void data(void *context, const scope_channel *channel, uint16_t port, scope_bytes payload, scope_time now)
{
    (void)channel;
    (void)now;
    assert_int_equal(port, PORT);
    assert_memory_equal(payload.data, "frame", 5);
    ((host *)context)->data++;
}

static void router_receive(sim_actor *actor, const sim_packet *packet, scope_time now)
{
    const world *w = (world *)actor;
    scope_tunnel_peer from = {.remote = {rig_host(w->r, 9), .port = (uint16_t)packet->sender}};
    scope_tunnel_server_receive(w->server, &from, packet->bytes, now);
}

static scope_time router_deadline(const sim_actor *actor)
{
    return scope_tunnel_server_deadline(((const world *)actor)->server);
}

static void router_advance(sim_actor *actor, scope_time now)
{
    scope_tunnel_server_advance(((world *)actor)->server, now);
}

static void host_receive(sim_actor *actor, const sim_packet *packet, scope_time now)
{
    scope_tunnel_client_receive(((host *)actor)->client, packet->bytes, now);
}

static scope_time host_deadline(const sim_actor *actor)
{
    return scope_tunnel_client_deadline(((const host *)actor)->client);
}

static void host_advance(sim_actor *actor, scope_time now)
{
    scope_tunnel_client_advance(((host *)actor)->client, now);
}

static host *start_host(world *w, unsigned number)
{
    static const sim_behaviour behaviour = {host_receive, host_deadline, host_advance};
    host *self = &w->hosts[number];
    *self =
        (host){.world = w, .identity = scope_identity_generate(&w->r->sim.random), .port = (uint16_t)(1000 + number)};
    sim_world_add(&w->r->sim, &self->actor, &behaviour);
    scope_tunnel_client_settings settings = scope_tunnel_client_defaults(w->r->family);
    settings.dial_time = w->medium.loss > 0 ? SCOPE_HOUR : settings.dial_time;
    scope_tunnel_client_callbacks callbacks = {client_send, opened, client_ended, settled, routed, data, self};
    self->client =
        scope_tunnel_client_new(&self->identity, NULL, &settings, &callbacks, &w->r->sim.random, w->r->sim.now);
    return self;
}

static void open_world(world *w, rig *r)
{
    static const sim_behaviour behaviour = {router_receive, router_deadline, router_advance};
    *w = (world){.r = r, .identity = scope_identity_generate(&r->sim.random), .admits = true};
    sim_world_add(&r->sim, &w->actor, &behaviour);
    w->settings = scope_tunnel_server_defaults();
    start_router(w);
}

static void close_world(world *w)
{
    for (size_t i = 0; i < MOST_HOSTS; i++)
        scope_tunnel_client_free(w->hosts[i].client);
    scope_tunnel_server_free(w->server);
    assert_int_equal(w->held, 0);
}

static void join(host *self, unsigned group, bool wanted)
{
    const rig *r = self->world->r;
    scope_address address = rig_group(r, group);
    scope_filter filter = rig_filter(r, wanted ? 0x02 : 0);
    assert_true(scope_tunnel_client_set(self->client, &address, &filter, r->sim.now));
    scope_filter_clear(&filter);
}

/* Ten packets a second. */
static void stream(world *w, unsigned packets)
{
    scope_channel channel = {rig_source(w->r, 1), rig_group(w->r, 1)};
    for (unsigned i = 0; i < packets; i++) {
        scope_tunnel_server_forward(w->server, &channel, PORT, test_text_bytes("frame"));
        rig_wait(w->r, 100 * MS);
    }
}

RIG_TEST(tunnels_share_one_hold_on_a_channel_and_idle_ones_carry_only_keepalives)
{
    world w;
    open_world(&w, r);
    join(start_host(&w, 0), 1, true);
    join(start_host(&w, 1), 1, true);
    rig_wait(r, SECONDS);
    w.to_router = w.to_hosts = 0;
    rig_wait(r, 150 * SECONDS);
    assert_int_equal(w.to_router, 2 * 10);
    assert_int_equal(w.to_hosts, 0);
    assert_int_equal(w.held, 1);

    join(&w.hosts[0], 1, false);
    rig_wait(r, 0);
    stream(&w, 3);
    assert_true(w.hosts[0].data == 0 && w.hosts[1].data == 3 && w.held == 1);
    w.medium.loss = 1;
    rig_wait(r, 90 * SECONDS);
    assert_int_equal(w.held, 0);
    close_world(&w);
}

RIG_TEST(each_of_500_joins_over_a_lossy_tunnel_is_acknowledged_or_reported_failed)
{
    world w;
    open_world(&w, r);
    w.settings.max_groups = 480;
    start_router(&w);
    w.medium.loss = 0.3;
    host *self = start_host(&w, 0);
    for (unsigned group = 0; group < 500; group++)
        join(self, group, true);
    while (self->outcomes[0] + self->outcomes[1] + self->outcomes[2] < 500) {
        rig_wait(r, SECONDS);
        assert_true(r->sim.now < SCOPE_HOUR);
    }
    rig_wait(r, 60 * SECONDS);
    w.medium.loss = 0;
    rig_wait(r, 60 * SECONDS);
    assert_int_equal(w.held, 480);
    assert_true(self->outcomes[SCOPE_P2P_ACCEPTED] >= 480 && self->outcomes[SCOPE_P2P_REFUSED] >= 20);
    close_world(&w);
}

RIG_TEST(a_stream_resumes_soon_after_a_new_address_or_a_restart)
{
    world w;
    open_world(&w, r);
    host *self = start_host(&w, 0);
    join(self, 1, true);
    rig_wait(r, 0);
    stream(&w, 10);
    self->port = 2000;
    stream(&w, 20);
    assert_in_range(self->data, 20, 21);
    start_router(&w);
    stream(&w, 20);
    assert_in_range(self->data, 30, 32);
    close_world(&w);
}

RIG_TEST(an_address_that_has_not_answered_gets_no_more_than_it_sent)
{
    world w;
    open_world(&w, r);
    host *self = start_host(&w, 0);
    join(self, 1, true);
    rig_wait(r, 0);

    /* The host's next keepalive arrives with another's address, and then again as a replay. */
    self->last_sent.size = 0;
    w.medium.loss = 1;
    rig_wait(r, 15 * SECONDS);
    w.medium.loss = 0;
    rig_message forged = self->last_sent;
    assert_true(forged.size > 0);
    send_to_router(&w, 3000, (scope_bytes){forged.data, forged.size});
    send_to_router(&w, 3000, (scope_bytes){forged.data, forged.size});
    rig_wait(r, 0);
    stream(&w, 10);
    assert_int_equal(self->data, 10);
    assert_in_range(w.bytes_to_nobody, 1, forged.size);
    assert_int_equal(scope_tunnel_server_count(w.server).dropped, 1);
    close_world(&w);
}

RIG_TEST(a_host_is_told_why_it_is_turned_away)
{
    world w;
    open_world(&w, r);
    w.settings.max_tunnels = 1;
    start_router(&w);
    join(start_host(&w, 0), 1, true);
    rig_wait(r, 0);
    start_host(&w, 1);
    rig_wait(r, 0);
    assert_true(!w.hosts[0].ended && w.hosts[1].ended && w.hosts[1].why == SCOPE_TUNNEL_FULL);

    w.admits = false;
    scope_tunnel_server_configure(w.server, &w.settings, r->sim.now);
    rig_wait(r, 0);
    assert_true(w.hosts[0].ended && w.hosts[0].why == SCOPE_TUNNEL_DENIED && w.held == 0);
    close_world(&w);
}

RIG_TEST(a_route_is_asked_for_until_it_is_final)
{
    world w;
    open_world(&w, r);
    host *self = start_host(&w, 0);
    scope_tunnel_route route = {.source = rig_source(r, 1), .found = true, .router = rig_source(r, 2)};
    scope_address above = rig_source(r, 3);
    assert_int_equal(scope_path_append(&route.path, &above, 0), SCOPE_OK);
    scope_tunnel_client_find_route(self->client, &route.source, r->sim.now);
    rig_wait(r, 0);
    scope_tunnel_server_give_route(w.server, &route);
    rig_wait(r, 200 * MS);
    route.final = true;
    scope_tunnel_server_give_route(w.server, &route);
    rig_wait(r, SCOPE_MINUTE);
    assert_int_equal(self->routes, 2);
    assert_int_equal(w.searches, 2);
    close_world(&w);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(tunnels_share_one_hold_on_a_channel_and_idle_ones_carry_only_keepalives),
        cmocka_unit_test(each_of_500_joins_over_a_lossy_tunnel_is_acknowledged_or_reported_failed),
        cmocka_unit_test(a_stream_resumes_soon_after_a_new_address_or_a_restart),
        cmocka_unit_test(an_address_that_has_not_answered_gets_no_more_than_it_sent),
        cmocka_unit_test(a_host_is_told_why_it_is_turned_away),
        cmocka_unit_test(a_route_is_asked_for_until_it_is_final),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
