#include "libsession/invitation.h"

#include "libsession/chair/directory.h"
#include "tests/unit/support/test.h"

#include <ctype.h>
#include <stdio.h>
#include <string.h>

static session_invitation sample(void)
{
    scope_random random = test_random();
    session_invitation invitation = {.group = test_address("239.194.0.7"), .endpoint_count = 1, .name = "Réunion"};
    invitation.endpoints[0] = test_endpoint("192.0.2.1:5102");
    scope_random_bytes(&random, &invitation.manager, sizeof invitation.manager);
    scope_random_bytes(&random, invitation.nonce, sizeof invitation.nonce);
    scope_random_bytes(&random, invitation.ticket, sizeof invitation.ticket);
    return invitation;
}

static session_invitation longest(void)
{
    session_invitation invitation = sample();
    invitation.group = test_address("ff15:5c::7");
    invitation.endpoint_count = SESSION_MAX_ENDPOINTS;
    for (size_t i = 0; i < SESSION_MAX_ENDPOINTS; i++)
        invitation.endpoints[i] = test_endpoint("[2001:db8::1]:5102");
    memset(invitation.name, 'n', sizeof invitation.name - 1);
    return invitation;
}

static void assert_reads_as(const char *text, const session_invitation *expected)
{
    session_invitation read;
    const char *problem = NULL;
    assert_true(session_invitation_parse(text, &read, &problem));
    assert_memory_equal(&read.manager, &expected->manager, sizeof read.manager);
    assert_memory_equal(read.nonce, expected->nonce, sizeof read.nonce);
    assert_memory_equal(read.ticket, expected->ticket, sizeof read.ticket);
    assert_true(scope_address_equal(&read.group, &expected->group));
    assert_int_equal(read.endpoint_count, expected->endpoint_count);
    assert_memory_equal(read.endpoints, expected->endpoints, sizeof read.endpoints);
    assert_string_equal(read.name, expected->name);
}

static bool parses(const char *text)
{
    session_invitation read;
    const char *problem = NULL;
    return session_invitation_parse(text, &read, &problem);
}

TEST(an_invitation_of_any_length_reads_back)
{
    session_invitation invitation = longest();
    for (size_t length = sizeof invitation.name - 1; length > 0; length--) {
        invitation.name[length] = '\0';
        assert_reads_as(session_invitation_format(&invitation).text, &invitation);
    }
}

TEST(it_survives_mail_and_chat)
{
    session_invitation invitation = sample();
    session_invitation_text clean = session_invitation_format(&invitation);
    static const char *const forms[][3] = {
        {"  ", "", "\r\n"}, {"<", "", ">."}, {"> ", "\r\n> ", ""}, {"“", "\u200b", "”"}, {"(`", "-\n", "/`),"},
    };
    for (size_t i = 0; i < SCOPE_COUNT_OF(forms); i++) {
        char text[512];
        (void)snprintf(text, sizeof text, "%s%.70s%s%s%s", forms[i][0], clean.text, forms[i][1], clean.text + 70,
                       forms[i][2]);
        assert_reads_as(text, &invitation);
    }
    for (char *letter = clean.text; *letter; letter++)
        *letter = (char)toupper(*letter);
    assert_reads_as(clean.text, &invitation);
}

TEST(every_wrong_missing_or_extra_letter_shows)
{
    session_invitation invitation = sample();
    session_invitation_text clean = session_invitation_format(&invitation);
    size_t length = strlen(clean.text);
    for (size_t i = 0; i <= length; i++) {
        for (const char *letter = "ab7!"; *letter; letter++) {
            session_invitation_text damaged = clean;
            damaged.text[length + 1] = '\0';
            damaged.text[i] = *letter;
            assert_int_equal(parses(damaged.text), *letter == clean.text[i]);
        }
        session_invitation_text cut = clean;
        cut.text[i] = '\0';
        assert_int_equal(parses(cut.text), i == length);
    }
}

TEST(it_cannot_point_an_application_at_a_group)
{
    session_invitation invitation = sample();
    invitation.endpoints[0] = test_endpoint("224.0.0.1:5102");
    assert_false(parses(session_invitation_format(&invitation).text));
}

TEST(the_longest_listing_is_no_longer_than_its_question)
{
    session_directory_answer answer = {.question = {77, 1}, .total = 2, .present = 9, .invitation = longest()};
    memset(answer.description, 'd', sizeof answer.description - 1);
    uint8_t buffer[2048];
    scope_writer question = scope_writer_over(buffer, sizeof buffer);
    session_directory_write_question(&question, &answer.question);
    session_directory_question asked;
    assert_true(session_directory_read_question(scope_writer_bytes(&question), &asked));
    assert_false(session_directory_read_question((scope_bytes){buffer, question.size - 1}, &asked));

    scope_writer out = scope_writer_over(buffer, question.size);
    session_directory_write_answer(&out, &answer);
    session_directory_answer read;
    assert_true(session_directory_read_answer(scope_writer_bytes(&out), &read));
    assert_int_equal(read.question.tag, 77);
    assert_int_equal(read.present, 9);
    assert_string_equal(read.description, answer.description);
    assert_reads_as(session_invitation_format(&read.invitation).text, &answer.invitation);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(an_invitation_of_any_length_reads_back),
        cmocka_unit_test(it_survives_mail_and_chat),
        cmocka_unit_test(every_wrong_missing_or_extra_letter_shows),
        cmocka_unit_test(it_cannot_point_an_application_at_a_group),
        cmocka_unit_test(the_longest_listing_is_no_longer_than_its_question),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
