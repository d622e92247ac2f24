#include "libscope/stream/repair/server.h"

#include "libscope/base/memory.h"
#include "libscope/stream/repair/crowd.h"
#include "libscope/stream/repair/ring.h"

#define SHORTEST_INTERVAL (10 * SCOPE_MILLISECOND)

enum {
    SHARE_OF_STREAM = 3,     /* a ration is a third */
    SMALLEST_BURST = 16384,  /* bytes of a ration */
    SMALLEST_CHARGE = 32,    /* bytes */
    WORK_BURST = 1024,       /* copies */
    WORK_OF_SIGNING = 8,     /* copies */
    TRIES_BEFORE_DIRECT = 3, /* of one that has heard the group; one that has not gets one less */
    SWEEP_STEP = 2,
};

/* The stream's bytes are its clock, so that it is a share of any rate. */
typedef struct ration {
    scope_address address;
    scope_rate spent;
} ration;

/* What has been asked of one packet since it was last shared. */
typedef struct demand {
    bool was_shared;
    scope_time shared_at;
    uint64_t speaker;
    uint64_t cost;
    size_t count;
    uint64_t links[];
} demand;

struct scope_repair_server {
    scope_repair_host *host;
    scope_channel channel;
    scope_repair_server_callbacks callbacks;
    scope_ring ring;
    scope_crowd crowd;
    scope_time streamed; /* bytes */
    scope_map rations;
    size_t sweep_position;
    scope_rate shared; /* the group has a ration too */
    uint64_t clock_origin;
};

/* One ask, while it is being answered. */
typedef struct asking {
    scope_repair_server *server;
    uint64_t link;
    const scope_repair_ask *ask;
    ration *ration;
    scope_crowd_listener *listener; /* NULL unless it listens */
    scope_time now;
} asking;

scope_repair_server *scope_repair_server_new(scope_repair_host *host, const scope_channel *channel,
                                             const scope_tree *tree, const scope_repair_server_callbacks *callbacks)
{
    scope_repair_server *server = SCOPE_NEW(scope_repair_server);
    *server = (scope_repair_server){host, *channel, *callbacks, .clock_origin = scope_random_u64(host->random)};
    scope_crowd_init(&server->crowd, tree, host->random);
    SCOPE_MAP_INIT(&server->rations, ration, address, host->random);
    return server;
}

void scope_repair_server_free(scope_repair_server *server)
{
    if (!server)
        return;
    scope_ring_release(&server->ring);
    scope_crowd_release(&server->crowd);
    scope_map_clear(&server->rations, free);
    free(server);
}

void scope_repair_server_keep(scope_repair_server *server, const scope_stream_packet *packet, scope_time now)
{
    if (!packet->is_rtp)
        return;
    server->streamed += (scope_time)packet->datagram.size;
    if (packet->datagram.size <= SCOPE_REPAIR_LARGEST_PACKET)
        scope_ring_keep(&server->ring, packet, now);
}

/* Rations */

/* A ration outlives its receiver until it is whole again, so to leave and join gains nothing. */
static ration *ration_of(scope_repair_server *server, const scope_address *address)
{
    ration *found = scope_map_find(&server->rations, address);
    if (found)
        return found;
    for (unsigned i = 0; i < SWEEP_STEP; i++) {
        const ration *old = scope_map_next(&server->rations, &server->sweep_position);
        if (!old)
            server->sweep_position = 0;
        else if (old->spent.paid_until <= server->streamed)
            free(scope_map_remove(&server->rations, &old->address));
    }
    if (server->rations.count >= SCOPE_REPAIR_MAX_ADDRESSES)
        return NULL;
    found = scope_duplicate(&(ration){*address}, sizeof *found);
    scope_map_insert(&server->rations, found);
    return found;
}

static bool charge(const scope_repair_server *server, scope_rate *spent, size_t size)
{
    size_t price = SHARE_OF_STREAM * SCOPE_MAX(size, SMALLEST_CHARGE);
    size_t burst = SCOPE_MAX(server->ring.bytes / 2, (size_t)SHARE_OF_STREAM * SMALLEST_BURST);
    return scope_rate_allow(spent, (scope_duration)price, (unsigned)(burst / price), server->streamed);
}

static bool charge_asker(const asking *self, size_t size)
{
    bool allowed = self->ration && charge(self->server, &self->ration->spent, size);
    self->server->host->counters->rationed += !allowed;
    return allowed;
}

static bool has_time(scope_repair_host *host, unsigned copies, scope_time now)
{
    bool allowed = scope_rate_allow(&host->work, SCOPE_MAX(copies * SCOPE_SECOND / host->rate, 1),
                                    SCOPE_MAX(SCOPE_MIN(WORK_BURST, host->rate) / copies, 1), now);
    host->counters->shed += !allowed;
    return allowed;
}

/* Answers */

static void send_answer(const scope_repair_server *server, uint64_t link, const scope_repair_answer *answer)
{
    uint8_t buffer[SCOPE_REPAIR_MAX_SIZE];
    scope_writer writer = scope_writer_over(buffer, sizeof buffer);
    scope_repair_answer_encode(&writer, answer);
    server->callbacks.send(server->callbacks.context, link, scope_writer_bytes(&writer));
}

static void send_clock(const scope_repair_server *server, uint64_t link, scope_time now)
{
    send_answer(server, link, &(scope_repair_answer){SCOPE_REPAIR_CLOCK, server->clock_origin + (uint64_t)now});
}

static scope_repair_answer answer_with(const scope_ring_packet *packet, scope_repair_type type)
{
    return (scope_repair_answer){type, .ssrc = packet->ssrc, .sequence = packet->sequence,
                                 .packet = {packet->bytes, packet->size}};
}

static void send_copy(const asking *self, const scope_ring_packet *packet, bool was_shared)
{
    if (!charge_asker(self, packet->size) || !has_time(self->server->host, 1, self->now))
        return;
    scope_repair_answer answer = answer_with(packet, SCOPE_REPAIR_COPY);
    answer.was_shared = was_shared;
    answer.stamp = self->ask->stamp;
    self->server->host->counters->unicast += packet->size > 0;
    send_answer(self->server, self->link, &answer);
}

/* Of equals, the first to ask is the nearest. */
static scope_crowd_listener *choose_speaker(const asking *self, const demand *asked)
{
    scope_crowd_listener *speaker = scope_crowd_speaker(self->listener);
    for (size_t i = asked->count; i-- > 0;) {
        scope_crowd_listener *other = scope_crowd_find(&self->server->crowd, asked->links[i]);
        if (other && !other->speaker && other->weight - other->cost >= speaker->weight - speaker->cost)
            speaker = other;
    }
    return speaker;
}

static bool share_copy(const asking *self, const scope_ring_packet *packet, demand *asked)
{
    scope_repair_server *server = self->server;
    if (!charge_asker(self, packet->size) || !charge(server, &server->shared, packet->size) ||
        !has_time(server->host, WORK_OF_SIGNING, self->now))
        return false;
    scope_crowd_listener *speaker = choose_speaker(self, asked);
    for (size_t i = 0; i < asked->count; i++)
        scope_crowd_follow(scope_crowd_find(&server->crowd, asked->links[i]), speaker);
    scope_crowd_follow(self->listener, speaker);
    *asked = (demand){true, self->now, speaker->link};

    scope_repair_answer answer = answer_with(packet, SCOPE_REPAIR_SHARED);
    answer.channel = server->channel;
    answer.clock = server->clock_origin + (uint64_t)self->now;
    answer.speaker = (uint32_t)speaker->link;
    answer.interval_ms = speaker->interval_ms;
    uint8_t buffer[SCOPE_REPAIR_MAX_SIZE];
    scope_writer writer = scope_writer_over(buffer, sizeof buffer);
    scope_repair_shared_encode(&writer, &answer, server->host->identity);
    server->host->counters->multicast += packet->size > 0;
    server->callbacks.share(server->callbacks.context, self->link, scope_writer_bytes(&writer));
    return true;
}

static demand *note_asker(scope_ring_packet *packet, const scope_crowd_listener *listener)
{
    demand *asked = packet->notes;
    if (asked->count > 0 && asked->links[asked->count - 1] == listener->link)
        return asked;
    /* The room doubles whenever the count is a power of two. */
    if ((asked->count & (asked->count - 1)) == 0) {
        size_t size = sizeof *asked + asked->count * sizeof *asked->links;
        asked = packet->notes = scope_reserve(asked, &size, size + (asked->count + 1) * sizeof *asked->links, 1);
    }
    asked->links[asked->count++] = listener->link;
    asked->cost += listener->weight;
    return asked;
}

/* Whether a shared copy is on its way to this listener, now or already. */
static bool share(const asking *self, scope_ring_packet *packet, unsigned tries)
{
    const scope_crowd *crowd = &self->server->crowd;
    if (!packet->notes)
        packet->notes = SCOPE_NEW(demand);
    demand *asked = packet->notes;
    scope_duration interval = SCOPE_MAX(self->ask->interval_ms * SCOPE_MILLISECOND, SHORTEST_INTERVAL);
    if (asked->was_shared && self->now - asked->shared_at < interval * 3 / 4) {
        scope_crowd_follow(self->listener, scope_crowd_find(crowd, asked->speaker));
        self->server->host->counters->covered++;
        return true;
    }
    if (tries == 0)
        asked = note_asker(packet, self->listener);
    return crowd->listeners.count > 1 &&
           SCOPE_MAX(asked->cost, scope_crowd_speaker(self->listener)->weight) > scope_crowd_cost(crowd) &&
           share_copy(self, packet, asked);
}

static void answer(const asking *self, uint16_t sequence, unsigned tries)
{
    scope_repair_counters *counters = self->server->host->counters;
    scope_ring_packet *packet = scope_ring_find(&self->server->ring, self->ask->ssrc, sequence, self->now);
    counters->not_kept += !packet || packet->size == 0;
    /* The asking is charged too, since it is noted. */
    if (!packet || !charge_asker(self, 0))
        return;
    bool was_shared = packet->notes && ((demand *)packet->notes)->was_shared;
    bool is_shared = self->listener && share(self, packet, tries);
    if (!is_shared || tries >= (self->ask->hears ? TRIES_BEFORE_DIRECT : TRIES_BEFORE_DIRECT - 1))
        send_copy(self, packet, was_shared);
}

void scope_repair_server_take(scope_repair_server *server, uint64_t link, const scope_tree_receiver *receiver,
                              const scope_repair_ask *ask, scope_time now)
{
    server->host->counters->asks++;
    asking self = {server, link, ask, ration_of(server, &receiver->id.address), .now = now};
    /* One that has yet to hear the group cannot know that it follows, and a repeat may be from before it did. */
    bool is_alone = ask->hears && scope_repair_ask_is_new(ask);
    if (ask->listens)
        self.listener = scope_crowd_enter(&server->crowd, link, receiver, is_alone);
    if (self.listener)
        self.listener->interval_ms = ask->interval_ms;
    else
        scope_repair_server_forget(server, link, now);
    if (ask->wants_clock)
        send_clock(server, link, now);
    for (unsigned i = 0; i < ask->count; i++)
        answer(&self, ask->packets[i].sequence, ask->packets[i].tries);
}

void scope_repair_server_forget(scope_repair_server *server, uint64_t link, scope_time now)
{
    const scope_crowd_listener *heir = scope_crowd_remove(&server->crowd, link);
    if (heir)
        send_clock(server, heir->link, now);
}
