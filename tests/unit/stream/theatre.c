#include "tests/unit/stream/theatre.h"

#include "libscope/base/memory.h"

#include <assert.h>
#include <string.h>

#define HOST_BASE 0xac100000U

enum { DOWN, UP };
enum { STREAM, CONTROL };

static bool happens(theatre *world, double chance)
{
    return chance > 0 && (double)scope_random_below(&world->sim.random, 1000000) < chance * 1000000;
}

static bool is_down(theatre *world, theatre_link *link, int way)
{
    scope_random *random = &world->sim.random;
    while (link->down_until[way] <= world->sim.now) {
        double mean_pause = (double)link->burst / 2 * (1 - link->loss) / link->loss;
        link->down_from[way] = link->down_until[way] + sim_random_exponential(random, (scope_duration)mean_pause);
        link->down_until[way] = link->down_from[way] + scope_random_between(random, 1, link->burst);
    }
    return link->down_from[way] <= world->sim.now;
}

static bool crosses(theatre *world, theatre_link *link, int way, const sim_packet *packet)
{
    bool lost = link->burst && link->loss > 0 ? is_down(world, link, way) : happens(world, link->loss);
    if (packet->way == CONTROL)
        link->other_bytes += packet->bytes.size + THEATRE_HEADERS;
    else if (lost)
        link->lost_bytes += packet->bytes.size + THEATRE_HEADERS;
    return !lost;
}

static scope_duration delay_of(const theatre_seat *seat)
{
    return seat->trunk->delay + seat->access.delay;
}

static void deliver(theatre_seat *seat, sim_packet packet)
{
    if (crosses(seat->world, &seat->access, DOWN, &packet))
        sim_world_send(&seat->world->sim, &(sim_medium){delay_of(seat)}, 1, &seat->actor, packet);
}

static bool is_reached(const theatre_seat *seat, const sim_packet *packet)
{
    const scope_repair_client *repair = seat->receiver ? scope_receiver_repair(seat->receiver) : NULL;
    return repair && (packet->way == STREAM || (!seat->is_deaf && scope_repair_client_listens(repair)));
}

static void multicast(theatre *world, sim_packet packet)
{
    for (theatre_link *trunk = world->trunks; trunk < world->trunks + THEATRE_TRUNKS; trunk++) {
        bool crossed = crosses(world, trunk, DOWN, &packet);
        for (theatre_seat *seat = world->seats; crossed && seat < world->seats + world->seat_count; seat++) {
            if (seat->trunk == trunk && is_reached(seat, &packet))
                deliver(seat, packet);
        }
    }
}

/* The sender and the server */

static scope_time time_of(uint32_t number)
{
    return number * SCOPE_SECOND / THEATRE_RATE;
}

static void send_next(void *target, uint32_t number)
{
    theatre *world = target;
    uint8_t payload[THEATRE_PAYLOAD];
    uint8_t buffer[SCOPE_RTP_HEADER_SIZE + THEATRE_PAYLOAD];
    memset(payload, (uint8_t)number, sizeof payload);
    scope_writer writer = scope_writer_over(buffer, sizeof buffer);
    scope_rtp_encode(&writer,
                     &(scope_rtp_packet){96, (uint16_t)(60000 + number), number, 7, {payload, sizeof payload}});
    scope_stream_packet packet = scope_stream_parse(scope_writer_bytes(&writer));
    if (!happens(world, world->server_loss)) {
        scope_source_keep(world->source, &world->channel, &packet, world->sim.now);
        multicast(world, (sim_packet){.way = STREAM, packet.datagram});
    }
    world->sent = number + 1;
    sim_world_schedule(&world->sim, time_of(world->sent), send_next, world, world->sent);
}

static void source_sends(void *context, __attribute__((unused)) const scope_address *from, const scope_endpoint *to,
                         scope_bytes datagram)
{
    theatre *world = context;
    sim_packet packet = {.way = CONTROL, datagram};
    if (scope_address_is_multicast(&to->address)) {
        memcpy(world->last_shared, datagram.data, world->last_shared_size = datagram.size);
        multicast(world, packet);
        return;
    }
    theatre_seat *seat = &world->seats[scope_address_to_u32(&to->address) - HOST_BASE];
    if (crosses(world, seat->trunk, DOWN, &packet))
        deliver(seat, packet);
}

static void source_receive(sim_actor *actor, const sim_packet *packet, scope_time now)
{
    const theatre *world = (theatre *)actor;
    scope_endpoint from = {scope_address_from_u32(HOST_BASE + packet->sender), .port = 10000};
    scope_source_receive(world->source, &world->channel.source, &from, packet->bytes, now);
}

static scope_time source_deadline(const sim_actor *actor)
{
    return scope_source_deadline(((const theatre *)actor)->source);
}

static void source_advance(sim_actor *actor, scope_time now)
{
    scope_source_advance(((theatre *)actor)->source, now);
}

void theatre_start_source(theatre *world)
{
    scope_source_free(world->source);
    scope_source_callbacks callbacks = {source_sends, .context = world};
    world->source = scope_source_new(&world->settings, &callbacks, &world->identity, &world->sim.random);
    scope_source_open_channel(world->source, &world->channel, world->sim.now);
    scope_source_set_read(world->source, &world->channel, true);
}

const scope_repair_counters *theatre_count(const theatre *world)
{
    return &scope_source_count(world->source)->repair;
}

/* The seats */

static void seat_sends(void *context, scope_bytes datagram)
{
    theatre_seat *seat = context;
    theatre *world = seat->world;
    sim_packet packet = {(uint32_t)(seat - world->seats), CONTROL, datagram};
    if (crosses(world, &seat->access, UP, &packet) && crosses(world, seat->trunk, UP, &packet))
        sim_world_send(&world->sim, &(sim_medium){delay_of(seat)}, 1, &world->actor, packet);
}

static void play(void *context, const scope_stream_packet *packet, scope_time now)
{
    theatre_seat *seat = context;
    uint32_t number = packet->rtp.timestamp;
    assert(packet->rtp.payload.size == THEATRE_PAYLOAD && packet->rtp.payload.data[99] == (uint8_t)number);
    assert(seat->played == 0 || number > seat->last_played);
    seat->skipped += seat->played++ ? number - seat->last_played - 1 : 0;
    seat->last_played = number;
    seat->longest_delay = SCOPE_MAX(seat->longest_delay, now - time_of(number) - delay_of(seat));
}

static void trace(void *context)
{
    ((theatre_seat *)context)->must_trace = true;
}

static void ignore(__attribute__((unused)) void *context, __attribute__((unused)) const scope_join_event *event)
{
}

static void answer_trace(theatre_seat *seat, scope_time now)
{
    scope_address trunk = scope_address_from_u32(0x0a000000 + (uint32_t)(seat->trunk - seat->world->trunks));
    scope_address access = scope_address_from_u32(0x0b000000 + (uint32_t)(seat - seat->world->seats));
    scope_path path = {0};
    if (scope_path_append(&path, &trunk, 0) || scope_path_append(&path, &access, 0))
        abort();
    seat->must_trace = false;
    scope_receiver_set_path(seat->receiver, &path, true, now);
}

static void seat_receive(sim_actor *actor, const sim_packet *packet, scope_time now)
{
    theatre_seat *seat = (theatre_seat *)actor;
    scope_stream_packet parsed = scope_stream_parse(packet->bytes);
    if (packet->way == STREAM)
        scope_order_take(&seat->order, &parsed, now);
    else
        scope_receiver_receive(seat->receiver, packet->bytes, now);
}

static scope_time seat_deadline(const sim_actor *actor)
{
    const theatre_seat *seat = (const theatre_seat *)actor;
    return seat->receiver
               ? scope_time_earliest(scope_order_deadline(&seat->order), scope_receiver_deadline(seat->receiver))
               : SCOPE_NEVER;
}

static void seat_advance(sim_actor *actor, scope_time now)
{
    theatre_seat *seat = (theatre_seat *)actor;
    scope_order_advance(&seat->order, now);
    scope_receiver_advance(seat->receiver, now);
    if (seat->must_trace)
        answer_trace(seat, now);
}

void theatre_join(theatre_seat *seat, uint32_t join_limit)
{
    theatre *world = seat->world;
    scope_receiver_settings settings = scope_receiver_defaults();
    settings.channel = world->channel;
    settings.thresholds.join = join_limit;
    settings.wait = true;
    settings.order = &seat->order;
    settings.repair_deadline = world->deadline;
    scope_receiver_callbacks callbacks = {seat_sends, trace, NULL, ignore, seat};
    seat->receiver = scope_receiver_new(&settings, &callbacks, &world->identity, &world->sim.random, world->sim.now);
}

void theatre_fill(theatre *world)
{
    for (theatre_seat *seat = world->seats; seat < world->seats + world->seat_count; seat++)
        theatre_join(seat, SCOPE_UNLIMITED);
    sim_world_wait(&world->sim, SCOPE_SECOND / 2);
    for (size_t i = 0; i < THEATRE_TRUNKS; i++)
        world->trunks[i].other_bytes = world->trunks[i].lost_bytes = 0;
}

void theatre_play(theatre *world, scope_duration duration)
{
    sim_world_wait(&world->sim, duration);
    for (theatre_seat *seat = world->seats; seat < world->seats + world->seat_count; seat++)
        seat->order.closing = true;
    sim_world_wait(&world->sim, SCOPE_SECOND / 4);
    for (theatre_seat *seat = world->seats; seat < world->seats + world->seat_count; seat++) {
        while (scope_order_is_waiting(&seat->order))
            sim_world_wait(&world->sim, 10 * SCOPE_MILLISECOND);
    }
}

theatre *theatre_new(uint64_t seed, size_t seats)
{
    static const sim_behaviour source = {source_receive, source_deadline, source_advance};
    static const sim_behaviour seated = {seat_receive, seat_deadline, seat_advance};
    theatre *world = scope_allocate(1, sizeof(theatre) + seats * sizeof(theatre_seat));
    sim_world_init(&world->sim, seed);
    world->channel = (scope_channel){scope_address_from_u32(0xc0000201), scope_address_from_u32(0xe8010101)};
    world->identity = scope_identity_generate(&world->sim.random);
    world->settings = scope_source_defaults();
    world->seat_count = seats;
    world->trunks[0].delay = world->trunks[1].delay = 19 * SCOPE_MILLISECOND;
    theatre_start_source(world);
    sim_world_add(&world->sim, &world->actor, &source);
    for (theatre_seat *seat = world->seats; seat < world->seats + seats; seat++) {
        *seat =
            (theatre_seat){.world = world, world->trunks, {SCOPE_MILLISECOND}, .order = scope_order_make(play, seat)};
        sim_world_add(&world->sim, &seat->actor, &seated);
    }
    sim_world_schedule(&world->sim, 0, send_next, world, 0);
    return world;
}

void theatre_free(theatre *world)
{
    for (theatre_seat *seat = world->seats; seat < world->seats + world->seat_count; seat++) {
        scope_receiver_free(seat->receiver);
        scope_order_release(&seat->order);
    }
    scope_source_free(world->source);
    sim_world_release(&world->sim);
    free(world);
}
