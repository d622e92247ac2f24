#include "libscope/trace/unicast/forks.h"
#include "libscope/trace/unicast/probe.h"
#include "tests/unit/support/test.h"

#include <string.h>

enum { HOPS = 3, NO_ROUND = 1000 };

/* Three routers. From round `forks_from` on, another one answers for the second. */
typedef struct network {
    scope_random random;
    scope_forks *forks;
    scope_trace trace;
    scope_time now;
    unsigned forks_from;
    bool is_silent;
    unsigned rounds;
    unsigned pending;
    uint8_t probes[HOPS + 1][SCOPE_PROBE_SIZE];
} network;

static scope_address router(unsigned number)
{
    return scope_address_from_u32(0x0a000001 + (number << 8));
}

static void note_probe(void *context, unsigned round, uint8_t ttl, scope_bytes probe)
{
    network *self = context;
    assert_in_range(ttl, 2, HOPS);
    self->rounds = round + 1;
    self->pending |= 1U << ttl;
    memcpy(self->probes[ttl], probe.data, probe.size);
}

static void begin(network *self)
{
    scope_random_init_seeded(&self->random, 1);
    self->forks = scope_forks_new(1, note_probe, self, &self->random);
    self->now = SCOPE_HOUR;
    self->trace = (scope_trace){SCOPE_TRACE_UNICAST, SCOPE_TRACE_REACHED, .final = true, .hop_count = HOPS};
    for (unsigned i = 0; i < HOPS; i++)
        self->trace.hops[i].outgoing = router(i + 1);
}

/* Hands in the trace, and runs until the search rests. Returns how long that took. */
static scope_duration search(network *self)
{
    scope_time began = self->now;
    self->rounds = 0;
    scope_forks_check(self->forks, &self->trace);
    for (scope_time due; (due = scope_forks_deadline(self->forks)) != SCOPE_NEVER; self->pending = 0) {
        self->now = SCOPE_MAX(self->now, due);
        scope_forks_advance(self->forks, self->now);
        for (unsigned ttl = 2; ttl <= HOPS && !self->is_silent; ttl++) {
            scope_address from = router(ttl == 2 && self->rounds > self->forks_from ? 9 : ttl);
            if (self->pending & 1U << ttl)
                scope_forks_receive(self->forks, &(scope_probe_answer){
                                                     SCOPE_PROBE_EXPIRED, from, {self->probes[ttl], SCOPE_PROBE_SIZE}});
        }
    }
    return self->now - began;
}

TEST(a_single_route_is_probed_twelve_times_at_the_routers_pace_and_then_left_alone)
{
    network self = {.forks_from = NO_ROUND};
    begin(&self);
    assert_true(search(&self) >= 11 * SCOPE_SECOND);
    assert_int_equal(self.rounds, 12);
    search(&self);
    assert_int_equal(self.rounds, 0);
    assert_null(scope_forks_found(self.forks));
    scope_forks_free(self.forks);
}

TEST(a_doubt_outlasts_silence_and_ends_with_its_fork_or_a_multicast_trace)
{
    network self = {.forks_from = 5};
    begin(&self);
    search(&self);
    assert_int_equal(scope_forks_found(self.forks)->hop, 2);
    assert_string_equal(scope_address_text(&scope_forks_found(self.forks)->other).text, "10.0.9.1");
    self.is_silent = true;
    search(&self);
    assert_non_null(scope_forks_found(self.forks));
    self.is_silent = false;
    self.forks_from = NO_ROUND;
    search(&self);
    assert_null(scope_forks_found(self.forks));

    self.trace.hops[1].outgoing = router(7);
    search(&self);
    assert_non_null(scope_forks_found(self.forks));
    self.trace.method = SCOPE_TRACE_MTRACE2;
    search(&self);
    assert_null(scope_forks_found(self.forks));
    scope_forks_free(self.forks);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_single_route_is_probed_twelve_times_at_the_routers_pace_and_then_left_alone),
        cmocka_unit_test(a_doubt_outlasts_silence_and_ends_with_its_fork_or_a_multicast_trace),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
