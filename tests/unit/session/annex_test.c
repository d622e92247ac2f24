#include "libsession/invitation.h"

#include "tests/unit/support/test.h"

#include <stdio.h>
#include <string.h>

static session_invitation sample(session_annex annex)
{
    return (session_invitation){.group = test_address("239.194.0.7"),
                                .endpoints = {test_endpoint("[2001:db8::1]:5102")},
                                .endpoint_count = 1,
                                .annex = annex};
}

static bool parse(const char *text, session_invitation *invitation)
{
    const char *problem = NULL;
    return session_invitation_parse(text, invitation, &problem);
}

static void the_longest_annex_reads_back(__attribute__((unused)) void **state)
{
    session_invitation invitation = sample((session_annex){.host_count = SESSION_MAX_ENDPOINTS, .guests_port = 443});
    session_annex *annex = &invitation.annex;
    for (size_t i = 0; i < annex->host_count; i++) {
        memset(annex->hosts[i].name, 'a' + (int)i, SESSION_HOST_SIZE - 1);
        annex->hosts[i].port = (uint16_t)(5102 + i);
    }
    snprintf(annex->guests_url, SESSION_URL_SIZE, "https://a/%0*d", SESSION_URL_SIZE - 11, 0);
    session_invitation read;
    assert_true(parse(session_invitation_format_whole(&invitation).text, &read));
    assert_memory_equal(read.annex.hosts, annex->hosts, sizeof annex->hosts);
    assert_string_equal(read.annex.guests_url, annex->guests_url);
    assert_int_equal(read.annex.guests_port, 443);
}

static void a_wrapped_link_gives_a_url_for_each_name_and_address(__attribute__((unused)) void **state)
{
    session_invitation invitation = sample((session_annex){{{"meet.example.org", 5102}}, 1, 8443});
    session_invitation_whole whole = session_invitation_format_whole(&invitation);
    char text[2 * SESSION_INVITATION_WHOLE_SIZE];
    snprintf(text, sizeof text, "<https://example.org/#%.40s\r\n> %s>.", whole.text, whole.text + 40);
    assert_true(parse(text, &invitation));
    char url[SESSION_URL_SIZE];
    assert_true(session_invitation_url(&invitation, 0, url));
    assert_string_equal(url, "https://meet.example.org:8443");
    assert_true(session_invitation_url(&invitation, 1, url));
    assert_string_equal(url, "https://[2001:db8::1]:8443");
    assert_false(session_invitation_url(&invitation, 2, url));
}

static void every_wrong_or_missing_mark_shows(__attribute__((unused)) void **state)
{
    session_invitation invitation = sample((session_annex){{{"meet", 5102}}, 1, 8443});
    session_invitation_whole whole = session_invitation_format_whole(&invitation);
    size_t first = strlen("scopecast://");
    size_t count = strspn(whole.text + first, "-.,/");
    assert_int_equal(count, 4 * (1 + 5 + 2 + 2 + 2));
    for (size_t at = first; at < first + count; at++) {
        for (const char *other = "-.,/ "; *other; other++) {
            session_invitation_whole damaged = whole;
            damaged.text[at] = *other;
            assert_int_equal(parse(damaged.text, &invitation), *other == whole.text[at]);
        }
    }
}

static void no_url_can_break_out_of_a_request(__attribute__((unused)) void **state)
{
    static const char *const bad[] = {"https://a/\r\nX: y", "https://a b", "https://u@a", "file:///a", "https://", ""};
    for (size_t i = 0; i < SCOPE_COUNT_OF(bad); i++)
        assert_false(session_url_is_valid(bad[i]));
    session_invitation invitation = sample((session_annex){.guests_url = "https://a/\r\nX: y"});
    assert_false(parse(session_invitation_format_whole(&invitation).text, &invitation));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_longest_annex_reads_back),
        cmocka_unit_test(a_wrapped_link_gives_a_url_for_each_name_and_address),
        cmocka_unit_test(every_wrong_or_missing_mark_shows),
        cmocka_unit_test(no_url_can_break_out_of_a_request),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
