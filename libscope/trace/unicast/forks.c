#include "libscope/trace/unicast/forks.h"

#include "libscope/base/memory.h"
#include "libscope/base/rate.h"
#include "libscope/trace/unicast/probe.h"

#include <stdio.h>
#include <string.h>

#define ROUND_INTERVAL SCOPE_SECOND
#define PAUSE (3 * SCOPE_SECOND)

enum { FIRST_TTL = 2, AGREEING_ROUNDS = 12, MOST_ROUNDS = 20 };

struct scope_forks {
    scope_forks_send *send;
    void *context;
    scope_random *random;
    unsigned burst;
    scope_rate pace;
    scope_time paused_until; /* 0 if the last round has had no pause */
    unsigned hop_count;
    scope_address routers[SCOPE_PATH_MAX_LINKS + 1]; /* by TTL; none where silent */
    bool searching;
    uint64_t token; /* of the first round; the others count on from it */
    unsigned rounds;
    unsigned agreeing;
    uint64_t unanswered[MOST_ROUNDS]; /* a bit for each TTL */
    scope_fork fork;                  /* its hop is 0 for none */
};

static uint64_t bit_of(unsigned ttl)
{
    return UINT64_C(1) << (ttl - 1);
}

scope_forks *scope_forks_new(unsigned burst, scope_forks_send *send, void *context, scope_random *random)
{
    scope_forks *forks = SCOPE_NEW(scope_forks);
    *forks = (scope_forks){send, context, random, burst};
    return forks;
}

void scope_forks_free(scope_forks *forks)
{
    free(forks);
}

/* A hop that merely stays silent this time is no news. */
static bool is_news(const scope_forks *forks, const scope_trace *trace)
{
    bool differs = trace->hop_count != forks->hop_count;
    for (unsigned i = 0; i < trace->hop_count && !differs; i++)
        differs = !scope_hop_is_silent(&trace->hops[i]) &&
                  !scope_address_equal(&trace->hops[i].outgoing, &forks->routers[i + 1]);
    return differs;
}

void scope_forks_check(scope_forks *forks, const scope_trace *trace)
{
    if (!trace->final || trace->outcome != SCOPE_TRACE_REACHED)
        return;
    if (trace->method != SCOPE_TRACE_UNICAST || trace->hop_count < FIRST_TTL) {
        forks->fork.hop = forks->hop_count = 0;
        forks->searching = false;
        return;
    }
    /* A known fork is looked for again after each trace, so that the doubt ends when its cause does. */
    if (!is_news(forks, trace) && (forks->searching || forks->fork.hop == 0))
        return;
    forks->hop_count = trace->hop_count;
    for (unsigned i = 0; i < trace->hop_count; i++)
        forks->routers[i + 1] = trace->hops[i].outgoing;
    forks->searching = true;
    forks->token = scope_random_u64(forks->random);
    forks->rounds = forks->agreeing = 0;
    memset(forks->unanswered, 0, sizeof forks->unanswered);
}

void scope_forks_receive(scope_forks *forks, const scope_probe_answer *answer)
{
    scope_probe probe;
    if (!forks->searching || answer->fate == SCOPE_PROBE_NO_ROUTE || !scope_address_is_unicast(&answer->from) ||
        !scope_probe_decode(answer->payload, &probe))
        return;
    uint64_t round = probe.token - forks->token;
    if (round >= forks->rounds || probe.ttl < FIRST_TTL || probe.ttl > forks->hop_count ||
        !(forks->unanswered[round] & bit_of(probe.ttl)))
        return;
    forks->unanswered[round] &= ~bit_of(probe.ttl);
    if (!scope_address_equal(&answer->from, &forks->routers[probe.ttl])) {
        forks->fork = (scope_fork){probe.ttl, forks->routers[probe.ttl], answer->from};
        forks->searching = false;
    } else if (forks->unanswered[round] == 0 && ++forks->agreeing == AGREEING_ROUNDS) {
        forks->fork.hop = 0;
        forks->searching = false;
    }
}

scope_time scope_forks_deadline(const scope_forks *forks)
{
    if (!forks->searching)
        return SCOPE_NEVER;
    return SCOPE_MAX(scope_rate_next(&forks->pace, ROUND_INTERVAL, forks->burst), forks->paused_until);
}

static void send_round(scope_forks *forks)
{
    unsigned round = forks->rounds++;
    forks->paused_until = 0;
    for (unsigned ttl = FIRST_TTL; ttl <= forks->hop_count; ttl++) {
        if (!scope_address_is_unicast(&forks->routers[ttl]))
            continue;
        uint8_t datagram[SCOPE_PROBE_SIZE];
        scope_probe_encode(&(scope_probe){.ttl = (uint8_t)ttl, .token = forks->token + round}, datagram);
        forks->unanswered[round] |= bit_of(ttl);
        forks->send(forks->context, round, (uint8_t)ttl, (scope_bytes){datagram, sizeof datagram});
    }
}

void scope_forks_advance(scope_forks *forks, scope_time now)
{
    for (bool is_first = true; now >= scope_forks_deadline(forks); is_first = false) {
        bool is_spent = is_first && forks->rounds > 0 && forks->unanswered[forks->rounds - 1] != 0;
        if (forks->rounds == MOST_ROUNDS)
            forks->searching = false;
        else if (is_spent && forks->paused_until == 0)
            forks->paused_until = now + PAUSE;
        else if (scope_rate_allow(&forks->pace, ROUND_INTERVAL, forks->burst, now))
            send_round(forks);
        else
            return;
    }
}

const scope_fork *scope_forks_found(const scope_forks *forks)
{
    return forks->fork.hop != 0 ? &forks->fork : NULL;
}

bool scope_forks_is_waiting(const scope_forks *forks)
{
    bool is_waiting = forks->rounds == 0;
    for (unsigned round = 0; round < forks->rounds; round++)
        is_waiting |= forks->unanswered[round] != 0;
    return forks->searching && is_waiting;
}

scope_trace_reason scope_fork_explain(const scope_fork *fork)
{
    scope_trace_reason reason;
    snprintf(reason.text, sizeof reason.text,
             "equal-cost paths: hop %u is %.45s or %.45s, by the ports, so a unicast trace may give the wrong path "
             "and MHC; let the routers answer Mtrace2, and trace by that",
             fork->hop % 100, scope_address_text(&fork->traced).text, scope_address_text(&fork->other).text);
    return reason;
}
