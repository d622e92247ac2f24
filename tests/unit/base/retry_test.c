#include "libscope/base/retry.h"
#include "tests/unit/support/test.h"

#include <limits.h>

TEST(a_wait_grows_at_its_pace_and_stops_at_the_limit)
{
    assert_int_equal(scope_retry_wait(160, SCOPE_RETRY_DOUBLE, 0, 1000), 160);
    assert_int_equal(scope_retry_wait(160, SCOPE_RETRY_DOUBLE, 2, 1000), 640);
    assert_int_equal(scope_retry_wait(160, SCOPE_RETRY_ADD_HALF, 2, 1000), 360);
    assert_int_equal(scope_retry_wait(160, SCOPE_RETRY_ADD_QUARTER, 2, 1000), 250);
    assert_int_equal(scope_retry_wait(160, SCOPE_RETRY_DOUBLE, UINT_MAX, 1000), 1000);
    assert_int_equal(scope_retry_wait(160, SCOPE_RETRY_DOUBLE, 0, 100), 100);
}

int main(void)
{
    const struct CMUnitTest tests[] = {cmocka_unit_test(a_wait_grows_at_its_pace_and_stops_at_the_limit)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
