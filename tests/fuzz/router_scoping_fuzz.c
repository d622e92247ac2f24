/* Router-supported scoping under any order of joins, leaves, crashes, restarts, loss and stray datagrams. Once things
 * are calm every member must know its true cost, and once everyone has gone nothing may be left. */
#include "tests/fuzz/fuzz.h"
#include "tests/unit/scoping/router/campus.h"

#include <assert.h>

enum { HOSTS = 5, MOST_STEPS = 32 };

/* From a host on the router's first link below, whom no reply can reach. */
static void send_stray(campus_node *router, scope_reader *script)
{
    campus *network = router->campus;
    unsigned link = 1;
    while (network->feeders[link] != router)
        link++;
    scope_advert_sender sender = {link + 1, {.address = scope_address_from_u32(0x0a000001), .port = 9}};
    size_t size = scope_read_u8(script) % (SCOPE_ADVERT_MAX_BYTES + 2U);
    scope_advertiser_receive(router->advertiser, &sender, scope_read_view(script, size), network->sim.now);
}

static void take_step(campus *network, scope_reader *script)
{
    uint8_t action = scope_read_u8(script);
    uint8_t choice = scope_read_u8(script);
    unsigned routers = network->node_count - HOSTS;
    campus_node *host = &network->nodes[routers + choice % HOSTS];
    switch (action % 8) {
    case 0:
        campus_join(host, action >> 6, (action >> 6) + (action >> 4 & 3U), action & 8);
        break;
    case 1:
        campus_join_plainly(host);
        break;
    case 2:
        campus_leave(host);
        break;
    case 3:
        campus_crash_host(host);
        break;
    case 4:
        campus_restart_router(&network->nodes[choice % routers]);
        break;
    case 5:
        network->loss_percent = choice % 50;
        break;
    case 6:
        send_stray(&network->nodes[choice % routers], script);
        break;
    default:
        campus_run(network, (scope_duration)choice * choice * SCOPE_MILLISECOND / 4);
    }
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    scope_reader script = scope_reader_over((scope_bytes){data, size});
    scope_random random;
    scope_random_init_seeded(&random, scope_read_u8(&script));
    scope_advert_settings settings = scope_advert_settings_default();
    campus *network = campus_new(&settings, &random);
    campus_grow(network, HOSTS);
    for (unsigned step = 0; step < MOST_STEPS && script.left > 0 && !script.failed; step++)
        take_step(network, &script);

    network->loss_percent = 0;
    campus_run(network, 2 * settings.hold);
    campus_node *hosts = &network->nodes[network->node_count - HOSTS];
    for (const campus_node *host = hosts; host < hosts + HOSTS; host++)
        assert(!host->is_member || !host->subscriber || host->last_event.mhc.low == campus_mhc(host));
    for (unsigned i = 0; i < HOSTS; i++)
        campus_leave(&hosts[i]);
    campus_run(network, 2 * settings.hold);
    assert(campus_state(network) == 0);
    campus_free(network);
    return 0;
}
