/* A repair server and four clients, under any stream, loss, departure and ask. Whatever an order takes, it hands on or
 * counts. */
#include "tests/fuzz/fuzz.h"

#include "libscope/stream/repair/client.h"
#include "libscope/stream/repair/server.h"

#include <assert.h>

enum { CLIENTS = 4, MOST_STEPS = 300 };
enum { PACKET, WAIT, LEAVE, ASK, FLUSH, LOSE, STEP_KINDS };

typedef struct seat {
    scope_order order;
    scope_repair_client *client;
    const scope_tree_receiver *receiver;
    uint64_t taken;
    uint64_t played;
    scope_repair_ask ask; /* on its way, if `asks` */
    bool asks;
} seat;

static struct world {
    scope_random random;
    scope_time now;
    scope_repair_server *server;
    uint16_t sequence;
    unsigned losing; /* a bit for each seat that answers do not reach */
    seat seats[CLIENTS];
} world;

static void play(void *context, __attribute__((unused)) const scope_stream_packet *packet,
                 __attribute__((unused)) scope_time now)
{
    ((seat *)context)->played++;
}

static void client_sends(void *context, scope_bytes plain)
{
    seat *self = context;
    self->asks = scope_repair_ask_decode(plain, &self->ask);
    assert(self->asks);
}

static void server_sends(__attribute__((unused)) void *context, uint64_t link, scope_bytes plain)
{
    assert(world.losing >> link & 1 || scope_repair_client_take_answer(world.seats[link].client, plain, world.now));
}

static void server_shares(__attribute__((unused)) void *context, __attribute__((unused)) uint64_t link,
                          scope_bytes datagram)
{
    for (unsigned i = 0; i < CLIENTS; i++)
        assert(world.losing >> i & 1 || scope_repair_client_take_shared(world.seats[i].client, datagram, world.now));
}

/* The low bits say whom it reaches, and the high ones who sent it. */
static void send_packet(scope_reader *steps, unsigned reach)
{
    uint8_t buffer[SCOPE_RTP_HEADER_SIZE];
    scope_writer writer = scope_writer_over(buffer, sizeof buffer);
    world.sequence += scope_read_u16(steps);
    scope_rtp_encode(&writer, &(scope_rtp_packet){96, world.sequence, 99, reach >> CLIENTS});
    scope_stream_packet packet = scope_stream_parse(scope_writer_bytes(&writer));
    scope_repair_server_keep(world.server, &packet, world.now);
    for (unsigned i = 0; i < CLIENTS; i++) {
        world.seats[i].taken += reach >> i & 1;
        if (reach >> i & 1)
            scope_order_take(&world.seats[i].order, &packet, world.now);
    }
}

static void wait_for(scope_duration duration)
{
    world.now += duration;
    for (unsigned i = 0; i < CLIENTS; i++) {
        seat *self = &world.seats[i];
        scope_order_advance(&self->order, world.now);
        scope_repair_client_advance(self->client, world.now);
        assert(scope_order_deadline(&self->order) > world.now);
        assert(scope_repair_client_deadline(self->client) > world.now);
        if (self->asks)
            scope_repair_server_take(world.server, i, self->receiver, &self->ask, world.now);
        self->asks = false;
    }
}

static void ask_anything(scope_reader *steps, unsigned link)
{
    uint8_t flags = scope_read_u8(steps);
    scope_repair_ask ask = {flags & 1, flags & 2, flags & 4, .interval_ms = flags / 8, .count = 1};
    ask.packets[0].sequence = scope_read_u16(steps);
    ask.packets[0].tries = scope_read_u8(steps);
    scope_repair_server_take(world.server, link, world.seats[link].receiver, &ask, world.now);
}

static void take_step(scope_reader *steps)
{
    unsigned kind = scope_read_u8(steps) % STEP_KINDS;
    unsigned value = scope_read_u8(steps);
    if (kind == PACKET)
        send_packet(steps, value);
    else if (kind == WAIT)
        wait_for((scope_duration)value * value * value * 2);
    else if (kind == LEAVE)
        scope_repair_server_forget(world.server, value % CLIENTS, world.now);
    else if (kind == ASK)
        ask_anything(steps, value % CLIENTS);
    else if (kind == FLUSH)
        scope_order_flush(&world.seats[value % CLIENTS].order, world.now);
    else
        world.losing = value;
}

static void open_seat(unsigned link, scope_tree *tree, const scope_channel *channel, const scope_public_key *server)
{
    seat *self = &world.seats[link];
    scope_receiver_id id = {scope_address_from_u32(0x0a000001 + link)};
    scope_path path = {0};
    assert(scope_path_append(&path, &channel->source, 0) == SCOPE_OK);
    self->receiver = scope_tree_place(tree, &id, &path);
    self->order = scope_order_make(play, self);
    scope_repair_client_settings settings = {&self->order, *channel, 0, client_sends, self};
    self->client = scope_repair_client_new(&settings, &world.random);
    scope_repair_client_link(self->client, link, server);
    scope_repair_client_set_offer(self->client, true, SCOPE_MILLISECOND);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    world = (struct world){0};
    scope_random_init_seeded(&world.random, 1);
    scope_identity identity = scope_identity_generate(&world.random);
    scope_channel channel = {scope_address_from_u32(0xc0000201), scope_address_from_u32(0xe8010101)};
    scope_repair_counters counters = {0};
    scope_repair_host host = {&identity, &world.random, 1000, .counters = &counters};
    scope_tree *tree = scope_tree_new(NULL, &world.random);
    world.server =
        scope_repair_server_new(&host, &channel, tree, &(scope_repair_server_callbacks){server_sends, server_shares});
    for (unsigned i = 0; i < CLIENTS; i++)
        open_seat(i, tree, &channel, &identity.public_key);
    scope_reader steps = scope_reader_over((scope_bytes){data, size});
    for (unsigned i = 0; i < MOST_STEPS && steps.left > 0; i++)
        take_step(&steps);
    for (seat *self = world.seats; self < world.seats + CLIENTS; self++) {
        scope_order_flush(&self->order, world.now);
        const scope_order_counts *counts = &self->order.counts;
        assert(self->taken + counts->repaired == self->played + counts->duplicates + counts->late + counts->strays);
        scope_repair_client_free(self->client);
    }
    scope_repair_server_free(world.server);
    scope_tree_free(tree);
    return 0;
}
