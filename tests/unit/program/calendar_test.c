#include "tests/unit/support/test.h"

#include "apps/print/calendar.h"

#include <stdlib.h>
#include <time.h>

/* 2026-03-01T12:00:00Z, by `date -u -d 2026-03-01T12:00:00 +%s`. The local zone is two hours ahead. */
#define NOON (1772366400 * SCOPE_SECOND)

TEST(times_are_read_as_people_write_them)
{
    static const struct {
        const char *text;
        scope_duration from_noon;
    } cases[] = {
        {"now", 0},
        {"10m", -10 * SCOPE_MINUTE},
        {"-2h", -2 * SCOPE_HOUR},
        {"1.5s ago", -1500 * SCOPE_MILLISECOND},
        {"13:30", -30 * SCOPE_MINUTE},
        {"14:00:01", SCOPE_SECOND - SCOPE_DAY},
        {"2026-03-01", -14 * SCOPE_HOUR},
        {"2026-03-01 14:00:05", 5 * SCOPE_SECOND},
        {"2026-03-01T12:00Z", 0},
        {"2026-03-01 12:00:00 UTC", 0},
        {"2026-03-01T06:30:00.250000999-05:30", 250 * SCOPE_MILLISECOND},
        {"1772366400.5", 500 * SCOPE_MILLISECOND},
        {"@0", -NOON},
    };
    for (size_t i = 0; i < SCOPE_COUNT_OF(cases); i++) {
        int64_t moment = -1;
        if (!calendar_parse(cases[i].text, NOON, &moment) || moment != NOON + cases[i].from_noon)
            fail_msg("misread '%s'", cases[i].text);
    }
}

TEST(what_is_not_a_time_is_refused)
{
    static const char *const cases[] = {
        "",
        "10",
        "soon",
        "25:00",
        "2026-02-31",
        "2026-03-01T",
        "2026-03-01 12:00 CET",
        "10m hence",
        "1772366400000",
        "99999d",
    };
    for (size_t i = 0; i < SCOPE_COUNT_OF(cases); i++)
        if (calendar_parse(cases[i], NOON, &(int64_t){0}))
            fail_msg("took '%s'", cases[i]);
}

TEST(times_are_shown_in_the_local_zone)
{
    assert_string_equal(calendar_text(NOON).text, "2026-03-01 14:00:00");
    assert_string_equal(calendar_span_text(0).text, "0s");
    assert_string_equal(calendar_span_text(12 * SCOPE_HOUR).text, "12h");
    assert_string_equal(calendar_span_text(76 * SCOPE_HOUR + SCOPE_MINUTE).text, "3d 4h");
}

int main(void)
{
    setenv("TZ", "EET-2", 1);
    tzset();
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(times_are_read_as_people_write_them),
        cmocka_unit_test(what_is_not_a_time_is_refused),
        cmocka_unit_test(times_are_shown_in_the_local_zone),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
