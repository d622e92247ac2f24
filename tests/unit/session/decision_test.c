#include "libsession/chair/decision.h"

#include "tests/unit/support/test.h"

#include <string.h>

/* A person is a number here, and the owner is 0. Ticket n has the secret n. */
enum { OWNER = 0, PLAIN = 1, NOON = 1000, ACCEPTED = -1 };

static session_roster roster;
static session_edit change;

static scope_public_key key_of(unsigned who)
{
    return (scope_public_key){{0xaa, (uint8_t)(who >> 8), (uint8_t)who}};
}

static const session_person *person(unsigned who)
{
    scope_public_key key = key_of(who);
    return session_roster_find(&roster, &key);
}

static session_status status(unsigned who)
{
    return session_person_status(person(who));
}

static const session_person *look_up(const char *text)
{
    return session_naming_look_up(&roster, text, SESSION_STANDING_WAITING).person;
}

static void commit(void)
{
    session_roster_apply(&roster, &change);
    session_edit_clear(&change);
}

static uint8_t invite(session_ticket ticket)
{
    ticket.secret[0] = (uint8_t)(roster.ticket_count + 1);
    assert_int_equal(session_decide_invite(&roster, &ticket, 0, &change), SESSION_NO_OBJECTION);
    commit();
    return ticket.secret[0];
}

static int apply(unsigned who, const char *name, uint8_t ticket)
{
    session_application application = {.key = key_of(who), .ticket = {ticket}};
    memcpy(application.name, name, strlen(name) + 1);
    session_outcome outcome = SESSION_LEFT;
    bool accepted = session_decide_application(&roster, &application, NOON, &change, &outcome);
    assert_true(accepted || session_edit_is_empty(&change));
    commit();
    session_roster_note_presence(&roster, &application.key, SESSION_APPLYING, &application.endpoint);
    return accepted ? ACCEPTED : (int)outcome;
}

static session_objection give(session_order order)
{
    session_objection objection = session_decide_order(&roster, &order, &change);
    commit();
    return objection;
}

static session_objection order(session_verb verb, unsigned who)
{
    return give((session_order){.verb = verb, .key = key_of(who)});
}

static session_objection mark(unsigned who, session_status value)
{
    return give((session_order){.verb = SESSION_MARK, .key = key_of(who), .has_mark = true, .mark = value});
}

static void seat(unsigned who)
{
    assert_int_equal(apply(who, "guest", PLAIN), ACCEPTED);
    assert_int_equal(order(SESSION_ADMIT, who), SESSION_NO_OBJECTION);
}

static void set_lecture(bool on)
{
    session_rules rules = roster.rules;
    rules.lecture = on;
    session_decide_rules(&roster, &rules, on, &change);
    commit();
}

static int set_up(__attribute__((unused)) void **state)
{
    (void)test_random();
    roster = (session_roster){.owner = key_of(OWNER), .rules.mark = SESSION_ENABLED};
    invite((session_ticket){.mark = SESSION_ENABLED});
    assert_int_equal(apply(OWNER, "chair", 0), ACCEPTED);
    return 0;
}

static int tear_down(__attribute__((unused)) void **state)
{
    session_roster_clear(&roster);
    return 0;
}

TEST(joining_again_undoes_no_decision)
{
    uint8_t open_door = invite((session_ticket){.admits = true, .mark = SESSION_ENABLED});
    seat(1);
    seat(2);
    assert_int_equal(apply(3, "guest", PLAIN), ACCEPTED);
    assert_int_equal(mark(1, SESSION_DISABLED), SESSION_NO_OBJECTION);
    assert_int_equal(order(SESSION_DENY, 2), SESSION_OBJECTION_ADMITTED);
    assert_int_equal(order(SESSION_REMOVE, 2), SESSION_NO_OBJECTION);
    assert_int_equal(order(SESSION_DENY, 3), SESSION_NO_OBJECTION);

    for (unsigned who = 1; who <= 3; who++)
        assert_int_equal(apply(who, "someone new", open_door), ACCEPTED);
    assert_int_equal(status(1), SESSION_DISABLED);
    assert_string_equal(person(1)->name, "guest");
    assert_int_equal(person(2)->standing, SESSION_STANDING_REMOVED);
    assert_int_equal(person(3)->standing, SESSION_STANDING_DENIED);
    assert_int_equal(mark(2, SESSION_ENABLED), SESSION_OBJECTION_NOT_ADMITTED);
}

TEST(invitations_expire_are_spent_and_can_be_withdrawn)
{
    assert_int_equal(apply(1, "a", 99), SESSION_EXPIRED);
    assert_int_equal(apply(1, "a", invite((session_ticket){.expires = NOON})), SESSION_EXPIRED);
    assert_int_equal(apply(1, "a", invite((session_ticket){.expires = NOON + 1})), ACCEPTED);
    assert_int_equal(person(1)->standing, SESSION_STANDING_WAITING);

    uint8_t once = invite((session_ticket){.once = true, .admits = true, .mark = SESSION_RECEIVE_ONLY});
    assert_int_equal(apply(1, "a", once), ACCEPTED);
    assert_int_equal(person(1)->standing, SESSION_STANDING_ADMITTED);
    assert_int_equal(status(1), SESSION_RECEIVE_ONLY);
    assert_int_equal(apply(2, "b", once), SESSION_EXPIRED);
    assert_int_equal(apply(1, "a", once), ACCEPTED);

    assert_int_equal(session_decide_withdraw(&roster, PLAIN, &change), SESSION_NO_OBJECTION);
    commit();
    assert_int_equal(apply(2, "b", PLAIN), SESSION_EXPIRED);
    assert_null(session_roster_plain_ticket(&roster));
}

TEST(a_full_waiting_list_gives_up_only_those_who_went_away)
{
    for (unsigned who = 1; who <= SESSION_MAX_WAITING; who++)
        assert_int_equal(apply(who, "flood", PLAIN), ACCEPTED);
    assert_int_equal(apply(1000, "late", PLAIN), SESSION_FULL);

    session_roster_note_presence(&roster, &person(7)->key, SESSION_ABSENT, NULL);
    assert_int_equal(apply(1000, "late", PLAIN), ACCEPTED);
    assert_null(person(7));
    assert_int_equal(session_roster_count(&roster, SESSION_STANDING_WAITING), SESSION_MAX_WAITING);
}

TEST(namesakes_and_posers_are_told_apart)
{
    static const char *const names[][2] = {
        {"sam", "sam"}, {"sam#3", "sam#3"}, {" Sam ", "Sam#2"}, {"s\u200bam", "sam#4"}, {"", "guest"},
    };
    for (unsigned i = 0; i < SCOPE_COUNT_OF(names); i++) {
        assert_int_equal(apply(i + 1, names[i][0], PLAIN), ACCEPTED);
        assert_string_equal(person(i + 1)->name, names[i][1]);
        assert_ptr_equal(look_up(names[i][1]), person(i + 1));
    }
    scope_public_key victim = key_of(21);
    assert_int_equal(apply(20, scope_public_key_fingerprint(&victim).text, PLAIN), ACCEPTED);
    assert_int_equal(apply(21, "victim", PLAIN), ACCEPTED);
    assert_ptr_equal(look_up(person(20)->name), person(21));
}

TEST(the_end_of_a_lecture_lifts_no_mark)
{
    seat(1);
    seat(2);
    assert_int_equal(mark(2, SESSION_RECEIVE_ONLY), SESSION_NO_OBJECTION);
    set_lecture(true);
    seat(3);
    assert_int_equal(status(OWNER), SESSION_ENABLED);
    assert_int_equal(status(1), SESSION_RECEIVE_ONLY);
    assert_int_equal(status(3), SESSION_RECEIVE_ONLY);

    set_lecture(false);
    assert_int_equal(status(1), SESSION_ENABLED);
    assert_int_equal(status(2), SESSION_RECEIVE_ONLY);
    assert_int_equal(status(3), SESSION_ENABLED);
}

TEST(one_member_at_a_time_has_the_floor)
{
    set_lecture(true);
    seat(1);
    seat(2);
    assert_int_equal(order(SESSION_RAISE_HAND, 1), SESSION_NO_OBJECTION);
    assert_true(person(1)->hand_since);
    assert_int_equal(order(SESSION_GIVE_FLOOR, 1), SESSION_NO_OBJECTION);
    assert_false(person(1)->hand_since);
    assert_int_equal(status(1), SESSION_ENABLED);

    assert_int_equal(order(SESSION_GIVE_FLOOR, 2), SESSION_NO_OBJECTION);
    assert_int_equal(status(1), SESSION_RECEIVE_ONLY);
    assert_int_equal(mark(2, SESSION_RECEIVE_ONLY), SESSION_NO_OBJECTION);
    assert_null(session_roster_floor(&roster));
    assert_int_equal(status(2), SESSION_RECEIVE_ONLY);
}

TEST(chairs_are_spared_and_the_owner_cannot_be_unseated)
{
    assert_int_equal(order(SESSION_APPOINT, 1), SESSION_NO_OBJECTION);
    assert_int_equal(apply(1, "deputy", 0), ACCEPTED);
    assert_string_equal(person(1)->name, "deputy");
    seat(2);
    session_decide_mark_all(&roster, SESSION_DISABLED, &change);
    commit();
    assert_int_equal(status(OWNER), SESSION_ENABLED);
    assert_int_equal(status(1), SESSION_ENABLED);
    assert_int_equal(status(2), SESSION_DISABLED);

    assert_int_equal(mark(OWNER, SESSION_DISABLED), SESSION_OBJECTION_OWNER);
    assert_int_equal(order(SESSION_REMOVE, OWNER), SESSION_OBJECTION_OWNER);
    assert_int_equal(order(SESSION_UNAPPOINT, OWNER), SESSION_OBJECTION_OWNER);
    assert_int_equal(order(SESSION_REMOVE, 1), SESSION_NO_OBJECTION);
    assert_int_equal(order(SESSION_ADMIT, 1), SESSION_NO_OBJECTION);
    assert_false(person(1)->chair);
}

#define WITH_ROSTER(test) cmocka_unit_test_setup_teardown(test, set_up, tear_down)

int main(void)
{
    const struct CMUnitTest tests[] = {
        WITH_ROSTER(joining_again_undoes_no_decision),
        WITH_ROSTER(invitations_expire_are_spent_and_can_be_withdrawn),
        WITH_ROSTER(a_full_waiting_list_gives_up_only_those_who_went_away),
        WITH_ROSTER(namesakes_and_posers_are_told_apart),
        WITH_ROSTER(the_end_of_a_lecture_lifts_no_mark),
        WITH_ROSTER(one_member_at_a_time_has_the_floor),
        WITH_ROSTER(chairs_are_spared_and_the_owner_cannot_be_unseated),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
