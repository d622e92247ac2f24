#include "libscope/crypto/seal.h"
#include "tests/unit/scoping/audience.h"
#include "tests/unit/support/test.h"

enum { OPEN_SIZE = 163, FORGERIES = 100 };

TEST(opens_without_a_cookie_leave_the_ration_to_true_receivers)
{
    audience *world = audience_new(test_seed(), 1);
    audience_start_source(world);
    scope_source_allow_handshakes(world->source, 1);
    const uint8_t open[OPEN_SIZE] = {SCOPE_SEAL_VERSION, SCOPE_SEAL_OPEN, 1};
    scope_endpoint stranger = test_endpoint("192.0.2.7:4000");
    for (int i = 0; i < FORGERIES; i++)
        scope_source_receive(world->source, &world->channel.source, &stranger, (scope_bytes){open, sizeof open}, 0);

    const audience_seat *seat = audience_join(world, 0, "abc", 5, 5);
    audience_run(world, SCOPE_SECOND);
    assert_true(seat->member);
    assert_int_equal(scope_source_count(world->source)->shed, 0);
    assert_int_equal(scope_source_count(world->source)->malformed, FORGERIES);
    audience_free(world);
}

int main(void)
{
    const struct CMUnitTest tests[] = {cmocka_unit_test(opens_without_a_cookie_leave_the_ration_to_true_receivers)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
