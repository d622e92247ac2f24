/* A small PIM network under any sequence of members, routes, restarts, lost links and foreign messages. */

#include "tests/fuzz/fuzz.h"
#include "tests/unit/routing/pim_network.h"

#include <assert.h>

enum { ROUTERS = 3, LANS = 3, CHANNELS = 2 };

/* The checksum is made right, so that the message reaches the protocol. */
static void inject(pim_network *network, scope_reader *input, unsigned router, unsigned lan)
{
    uint8_t buffer[UINT8_MAX];
    scope_writer writer = scope_writer_over(buffer, sizeof buffer);
    scope_address sender = pim_network_address(scope_read_u8(input) % (ROUTERS + 2), lan);
    scope_bytes message = scope_read_view(input, scope_read_u8(input));
    if (message.size < 4)
        return;
    scope_write_bytes(&writer, message.data, message.size);
    scope_writer_patch_u16(&writer, 2, 0);
    scope_ip_packet packet = scope_pim_finish(&writer, &sender);
    scope_pim_receive(network->routers[router].pim, lan, &packet, network->sim.now);
}

static void step(pim_network *network, scope_reader *input)
{
    unsigned action = scope_read_u8(input), place = scope_read_u8(input), value = scope_read_u8(input);
    unsigned router = place % ROUTERS, lan = 1 + place / ROUTERS % LANS, copies[PIM_NETWORK_SIZE];
    scope_pim *pim = network->routers[router].pim;
    scope_channel channel = pim_network_channel(value % CHANNELS);
    scope_result result = SCOPE_OK;
    switch (action % 8) {
    case 0:
        result = scope_pim_set_member(pim, lan, &channel, value & 4);
        break;
    case 1:
        result = scope_pim_set_held(pim, &channel, value & 4);
        break;
    case 2:
        pim_network_route(network, router, lan, value % ROUTERS, value / ROUTERS);
        break;
    case 3:
        pim_network_boot(network, router);
        break;
    case 4:
        scope_pim_remove_link(pim, lan, value & 1);
        break;
    case 5:
        inject(network, input, router, lan);
        break;
    case 6:
        pim_network_send(network, value % CHANNELS, copies);
        break;
    default:
        pim_network_run(network, value * SCOPE_SECOND / 4);
    }
    assert(result != SCOPE_FULL);
}

static void check_never_forwards_back(const scope_pim *pim)
{
    size_t position = 0;
    for (const scope_pim_channel *channel; (channel = scope_pim_next_channel(pim, &position));)
        for (size_t i = 0; i < channel->branch_count; i++)
            assert(!channel->branches[i].forwarding || channel->branches[i].link != channel->route.link);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    pim_network network;
    pim_network_init(&network, 1);
    for (unsigned router = 0; router < ROUTERS; router++) {
        for (unsigned lan = 1; lan <= LANS; lan++)
            network.routers[router].on[lan] = true;
        pim_network_route(&network, router, router + 1, 0, router);
        pim_network_boot(&network, router);
    }
    for (scope_reader input = scope_reader_over((scope_bytes){data, size}); input.left > 0 && !input.failed;)
        step(&network, &input);
    pim_network_run(&network, 0);
    for (unsigned router = 0; router < ROUTERS; router++)
        check_never_forwards_back(network.routers[router].pim);
    pim_network_free(&network);
    return 0;
}
