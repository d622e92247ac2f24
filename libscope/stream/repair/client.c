#include "libscope/stream/repair/client.h"

#include "libscope/base/memory.h"

#define SHORTEST_DEADLINE (300 * SCOPE_MILLISECOND)
/* For the two hosts' schedulers, on top of the round trip. */
#define SLACK (10 * SCOPE_MILLISECOND)
/* Gaps that open this close together go in one ask. */
#define GATHER (2 * SCOPE_MILLISECOND)
#define SILENT_SERVER_PAUSE (500 * SCOPE_MILLISECOND)
#define LISTEN_AFTER_LOSS (30 * SCOPE_SECOND)
#define DEAF_TIME SCOPE_MINUTE
#define UNHEARD_SPACING (250 * SCOPE_MILLISECOND)
/* A replay within this time is still the right packet. */
#define CLOCK_TOLERANCE (2 * SCOPE_SECOND)

enum {
    /* With a tenth lost each way, a try fails one time in five, and ten in a row one time in ten million. */
    TRIES = 10,
    SPEAKER_TRIES = 3,    /* that a follower waits for */
    SPEAKER_TENURE = 8,   /* copies that name another, before a speaker follows too */
    MOST_UNHEARD = 4,     /* shared copies that did not come, before it stops counting on them */
    MOST_UNANSWERED = 32, /* asks, before it spares the server */
};

struct scope_repair_client {
    scope_repair_client_settings settings;
    scope_random *random;
    scope_repair_offer offer;
    scope_time offered_at; /* as the last packet before it came */
    scope_time ask_at;
    /* As in RFC 6298. */
    scope_duration round_trip;
    scope_duration variation;
    bool is_timed;
    unsigned unanswered;
    scope_time unanswered_since;
    scope_time paused_until;
    /* The repair group. */
    bool listens;
    scope_time listen_until;
    scope_time deaf_until;
    bool hears;
    unsigned unheard;
    scope_time unheard_at;
    scope_public_key server;
    uint32_t name;
    bool has_clock;
    uint64_t clock_offset;
    unsigned tenure;             /* above 0 while it is a speaker */
    scope_duration hold;         /* above 0 while it is a follower */
    scope_duration longest_hold; /* since there was last no gap */
};

/* Timing */

static scope_duration interval_of(const scope_repair_client *client)
{
    return client->round_trip + SCOPE_MAX(client->round_trip / 4, 4 * client->variation) + SLACK;
}

static void set_wait(scope_repair_client *client)
{
    /* A gap that was left to the speaker still needs its own tries, after the client has ceased to follow. */
    bool is_waiting = scope_order_is_waiting(client->settings.order);
    client->longest_hold = SCOPE_MAX(client->hold, is_waiting ? client->longest_hold : 0);
    scope_duration wait = SCOPE_REPAIR_LONGEST_DEADLINE;
    if (client->offer == SCOPE_REPAIR_NOT_OFFERED)
        wait = SCOPE_ORDER_USUAL_WAIT;
    else if (client->offer == SCOPE_REPAIR_OFFERED)
        wait = SCOPE_MIN(
            wait, SCOPE_MAX(SHORTEST_DEADLINE, SCOPE_MAX(TRIES * interval_of(client), 2 * client->longest_hold)));
    /* The gaps from before the offer have yet to have their tries. */
    scope_order *order = client->settings.order;
    if (client->offer == SCOPE_REPAIR_OFFERED && is_waiting && order->heard_at < client->offered_at + wait)
        wait = SCOPE_REPAIR_LONGEST_DEADLINE;
    order->wait = client->settings.deadline ? client->settings.deadline : wait;
}

static void time_answer(scope_repair_client *client, scope_duration taken)
{
    scope_duration sample = SCOPE_MIN(taken, SCOPE_REPAIR_LONGEST_DEADLINE);
    if (!client->is_timed)
        client->round_trip = sample;
    client->is_timed = true;
    client->variation += (llabs(sample - client->round_trip) - client->variation) / 4;
    client->round_trip += (sample - client->round_trip) / 8;
}

/* Its life */

scope_repair_client *scope_repair_client_new(const scope_repair_client_settings *settings, scope_random *random)
{
    scope_repair_client *client = SCOPE_NEW(scope_repair_client);
    *client = (scope_repair_client){*settings, random, .ask_at = SCOPE_NEVER};
    client->paused_until = client->deaf_until = client->unheard_at = INT64_MIN;
    set_wait(client);
    return client;
}

void scope_repair_client_free(scope_repair_client *client)
{
    if (client)
        scope_repair_client_set_offer(client, false, 0);
    free(client);
}

void scope_repair_client_link(scope_repair_client *client, uint64_t id, const scope_public_key *server)
{
    client->server = *server;
    client->name = (uint32_t)id;
    client->has_clock = false;
    client->tenure = client->unanswered = 0;
    client->hold = 0;
}

void scope_repair_client_set_offer(scope_repair_client *client, bool offered, scope_duration round_trip)
{
    if (client->offer != SCOPE_REPAIR_OFFERED)
        client->offered_at = client->settings.order->heard_at;
    client->offer = offered ? SCOPE_REPAIR_OFFERED : SCOPE_REPAIR_NOT_OFFERED;
    if (!client->is_timed)
        client->round_trip = round_trip;
    set_wait(client);
}

scope_repair_offer scope_repair_client_offer(const scope_repair_client *client)
{
    return client->offer;
}

bool scope_repair_client_listens(const scope_repair_client *client)
{
    return client->listens;
}

bool scope_repair_client_is_asking(const scope_repair_client *client)
{
    return client->unanswered > 0;
}

/* Asking */

static void send_ask(scope_repair_client *client, scope_repair_ask *ask, scope_time now)
{
    ask->listens = client->listens;
    ask->hears = client->hears;
    ask->wants_clock = client->listens && !client->has_clock;
    ask->stamp = (uint32_t)now;
    ask->interval_ms = (uint16_t)SCOPE_MIN(interval_of(client) / SCOPE_MILLISECOND, UINT16_MAX);
    ask->ssrc = client->settings.order->ssrc;
    uint8_t buffer[sizeof *ask];
    scope_writer writer = scope_writer_over(buffer, sizeof buffer);
    scope_repair_ask_encode(&writer, ask);
    client->settings.send(client->settings.context, scope_writer_bytes(&writer));
}

static void ask_for(scope_repair_client *client, scope_repair_ask *ask, scope_time now)
{
    if (scope_repair_ask_is_new(ask))
        client->hold = 0;
    client->listens = now >= client->deaf_until;
    if (client->unanswered++ == 0)
        client->unanswered_since = now;
    bool is_silent =
        client->unanswered > MOST_UNANSWERED && now - client->unanswered_since > SCOPE_REPAIR_LONGEST_DEADLINE;
    client->paused_until = now + (is_silent ? SILENT_SERVER_PAUSE : GATHER);
    send_ask(client, ask, now);
}

/* How long a new gap is left to fill by itself, or by the speaker's asking. */
static scope_duration patience_of(const scope_repair_client *client)
{
    const scope_order *order = client->settings.order;
    return GATHER + SCOPE_MIN(SCOPE_MIN(order->lateness, order->wait / 4) + client->hold, order->wait / 2);
}

static void review_gaps(scope_repair_client *client, scope_time now)
{
    scope_order *order = client->settings.order;
    scope_duration interval = interval_of(client);
    scope_repair_ask ask = {0};
    order->gap_at = client->ask_at = SCOPE_NEVER;
    for (uint16_t sequence = order->next; sequence != order->end; sequence++) {
        scope_order_slot *gap = scope_order_find(order, order->ssrc, sequence, now);
        if (gap->copy.data || gap->hopeless)
            continue;
        scope_time due = gap->tries ? gap->asked_at + interval : gap->missed_at + patience_of(client);
        if (due <= now && ask.count < SCOPE_REPAIR_MAX_ASKED) {
            ask.packets[ask.count].sequence = sequence;
            ask.packets[ask.count++].tries = gap->tries;
            gap->tries = (uint8_t)SCOPE_MIN(gap->tries + 1, UINT8_MAX);
            gap->asked_at = now;
            due = now + interval;
        }
        client->ask_at = scope_time_earliest(client->ask_at, due);
    }
    client->listen_until = now + LISTEN_AFTER_LOSS;
    if (ask.count > 0)
        ask_for(client, &ask, now);
}

static scope_time review_at(const scope_repair_client *client)
{
    scope_time gap_at = client->settings.order->gap_at;
    scope_time due = scope_time_earliest(client->ask_at, gap_at == SCOPE_NEVER ? gap_at : gap_at + GATHER);
    return client->offer == SCOPE_REPAIR_OFFERED ? SCOPE_MAX(due, client->paused_until) : SCOPE_NEVER;
}

scope_time scope_repair_client_deadline(const scope_repair_client *client)
{
    return scope_time_earliest(review_at(client), client->listens ? client->listen_until : SCOPE_NEVER);
}

void scope_repair_client_advance(scope_repair_client *client, scope_time now)
{
    if (client->listens && now >= client->listen_until) {
        client->listens = client->hears = client->has_clock = false;
        client->tenure = client->unheard = 0;
        client->hold = 0;
        send_ask(client, &(scope_repair_ask){0}, now);
    }
    if (now >= review_at(client))
        review_gaps(client, now);
}

/* Answers */

static void mend(scope_repair_client *client, const scope_repair_answer *answer, scope_time now)
{
    scope_order *order = client->settings.order;
    client->unanswered = 0;
    client->paused_until = SCOPE_MIN(client->paused_until, now + GATHER);
    if (answer->packet.size > 0) {
        scope_stream_packet packet = scope_stream_parse(answer->packet);
        scope_order_mend(order, &packet, now);
    } else if (scope_order_is_gap(order, answer->ssrc, answer->sequence)) {
        scope_order_find(order, answer->ssrc, answer->sequence, now)->hopeless = true;
    }
    set_wait(client);
}

/* The group may not be routed this way, or a router may refuse it. */
static void note_unheard(scope_repair_client *client, scope_time now)
{
    if (!client->listens || now < client->unheard_at + UNHEARD_SPACING)
        return;
    client->unheard_at = now;
    if (++client->unheard < MOST_UNHEARD)
        return;
    client->listen_until = now;
    client->deaf_until = now + DEAF_TIME;
}

bool scope_repair_client_take_answer(scope_repair_client *client, scope_bytes plain, scope_time now)
{
    scope_repair_answer answer;
    if (!scope_repair_answer_decode(plain, &answer))
        return false;
    if (answer.type == SCOPE_REPAIR_CLOCK) {
        client->has_clock = true;
        client->clock_offset = answer.clock - (uint64_t)now;
        client->hold = 0;
        return true;
    }
    time_answer(client, (uint32_t)((uint32_t)now - answer.stamp));
    if (answer.was_shared)
        note_unheard(client, now);
    mend(client, &answer, now);
    return true;
}

/* Two speakers sometimes lose the same packet, and each still has its own followers to ask for. */
static void take_part(scope_repair_client *client, const scope_repair_answer *answer)
{
    if (answer->speaker == client->name) {
        client->tenure = SPEAKER_TENURE;
        client->hold = 0;
    } else if (client->tenure > 0) {
        client->tenure--;
    } else {
        scope_duration interval = SCOPE_MAX(interval_of(client), answer->interval_ms * SCOPE_MILLISECOND);
        client->hold = SPEAKER_TRIES * interval + scope_random_between(client->random, interval / 2, interval);
    }
}

bool scope_repair_client_take_shared(scope_repair_client *client, scope_bytes datagram, scope_time now)
{
    const scope_order *order = client->settings.order;
    scope_repair_answer answer;
    if (!scope_repair_shared_decode(datagram, &answer))
        return false;
    const scope_order_slot *slot = scope_order_find(order, answer.ssrc, answer.sequence, now);
    if (!client->has_clock || !scope_channel_equal(&answer.channel, &client->settings.channel) || !slot ||
        (slot->tries == 0 && !scope_order_is_gap(order, answer.ssrc, answer.sequence)))
        return true;
    uint64_t offset = answer.clock - (uint64_t)now;
    if (offset - client->clock_offset + CLOCK_TOLERANCE > 2 * CLOCK_TOLERANCE ||
        !scope_repair_shared_verify(datagram, &client->server))
        return false;
    client->clock_offset = offset;
    client->hears = true;
    client->unheard = 0;
    if (slot->tries > 0 || client->hold > 0)
        take_part(client, &answer);
    /* It has no stamp, but it answers the last try if that was the only one, or if an earlier one has been answered. */
    bool is_spare = slot->tries > 1 && !scope_order_is_gap(order, answer.ssrc, answer.sequence);
    if (answer.speaker == client->name && (slot->tries == 1 || is_spare))
        time_answer(client, now - slot->asked_at);
    mend(client, &answer, now);
    return true;
}
