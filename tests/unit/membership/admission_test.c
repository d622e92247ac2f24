#include "libscope/membership/admission.h"
#include "libscope/membership/older_querier.h"
#include "tests/unit/membership/rig.h"

static scope_prefix range(const char *text)
{
    scope_prefix prefix;
    assert_true(scope_prefix_parse(text, &prefix));
    return prefix;
}

TEST(each_refusal_has_its_cause_whoever_asks)
{
    const scope_prefix allowed[] = {range("232.1.0.0/16"), range("239.0.0.0/8"), range("224.0.0.0/24"),
                                    range("ff05::/16")};
    const scope_source_mapping mapping = {test_address("10.0.0.1"), range("232.1.1.0/24")};
    const scope_admission rules = {allowed, SCOPE_COUNT_OF(allowed), .mappings = &mapping, .mapping_count = 1};
    static const struct {
        scope_asker asker;
        const char *group;
        bool any_source, session;
        scope_admission_verdict verdict;
    } cases[] = {
        {SCOPE_ASKER_HOST, "232.1.2.1", false, false, SCOPE_ADMITTED},
        {SCOPE_ASKER_HOST, "232.1.2.1", true, false, SCOPE_REFUSED_NO_SOURCE},
        {SCOPE_ASKER_HOST, "232.1.1.1", true, false, SCOPE_ADMITTED},
        {SCOPE_ASKER_HOST, "232.2.0.1", false, false, SCOPE_REFUSED_NOT_ALLOWED},
        {SCOPE_ASKER_ROUTER, "232.2.0.1", false, false, SCOPE_REFUSED_NOT_ALLOWED},
        {SCOPE_ASKER_PROVIDER, "ff3e::1", false, false, SCOPE_REFUSED_NOT_ALLOWED},
        {SCOPE_ASKER_HOST, "224.0.0.251", true, false, SCOPE_REFUSED_LOCAL},
        {SCOPE_ASKER_ROUTER, "239.194.0.1", false, true, SCOPE_REFUSED_SESSION},
        {SCOPE_ASKER_HOST, "239.255.255.250", true, false, SCOPE_ADMITTED},
        {SCOPE_ASKER_PROVIDER, "239.255.255.250", false, false, SCOPE_REFUSED_LOCAL},
        {SCOPE_ASKER_PROVIDER, "ff05::c", false, false, SCOPE_REFUSED_LOCAL},
        {SCOPE_ASKER_PROVIDER, "239.255.255.249", false, false, SCOPE_ADMITTED},
    };
    for (size_t i = 0; i < SCOPE_COUNT_OF(cases); i++) {
        scope_admission_request request = {cases[i].asker, test_address(cases[i].group), cases[i].any_source,
                                           cases[i].session};
        assert_int_equal(scope_admission_judge(&rules, &request), cases[i].verdict);
    }
    assert_int_equal(
        scope_admission_judge(&(scope_admission){0}, &(scope_admission_request){.group = test_address("238.0.0.1")}),
        SCOPE_ADMITTED);
}

static scope_interest interest(const rig *r, const scope_admission *rules, unsigned source)
{
    return scope_admission_interest(rules, r->link, &(scope_channel){rig_source(r, source), rig_group(r, 1)});
}

static void count_named(void *context, const scope_channel *channel)
{
    *(unsigned *)context += !scope_address_is_unspecified(&channel->source);
}

RIG_TEST(a_mapped_source_follows_the_join_without_one_unless_it_is_excluded)
{
    scope_prefix group = {rig_group(r, 1), (uint8_t)(8 * scope_family_size(r->family))};
    const scope_source_mapping mappings[] = {{rig_source(r, 0), group}, {rig_source(r, 1), group}};
    scope_admission rules = {.mappings = mappings, .mapping_count = 2};
    rig_start(r);
    assert_int_equal(interest(r, &rules, 0), SCOPE_INTEREST_NONE);
    rig_report(r, 10, SCOPE_RECORD_TO_EXCLUDE, 1, 0x02);
    assert_int_equal(interest(r, &rules, 0), SCOPE_INTEREST_WANTED);
    assert_int_equal(interest(r, &rules, 1), SCOPE_INTEREST_BLOCKED);
    assert_int_equal(interest(r, &rules, 2), SCOPE_INTEREST_NONE);

    scope_channel whole = {scope_address_any(r->family), group.address};
    unsigned named = 0;
    scope_admission_each_dependent(&rules, &whole, count_named, &named);
    assert_int_equal(named, 2);

    /* A static member of the whole group excludes nothing, and outlasts the hosts. */
    rules.statics = &whole;
    rules.static_count = 1;
    assert_int_equal(interest(r, &rules, 1), SCOPE_INTEREST_WANTED);
    rig_wait(r, SCOPE_HOUR);
    assert_int_equal(interest(r, &rules, 0), SCOPE_INTEREST_WANTED);
    assert_true(scope_admission_has_static(&rules, &(scope_channel){rig_source(r, 2), group.address}));
}

TEST(an_older_querier_is_news_once_and_lasts_260_seconds)
{
    scope_bytes version_2 = BYTES(0x11, 0x64, 0xee, 0x9b, 0, 0, 0, 0);
    scope_address sender = test_address("10.0.0.9");
    scope_older_querier querier = {0};
    assert_false(scope_older_querier_hear(&querier, 2, &sender, version_2, 0));
    assert_false(scope_older_querier_is_present(&querier, 0));
    assert_true(scope_older_querier_hear(&querier, 3, &sender, version_2, 0));
    assert_false(scope_older_querier_hear(&querier, 3, &sender, version_2, 125 * SECONDS));
    assert_true(scope_older_querier_is_present(&querier, 385 * SECONDS - 1));
    assert_false(scope_older_querier_is_present(&querier, 385 * SECONDS));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(each_refusal_has_its_cause_whoever_asks),
        cmocka_unit_test(a_mapped_source_follows_the_join_without_one_unless_it_is_excluded),
        cmocka_unit_test(an_older_querier_is_news_once_and_lasts_260_seconds),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
