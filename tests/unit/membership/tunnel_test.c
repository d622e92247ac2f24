#include "libscope/membership/tunnel/client.h"
#include "libscope/membership/tunnel/server.h"
#include "tests/unit/membership/rig.h"

enum { MOST_HOSTS = 2, PORT = 5004 };

typedef struct host {
    struct world *world;
    scope_identity identity;
    scope_tunnel_client *client;
    uint16_t port; /* as the router sees it */
    bool ended;
    scope_tunnel_end why;
    unsigned outcomes[3];
    unsigned data;
    unsigned routes;
} host;

/* The rig lends its queue and its clock. A datagram's `host` is the port at the hosts' end, plus TO_HOST. */
typedef struct world {
    rig *r;
    scope_identity identity;
    scope_tunnel_server_settings settings;
    scope_tunnel_server *server;
    host hosts[MOST_HOSTS];
    bool admits;
    unsigned loss; /* percent */
    int held;
    unsigned searches;
    unsigned to_router, to_hosts;
    size_t bytes_to_nobody;
} world;

enum { TO_HOST = 0x10000 };

static void server_send(void *context, const scope_tunnel_peer *to, scope_bytes datagram)
{
    rig_enqueue(((world *)context)->r, TO_HOST + to->remote.port, datagram);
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
    w->server = scope_tunnel_server_new(&w->identity, &w->settings, &callbacks, &w->r->random);
}

static void client_send(void *context, scope_bytes datagram)
{
    const host *self = context;
    rig_enqueue(self->world->r, self->port, datagram);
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

static host *start_host(world *w, unsigned number)
{
    host *self = &w->hosts[number];
    *self = (host){.world = w, .identity = scope_identity_generate(&w->r->random), .port = (uint16_t)(1000 + number)};
    scope_tunnel_client_settings settings = scope_tunnel_client_defaults(w->r->family);
    settings.dial_time = w->loss > 0 ? SCOPE_HOUR : settings.dial_time;
    scope_tunnel_client_callbacks callbacks = {client_send, opened, client_ended, settled, routed, data, self};
    self->client = scope_tunnel_client_new(&self->identity, NULL, &settings, &callbacks, &w->r->random, w->r->now);
    return self;
}

static void open_world(world *w, rig *r)
{
    *w = (world){.r = r, .identity = scope_identity_generate(&r->random), .admits = true};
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

static void deliver(world *w, const rig_message *message)
{
    scope_bytes datagram = {message->data, message->size};
    if (message->host < TO_HOST) {
        w->to_router++;
        scope_tunnel_peer from = {.remote = {rig_host(w->r, 9), .port = (uint16_t)message->host}};
        scope_tunnel_server_receive(w->server, &from, datagram, w->r->now);
        return;
    }
    w->to_hosts++;
    for (size_t i = 0; i < MOST_HOSTS; i++) {
        if (w->hosts[i].client && w->hosts[i].port == message->host - TO_HOST) {
            scope_tunnel_client_receive(w->hosts[i].client, datagram, w->r->now);
            return;
        }
    }
    w->bytes_to_nobody += message->size;
}

static void run(world *w, scope_duration duration)
{
    rig *r = w->r;
    for (scope_time end = r->now + duration;;) {
        for (rig_message message; rig_take(r, &message);)
            if (scope_random_below(&r->random, 100) >= w->loss)
                deliver(w, &message);
        scope_time next = scope_tunnel_server_deadline(w->server);
        for (size_t i = 0; i < MOST_HOSTS; i++)
            if (w->hosts[i].client)
                next = scope_time_earliest(next, scope_tunnel_client_deadline(w->hosts[i].client));
        r->now = SCOPE_MAX(r->now, scope_time_earliest(next, end));
        if (next > end)
            return;
        scope_tunnel_server_advance(w->server, r->now);
        for (size_t i = 0; i < MOST_HOSTS; i++)
            if (w->hosts[i].client)
                scope_tunnel_client_advance(w->hosts[i].client, r->now);
    }
}

static void join(host *self, unsigned group, bool wanted)
{
    const rig *r = self->world->r;
    scope_address address = rig_group(r, group);
    scope_filter filter = rig_filter(r, wanted ? 0x02 : 0);
    assert_true(scope_tunnel_client_set(self->client, &address, &filter, r->now));
    scope_filter_clear(&filter);
}

/* Ten packets a second. */
static void stream(world *w, unsigned packets)
{
    scope_channel channel = {rig_source(w->r, 1), rig_group(w->r, 1)};
    for (unsigned i = 0; i < packets; i++) {
        scope_tunnel_server_forward(w->server, &channel, PORT, test_text_bytes("frame"));
        run(w, 100 * MS);
    }
}

RIG_TEST(tunnels_share_one_hold_on_a_channel_and_idle_ones_carry_only_keepalives)
{
    world w;
    open_world(&w, r);
    join(start_host(&w, 0), 1, true);
    join(start_host(&w, 1), 1, true);
    run(&w, SECONDS);
    w.to_router = w.to_hosts = 0;
    run(&w, 150 * SECONDS);
    assert_int_equal(w.to_router, 2 * 10);
    assert_int_equal(w.to_hosts, 0);
    assert_int_equal(w.held, 1);

    join(&w.hosts[0], 1, false);
    run(&w, 0);
    stream(&w, 3);
    assert_true(w.hosts[0].data == 0 && w.hosts[1].data == 3 && w.held == 1);
    w.loss = 100;
    run(&w, 90 * SECONDS);
    assert_int_equal(w.held, 0);
    close_world(&w);
}

RIG_TEST(each_of_500_joins_over_a_lossy_tunnel_is_acknowledged_or_reported_failed)
{
    world w;
    open_world(&w, r);
    w.settings.max_groups = 480;
    start_router(&w);
    w.loss = 30;
    host *self = start_host(&w, 0);
    for (unsigned group = 0; group < 500; group++)
        join(self, group, true);
    while (self->outcomes[0] + self->outcomes[1] + self->outcomes[2] < 500) {
        run(&w, SECONDS);
        assert_true(r->now < SCOPE_HOUR);
    }
    run(&w, 60 * SECONDS);
    w.loss = 0;
    run(&w, 60 * SECONDS);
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
    run(&w, 0);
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
    run(&w, 0);

    /* The host's next keepalive arrives with another's address, and then again as a replay. */
    scope_tunnel_client_advance(self->client, r->now += 15 * SECONDS);
    rig_message forged;
    assert_true(rig_take(r, &forged));
    forged.host = 3000;
    deliver(&w, &forged);
    deliver(&w, &forged);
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
    run(&w, 0);
    start_host(&w, 1);
    run(&w, 0);
    assert_true(!w.hosts[0].ended && w.hosts[1].ended && w.hosts[1].why == SCOPE_TUNNEL_FULL);

    w.admits = false;
    scope_tunnel_server_configure(w.server, &w.settings, r->now);
    run(&w, 0);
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
    scope_tunnel_client_find_route(self->client, &route.source, r->now);
    run(&w, 0);
    scope_tunnel_server_give_route(w.server, &route);
    run(&w, 200 * MS);
    route.final = true;
    scope_tunnel_server_give_route(w.server, &route);
    run(&w, SCOPE_MINUTE);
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
