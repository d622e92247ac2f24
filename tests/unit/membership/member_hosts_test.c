/* Which hosts a link names as the viewers of a channel. */
#include "tests/unit/membership/rig.h"

#include <stdio.h>
#include <string.h>

enum { HOSTS = 10 };

typedef struct roll {
    const rig *r;
    char text[64];
} roll;

static void note_host(void *context, const scope_address *host, bool or_more)
{
    roll *self = context;
    char name = '?';
    for (unsigned i = 0; i < HOSTS; i++) {
        scope_address known = rig_host(self->r, i);
        if (scope_address_equal(host, &known))
            name = (char)('0' + i);
    }
    size_t length = strlen(self->text);
    snprintf(self->text + length, sizeof self->text - length, "%c%s", name, or_more ? "+" : "");
}

/* Each host's number, with + after one that stands for more. */
static roll hosts_of(const rig *r, unsigned source)
{
    roll result = {r};
    scope_members_each_host(r->link, &(scope_channel){rig_source(r, source), rig_group(r, 1)}, note_host, &result);
    return result;
}

RIG_TEST(tracked_hosts_are_named_for_the_sources_that_they_want)
{
    rig_start(r);
    rig_report(r, 1, SCOPE_RECORD_ALLOW, 1, 1 << 0);
    rig_report(r, 2, SCOPE_RECORD_TO_EXCLUDE, 1, 1 << 2);
    assert_string_equal(hosts_of(r, 0).text, "12");
    assert_string_equal(hosts_of(r, 1).text, "2");
    assert_string_equal(hosts_of(r, 2).text, "");
    rig_report(r, 1, SCOPE_RECORD_BLOCK, 1, 1 << 0);
    assert_string_equal(hosts_of(r, 0).text, "2");
}

RIG_TEST(older_hosts_keep_one_name_until_its_owner_leaves)
{
    rig_start(r);
    rig_older(r, 1, SCOPE_MEMBERSHIP_REPORT, 1);
    rig_older(r, 2, SCOPE_MEMBERSHIP_REPORT, 1);
    rig_report(r, 3, SCOPE_RECORD_ALLOW, 1, 1 << 0);
    assert_string_equal(hosts_of(r, 0).text, "31+");
    rig_older(r, 1, SCOPE_MEMBERSHIP_LEAVE, 1);
    assert_string_equal(hosts_of(r, 0).text, "31+");
    rig_older(r, 2, SCOPE_MEMBERSHIP_REPORT, 1);
    assert_string_equal(hosts_of(r, 0).text, "32+");
    rig_older(r, 2, SCOPE_MEMBERSHIP_LEAVE, 1);
    rig_wait(r, 2100 * MS);
    assert_string_equal(hosts_of(r, 0).text, "3");
}

RIG_TEST(a_name_that_is_never_heard_again_gives_way)
{
    rig_start(r);
    rig_older(r, 1, SCOPE_MEMBERSHIP_REPORT, 1);
    for (unsigned query = 1; query <= 9; query++) {
        rig_wait(r, 125 * SECONDS);
        rig_older(r, 2, SCOPE_MEMBERSHIP_REPORT, 1);
        assert_string_equal(hosts_of(r, 0).text, query < 9 ? "1+" : "2+");
    }
}

RIG_TEST(hosts_that_hide_by_rgmp_or_behind_a_switch_are_one_or_more)
{
    rig_start(r);
    scope_address nobody = scope_address_any(r->family), group = rig_group(r, 1);
    rig_report_from(r, &nobody, SCOPE_RECORD_ALLOW, &group, 1 << 0);
    assert_string_equal(hosts_of(r, 0).text, "?+");
    r->settings.rgmp = true;
    rig_start(r);
    rig_report(r, 1, SCOPE_RECORD_ALLOW, 1, 1 << 0);
    rig_report(r, 2, SCOPE_RECORD_ALLOW, 1, 1 << 0);
    assert_string_equal(hosts_of(r, 0).text, "1+");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(tracked_hosts_are_named_for_the_sources_that_they_want),
        cmocka_unit_test(older_hosts_keep_one_name_until_its_owner_leaves),
        cmocka_unit_test(a_name_that_is_never_heard_again_gives_way),
        cmocka_unit_test(hosts_that_hide_by_rgmp_or_behind_a_switch_are_one_or_more),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
