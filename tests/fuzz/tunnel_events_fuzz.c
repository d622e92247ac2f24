/* Both ends of a router tunnel, through joins, moves, restarts, losses, repeats and waits. The router must release
 * every channel that it held, once. */
#include "libscope/membership/tunnel/client.h"
#include "libscope/membership/tunnel/server.h"
#include "tests/fuzz/fuzz.h"
#include "tests/unit/membership/rig.h"

#include <assert.h>

enum { MOST_EVENTS = 200 };

static struct {
    rig rig; /* for its queue, clock and addresses */
    scope_identity router, host;
    scope_tunnel_server_settings settings;
    scope_tunnel_server *server;
    scope_tunnel_client *client;
    uint16_t port;
    bool denies, forbids;
    int held;
} scene;

#define UNUSED __attribute__((unused))

static void to_host(UNUSED void *context, UNUSED const scope_tunnel_peer *to, scope_bytes datagram)
{
    rig_enqueue(&scene.rig, 0, datagram);
}

static void to_router(UNUSED void *context, scope_bytes datagram)
{
    rig_enqueue(&scene.rig, scene.port, datagram);
}

static bool admits(UNUSED void *context, UNUSED const scope_public_key *key)
{
    return !scene.denies;
}

static bool allows(UNUSED void *context, UNUSED const scope_address *group)
{
    return !scene.forbids;
}

static void hold(UNUSED void *context, UNUSED const scope_channel *channel)
{
    scene.held++;
}

static void release(UNUSED void *context, UNUSED const scope_channel *channel)
{
    scene.held--;
    assert(scene.held >= 0);
}

static void find_route(UNUSED void *context, const scope_address *source)
{
    assert(scope_address_is_unicast(source));
}

static void server_ended(UNUSED void *context, UNUSED const scope_tunnel_status *tunnel, scope_tunnel_end why)
{
    assert(why != SCOPE_TUNNEL_WRONG_KEY);
}

static void opened(UNUSED void *context, const scope_public_key *key)
{
    assert(scope_public_key_equal(key, &scene.router.public_key));
}

static void client_ended(UNUSED void *context, scope_tunnel_end why)
{
    assert(why != SCOPE_TUNNEL_WRONG_KEY);
}

static void settled(UNUSED void *context, const scope_address *group, UNUSED scope_p2p_outcome outcome)
{
    assert(scope_address_is_multicast(group));
}

static void routed(UNUSED void *context, const scope_tunnel_route *route)
{
    assert(!route->found);
}

static void data(UNUSED void *context, UNUSED const scope_channel *channel, uint16_t port, scope_bytes payload,
                 UNUSED scope_time now)
{
    assert(port == 5004 && payload.size == 3);
}

static void restart(bool router)
{
    static const scope_tunnel_server_callbacks server = {to_host, admits,     allows,      hold,
                                                         release, find_route, server_ended};
    static const scope_tunnel_client_callbacks client = {to_router, opened, client_ended, settled, routed, data};
    rig *r = &scene.rig;
    if (router) {
        scope_tunnel_server_free(scene.server);
        assert(scene.held == 0);
        scene.server = scope_tunnel_server_new(&scene.router, &scene.settings, &server, &r->sim.random);
        return;
    }
    scope_tunnel_client_free(scene.client);
    scope_tunnel_client_settings settings = scope_tunnel_client_defaults(r->family);
    scene.client = scope_tunnel_client_new(&scene.host, NULL, &settings, &client, &r->sim.random, r->sim.now);
}

/* Each pair of bits says how many copies of a datagram arrive. */
static void exchange(uint8_t copies)
{
    rig *r = &scene.rig;
    for (unsigned i = 0; i < 4; i++) {
        scope_tunnel_server_advance(scene.server, r->sim.now);
        scope_tunnel_client_advance(scene.client, r->sim.now);
        rig_message message;
        if (!rig_take(r, &message))
            return;
        scope_tunnel_peer from = {.remote = {rig_host(r, 1), .port = (uint16_t)message.host}};
        for (unsigned copy = 0; copy < (copies >> 2 * i & 3U); copy++) {
            if (message.host)
                scope_tunnel_server_receive(scene.server, &from, (scope_bytes){message.data, message.size}, r->sim.now);
            else
                scope_tunnel_client_receive(scene.client, (scope_bytes){message.data, message.size}, r->sim.now);
        }
    }
}

static void step(uint8_t kind, uint8_t choice)
{
    rig *r = &scene.rig;
    scope_channel channel = {rig_source(r, 1), rig_group(r, kind / 16 % 4)};
    scope_filter filter = rig_filter(r, choice);
    switch (kind % 16) {
    case 0:
        scope_tunnel_client_set(scene.client, &channel.group, &filter, r->sim.now);
        break;
    case 1:
        scope_tunnel_server_forward(scene.server, &channel, 5004, BYTES(1, 2, 3));
        break;
    case 2:
        rig_wait(r, choice * choice * 2 * MS);
        break;
    case 3:
        scene.port = (uint16_t)(1 + choice % 4);
        break;
    case 4:
        restart(choice & 1);
        break;
    case 5:
        scene.denies = choice & 1;
        scene.forbids = choice & 2;
        scene.settings.max_tunnels = 1U + (choice >> 2 & 1);
        scene.settings.max_groups = 1U + (choice >> 3 & 3);
        scope_tunnel_server_configure(scene.server, &scene.settings, r->sim.now);
        break;
    case 6:
        scope_tunnel_client_find_route(scene.client, choice & 1 ? &channel.source : NULL, r->sim.now);
        scope_tunnel_server_give_route(scene.server, &(scope_tunnel_route){channel.source, .final = choice & 2});
        break;
    default:
        exchange(choice);
    }
    scope_filter_clear(&filter);
}

int LLVMFuzzerTestOneInput(const uint8_t *data_in, size_t size)
{
    scope_reader input = scope_reader_over((scope_bytes){data_in, size});
    scene = (__typeof__(scene)){.port = 1};
    rig_init(&scene.rig, scope_read_u8(&input) & 1 ? SCOPE_IPV6 : SCOPE_IPV4, 1);
    scene.router = scope_identity_generate(&scene.rig.sim.random);
    scene.host = scope_identity_generate(&scene.rig.sim.random);
    scene.settings = scope_tunnel_server_defaults();
    restart(true);
    restart(false);
    for (int i = 0; i < MOST_EVENTS && input.left >= 2; i++) {
        uint8_t kind = scope_read_u8(&input);
        step(kind, scope_read_u8(&input));
    }
    scope_tunnel_client_free(scene.client);
    scope_tunnel_server_advance(scene.server, scene.rig.sim.now + scene.settings.idle_time);
    assert(scene.held == 0 && scope_tunnel_server_count(scene.server).tunnels == 0);
    scope_tunnel_server_free(scene.server);
    rig_release(&scene.rig);
    return 0;
}
