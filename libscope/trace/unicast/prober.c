#include "libscope/trace/unicast/prober.h"

#include "libscope/base/memory.h"
#include "libscope/trace/unicast/probe.h"

enum {
    LAST_TTL = SCOPE_PATH_MAX_LINKS + 1, /* reaches a source at the end of the longest path */
    FIRST_WAVE = 16,
    TRIES_IN_A_TURN = 4,
    LOOK_AHEAD = 8, /* TTLs kept in flight beyond the farthest router heard */
};

typedef struct probed_hop {
    scope_address router;
    scope_time sent;
    scope_duration round_trip;
} probed_hop;

struct scope_prober {
    scope_trace_request request;
    scope_trace_callbacks callbacks;
    uint64_t token;
    scope_time started;
    scope_time next_round;
    probed_hop hops[LAST_TTL + 1]; /* by TTL */
    unsigned reach;                /* the highest TTL sent */
    unsigned end;                  /* the least TTL known to get no further; 0 if none is */
    uint8_t end_code;              /* why; SCOPE_HOP_NO_ERROR at the source */
    scope_duration patience;       /* for answers that the end's has overtaken */
    unsigned rounds_since_end;
    bool one_at_a_time;
    unsigned turn;           /* then, the TTL in flight; 0 between passes */
    scope_address candidate; /* and who has answered it once */
    unsigned tries;
    scope_trace trace;
};

static bool is_answered(const scope_prober *prober, unsigned ttl)
{
    return !scope_address_is_unspecified(&prober->hops[ttl].router);
}

/* The TTL at which a router has answered, or 0. */
static unsigned ttl_of(const scope_prober *prober, const scope_address *router)
{
    for (unsigned ttl = 1; ttl <= prober->reach; ttl++)
        if (scope_address_equal(&prober->hops[ttl].router, router))
            return ttl;
    return 0;
}

/* The next TTL that still needs an answer, or 0. */
static unsigned next_gap(const scope_prober *prober, unsigned after)
{
    unsigned last = prober->end ? prober->end - 1 : prober->reach;
    for (unsigned ttl = after + 1; ttl <= last; ttl++)
        if (!is_answered(prober, ttl))
            return ttl;
    return 0;
}

static void send_probe(scope_prober *prober, unsigned ttl, scope_time now)
{
    uint8_t datagram[SCOPE_PROBE_SIZE];
    scope_probe_encode(&(scope_probe){.ttl = (uint8_t)ttl, .token = prober->token}, datagram);
    prober->hops[ttl].sent = now;
    prober->callbacks.send_probe(prober->callbacks.context, (uint8_t)ttl, (scope_bytes){datagram, sizeof datagram});
}

/* The lowest TTL goes first: a host that may send only one more ICMP error then spends it on the one that matters. */
static void probe_gaps(scope_prober *prober, unsigned after, scope_time now)
{
    for (unsigned ttl = next_gap(prober, after); ttl != 0; ttl = next_gap(prober, ttl))
        send_probe(prober, ttl, now);
}

static void take_turn(scope_prober *prober, scope_time now)
{
    prober->turn = next_gap(prober, prober->turn);
    prober->candidate = (scope_address){0};
    prober->tries = 0;
    prober->next_round = now + prober->request.retry;
    if (prober->turn != 0)
        send_probe(prober, prober->turn, now);
}

static unsigned routers_found(const scope_prober *prober)
{
    if (prober->end != 0)
        return prober->end_code == SCOPE_HOP_NO_ERROR ? prober->end - 1 : prober->end;
    unsigned farthest = prober->reach;
    while (farthest > 0 && !is_answered(prober, farthest))
        farthest--;
    return farthest;
}

static scope_trace_outcome outcome_of(const scope_prober *prober)
{
    if (routers_found(prober) > SCOPE_PATH_MAX_LINKS)
        return SCOPE_TRACE_TOO_LONG;
    if (prober->end == 0)
        return SCOPE_TRACE_UNANSWERED;
    return prober->end_code == SCOPE_HOP_NO_ERROR ? SCOPE_TRACE_REACHED : SCOPE_TRACE_STOPPED;
}

/* The host's own routes name its first link when the gateway will not. */
static void name_first_hop(const scope_prober *prober, scope_trace *trace)
{
    const scope_address *gateway = &prober->request.gateway;
    if (trace->hop_count > 0 && scope_hop_is_silent(&trace->hops[0]) && scope_address_is_unicast(gateway) &&
        !scope_address_is_link_local(gateway) && ttl_of(prober, gateway) == 0)
        trace->hops[0].outgoing = *gateway;
}

static void publish(scope_prober *prober, bool final, scope_time now)
{
    scope_trace *trace = &prober->trace;
    trace->hop_count = SCOPE_MIN(routers_found(prober), SCOPE_PATH_MAX_LINKS);
    for (unsigned i = 0; i < trace->hop_count; i++) {
        trace->hops[i] = scope_hop_silent();
        trace->hops[i].outgoing = prober->hops[i + 1].router;
        trace->hops[i].round_trip = prober->hops[i + 1].round_trip;
        trace->hops[i].code = i + 1 == prober->end ? prober->end_code : SCOPE_HOP_NO_ERROR;
    }
    name_first_hop(prober, trace);
    scope_trace_conclude(trace, outcome_of(prober));
    trace->elapsed = now - prober->started;
    trace->final = final || trace->outcome != SCOPE_TRACE_REACHED || scope_path_silent_hops(&trace->path) == 0;
}

static void note_end(scope_prober *prober, unsigned ttl, uint8_t code, scope_time now)
{
    if (prober->end != 0 && prober->end <= ttl)
        return;
    if (prober->end == 0) {
        prober->patience = 2 * (now - prober->hops[ttl].sent) + prober->request.grace;
        prober->next_round = scope_time_earliest(prober->next_round, now + prober->patience);
    }
    prober->end = ttl;
    prober->end_code = code;
}

static void note_router(scope_prober *prober, unsigned ttl, const scope_address *router, scope_time now)
{
    prober->hops[ttl].router = *router;
    prober->hops[ttl].round_trip = now - prober->hops[ttl].sent;
}

static void look_beyond(scope_prober *prober, unsigned ttl, scope_time now)
{
    unsigned sent = prober->reach;
    prober->reach = SCOPE_MAX(sent, SCOPE_MIN(ttl + LOOK_AHEAD, LAST_TTL));
    if (!prober->one_at_a_time)
        probe_gaps(prober, sent, now);
}

static void note_answer(scope_prober *prober, unsigned ttl, const scope_probe_answer *answer, scope_time now)
{
    if (answer->fate == SCOPE_PROBE_ECHOED || scope_address_equal(&answer->from, &prober->request.source)) {
        prober->trace.source_answered |= answer->fate == SCOPE_PROBE_ECHOED;
        note_end(prober, ttl, SCOPE_HOP_NO_ERROR, now);
    } else if (answer->fate != SCOPE_PROBE_EXPIRED) {
        /* A router that refuses probes may also have reported the one that expired on it. */
        unsigned known = ttl_of(prober, &answer->from);
        note_end(prober, known ? known : ttl,
                 answer->fate == SCOPE_PROBE_NO_ROUTE ? SCOPE_HOP_NO_ROUTE : SCOPE_HOP_PROHIBITED, now);
        if (known == 0 || ttl < known)
            note_router(prober, ttl, &answer->from, now);
        prober->end = SCOPE_MIN(prober->end, ttl);
    } else if (!is_answered(prober, ttl)) {
        note_router(prober, ttl, &answer->from, now);
        look_beyond(prober, ttl, now);
    }
    bool ended = prober->end != 0 || is_answered(prober, LAST_TTL);
    if ((ended && next_gap(prober, 0) == 0) || prober->trace.outcome != SCOPE_TRACE_PENDING)
        publish(prober, false, now);
}

/* An answer that names no probe may be a late one to an earlier probe, so it counts only when it comes twice running
 * for the one TTL in flight. The source answers many probes of a wave, so it is not believed while those may arrive. */
static void receive_unquoted(scope_prober *prober, const scope_probe_answer *answer, scope_time now)
{
    if (!prober->one_at_a_time) {
        prober->one_at_a_time = true;
        prober->next_round = now + 2 * (now - prober->started) + prober->request.grace;
    }
    bool may_be_stale = answer->fate != SCOPE_PROBE_EXPIRED && now < prober->started + prober->request.retry;
    if (prober->turn == 0 || may_be_stale || ttl_of(prober, &answer->from) != 0)
        return;
    /* A mere repeat of the first answer comes sooner than a round trip. */
    bool is_too_soon = now - prober->hops[prober->turn].sent <= prober->hops[prober->turn - 1].round_trip / 2;
    if (!is_too_soon && scope_address_equal(&prober->candidate, &answer->from)) {
        note_answer(prober, prober->turn, answer, now);
    } else if (prober->tries < TRIES_IN_A_TURN) {
        prober->tries++;
        prober->candidate = answer->from;
        send_probe(prober, prober->turn, now);
    }
}

void scope_prober_receive(scope_prober *prober, const scope_probe_answer *answer, scope_time now)
{
    /* This host says "unreachable" itself when its next hop does not resolve, and is no hop of the path. */
    bool is_own = answer->fate == SCOPE_PROBE_NO_ROUTE && scope_address_equal(&answer->from, &prober->request.receiver);
    if (prober->trace.final || is_own || !scope_address_is_unicast(&answer->from))
        return;
    bool echoed = answer->fate == SCOPE_PROBE_ECHOED;
    scope_probe probe;
    if (!echoed && answer->payload.size < SCOPE_PROBE_SIZE)
        receive_unquoted(prober, answer, now);
    else if (scope_probe_decode(answer->payload, &probe) && probe.token == prober->token && probe.is_echo == echoed &&
             probe.ttl >= 1 && probe.ttl <= prober->reach)
        note_answer(prober, probe.ttl, answer, now);
    bool turn_is_over = prober->turn != 0 && next_gap(prober, prober->turn - 1) != prober->turn;
    if (turn_is_over && !prober->trace.final)
        take_turn(prober, now);
}

static void probe_in_turn(scope_prober *prober, scope_time now)
{
    bool pass_is_over = prober->turn != 0 && next_gap(prober, prober->turn) == 0;
    take_turn(prober, now);
    if (prober->end != 0 && (pass_is_over || prober->rounds_since_end++ > 1))
        publish(prober, false, now);
}

static void probe_together(scope_prober *prober, scope_time now)
{
    prober->next_round = now + prober->request.retry;
    if (prober->end == 0)
        prober->reach = SCOPE_MIN(prober->reach + LOOK_AHEAD, LAST_TTL);
    else if (prober->rounds_since_end++ == 0)
        prober->next_round = now + prober->patience;
    else if (prober->trace.outcome == SCOPE_TRACE_PENDING)
        publish(prober, false, now);
    if (!prober->trace.final)
        probe_gaps(prober, 0, now);
}

scope_time scope_prober_deadline(const scope_prober *prober)
{
    if (prober->trace.final)
        return SCOPE_NEVER;
    return scope_time_earliest(prober->next_round, prober->started + prober->request.timeout);
}

void scope_prober_advance(scope_prober *prober, scope_time now)
{
    if (now < scope_prober_deadline(prober))
        return;
    if (now >= prober->started + prober->request.timeout)
        publish(prober, true, now);
    else if (prober->one_at_a_time)
        probe_in_turn(prober, now);
    else
        probe_together(prober, now);
}

scope_prober *scope_prober_new(const scope_trace_request *request, const scope_trace_callbacks *callbacks,
                               scope_random *random, scope_time now)
{
    scope_prober *prober = SCOPE_NEW(scope_prober);
    prober->request = *request;
    prober->callbacks = *callbacks;
    prober->token = scope_random_u64(random);
    prober->started = now;
    prober->next_round = now + request->retry;
    prober->reach = FIRST_WAVE;
    prober->trace.method = SCOPE_TRACE_UNICAST;
    prober->trace.receiver = request->receiver;
    probe_gaps(prober, 0, now);
    return prober;
}

void scope_prober_free(scope_prober *prober)
{
    free(prober);
}

const scope_trace *scope_prober_trace(const scope_prober *prober)
{
    return &prober->trace;
}
