/* Who gains a right, under every command of a chair's in random order; and who is meant by a name. */
#include "libsession/chair/decision.h"

#include "tests/unit/support/test.h"

#include <stdio.h>
#include <string.h>

enum { PEOPLE = 7, MEETINGS = 300, STEPS = 200 };

/* The steps below these are the verbs. */
enum {
    APPLY = SESSION_VERB_COUNT,
    LEAVE,
    ADMIT_ALL,
    MARK_ALL,
    MUTE_ALL,
    UNMUTE_ALL,
    TAKE_FLOOR,
    SET,
    INVITE,
    WITHDRAW,
    LAPSE,
    STEP_COUNT,
};

typedef struct step {
    unsigned kind;
    unsigned who; /* the owner is 0 */
    bool has_mark;
    session_status mark;
    uint64_t bits;
    int64_t time;
} step;

static scope_public_key key_of(unsigned who)
{
    return (scope_public_key){{0xaa, (uint8_t)who}};
}

static session_person person_of(const session_roster *roster, unsigned who)
{
    scope_public_key key = key_of(who);
    const session_person *person = session_roster_find(roster, &key);
    return person ? *person : (session_person){0};
}

static bool is_in(const session_person *person)
{
    return person->standing == SESSION_STANDING_ADMITTED;
}

static bool listens(const session_person *person)
{
    return is_in(person) && session_status_may_receive(session_person_status(person));
}

static bool sends(const session_person *person)
{
    return is_in(person) && session_status_may_send(session_person_status(person));
}

static void apply(const session_roster *roster, const step *s, const char *name, session_edit *change)
{
    session_application application = {.key = key_of(s->who), .ticket = {s->bits % 4}};
    (void)snprintf(application.name, sizeof application.name, "%s", name);
    session_outcome outcome = SESSION_LEFT;
    assert_true(session_decide_application(roster, &application, s->time, change, &outcome) ||
                session_edit_is_empty(change));
}

static session_objection decide(const session_roster *roster, const step *s, session_edit *change)
{
    session_order order = {s->kind % SESSION_VERB_COUNT, key_of(s->who), s->has_mark, s->mark, s->time};
    session_rules rules = {s->bits & 1, s->mark, s->bits & 2, .muted = roster->rules.muted};
    session_ticket ticket = {.secret = {(uint8_t)roster->ticket_count}, .once = s->bits & 1, .admits = s->bits & 2};
    ticket.mark = s->mark;
    ticket.expires = s->bits & 4 ? s->time + 20 : 0;
    if (s->kind < APPLY)
        return session_decide_order(roster, &order, change);
    if (s->kind == INVITE)
        return session_decide_invite(roster, &ticket, 0, change);
    if (s->kind == WITHDRAW)
        return session_decide_withdraw(roster, s->bits % 16, change);

    if (s->kind == APPLY)
        apply(roster, s, "guest", change);
    else if (s->kind == LEAVE)
        session_decide_lower_absent_hands(roster, change);
    else if (s->kind == ADMIT_ALL)
        session_decide_admit_all(roster, &order, NULL, 0, change);
    else if (s->kind == MARK_ALL)
        session_decide_mark_all(roster, s->mark, change);
    else if (s->kind == MUTE_ALL || s->kind == UNMUTE_ALL)
        session_decide_mute_all(roster, s->kind == MUTE_ALL, change);
    else if (s->kind == TAKE_FLOOR)
        session_decide_take_floor(roster, change);
    else if (s->kind == SET)
        session_decide_rules(roster, &rules, s->bits & 4, change);
    else
        session_decide_lapse(roster, s->time, change);
    return SESSION_NO_OBJECTION;
}

static void take(session_roster *roster, const step *s)
{
    session_edit change = {0};
    assert_true(decide(roster, s, &change) == SESSION_NO_OBJECTION || session_edit_is_empty(&change));
    session_roster_apply(roster, &change);
    session_edit_clear(&change);
}

/* These two say from the command alone what it may do. Appointing someone who is not in admits them. */
static bool may_admit(const session_roster *roster, const step *s, unsigned who, const session_person *before)
{
    bool waits = before->standing == SESSION_STANDING_WAITING;
    size_t ticket = s->bits % 4;
    bool door_is_open = roster->rules.admits || (ticket < roster->ticket_count && roster->tickets[ticket].admits);
    if (s->kind == ADMIT_ALL)
        return waits;
    if (s->kind == APPLY)
        return s->who == who && waits && (who == 0 || door_is_open);
    return s->who == who && !is_in(before) && (s->kind == SESSION_ADMIT || s->kind == SESSION_APPOINT);
}

static bool names_listening(const step *s, unsigned who)
{
    bool marks = s->kind == MARK_ALL ||
                 (s->who == who && (s->kind == SESSION_MARK || (s->kind == SESSION_ADMIT && s->has_mark)));
    return marks && (s->mark == SESSION_ENABLED || s->mark == SESSION_RECEIVE_ONLY);
}

static void check_mutes(const session_roster *roster, const step *s, unsigned who, const session_person *before)
{
    session_person after = person_of(roster, who);
    bool mutes = (s->kind == MUTE_ALL && !after.chair) || (s->kind == SESSION_MUTE && s->who == who && who != 0);
    bool arrives = !is_in(before) && !after.chair && (s->kind == APPLY || !s->has_mark);
    if (mutes || (arrives && roster->rules.muted))
        assert_false(sends(&after));
    if (s->kind == SESSION_MUTE || s->kind == MUTE_ALL || s->kind == SESSION_UNMUTE || s->kind == UNMUTE_ALL) {
        assert_int_equal(listens(&after), listens(before));
        assert_true(sends(&after) <= sends(before) ||
                    (before->muted && !before->hushed && !mutes && session_status_may_send(before->mark)));
    }
    if (roster->rules.lecture && sends(&after))
        assert_true(after.chair || after.floor || session_roster_is_exempt(roster, &after));
}

static void hold_meeting(scope_random *random, unsigned gains[STEP_COUNT])
{
    session_roster roster = {.owner = key_of(0), .rules.mark = SESSION_ENABLED};
    take(&roster, &(step){INVITE, .mark = SESSION_ENABLED});
    for (int64_t time = 1; time <= STEPS; time++) {
        uint64_t dice = scope_random_u64(random);
        step s = {(dice & 3) == 0 ? APPLY : (uint16_t)(dice >> 8) % STEP_COUNT,
                  (uint16_t)(dice >> 24) % PEOPLE,
                  dice & 4,
                  (dice >> 3) & SESSION_ENABLED,
                  dice >> 48,
                  time};
        session_person before[PEOPLE];
        for (unsigned who = 0; who < PEOPLE; who++)
            before[who] = person_of(&roster, who);
        take(&roster, &s);

        for (unsigned who = 0; who < PEOPLE; who++) {
            session_person after = person_of(&roster, who);
            bool admitted = may_admit(&roster, &s, who, &before[who]);
            bool gained = listens(&after) && !listens(&before[who]);
            if (gained && !admitted && !(is_in(&before[who]) && names_listening(&s, who)))
                fail_msg("step %u about %u gave %u the right to listen", s.kind, s.who, who);
            assert_true(admitted || is_in(&after) <= is_in(&before[who]));
            check_mutes(&roster, &s, who, &before[who]);
            gains[s.kind] += gained;
        }
    }
    session_roster_clear(&roster);
}

TEST(only_admission_or_a_mark_that_names_it_gives_the_right_to_listen)
{
    scope_random random = test_random();
    unsigned gains[STEP_COUNT] = {0};
    for (unsigned i = 0; i < MEETINGS; i++)
        hold_meeting(&random, gains);
    static const unsigned givers[] = {SESSION_ADMIT, SESSION_APPOINT, SESSION_MARK, APPLY, ADMIT_ALL, MARK_ALL};
    for (size_t i = 0; i < SCOPE_COUNT_OF(givers); i++)
        assert_true(gains[givers[i]] > 0);
}

static session_roster open_roster(void)
{
    session_roster roster = {.owner = key_of(0), .rules.mark = SESSION_ENABLED};
    take(&roster, &(step){INVITE, .mark = SESSION_ENABLED});
    return roster;
}

static session_person arrive(session_roster *roster, unsigned who, const char *name)
{
    session_edit change = {0};
    apply(roster, &(step){.who = who}, name, &change);
    session_roster_apply(roster, &change);
    session_edit_clear(&change);
    return person_of(roster, who);
}

TEST(a_name_that_looks_like_another_gets_a_number)
{
    static const struct {
        const char *first, *second;
        bool alike;
    } pairs[] = {
        {"Jos\u00e9", "Jose\u0301", true},
        {"JOS\u00c9", "jos\u00e9", true},
        {"Stra\u00dfe", "STRASSE", true},
        {"sam", "\uff53\uff41\uff4d", true},
        {"sam", "\U0001d42cam", true},
        {"sam", "s\u2060a\u00adm\ufe0f\u3164", true},
        {"sam", "\u200dsam\u2800", true},
        {"ann lee", "ann \u2003 lee", true},
        {"cat", "\u0441\u0430t", true},
        {"HANNA", "\u0397\u0391\u039d\u039d\u0391", true},
        {"Bill", "BiII", true},
        {"Tom", "T0rn", true},
        {"ΗΛΙΑΣ", "ηλιας", true},
        {"sam#2", "sam \uff03\uff12", true},
        {"Jos\u00e9", "Jose", false},
        {"ann lee", "annlee", false},
        {"Иван", "Инна", false},
        {"李明", "李朋", false},
    };
    for (size_t i = 0; i < SCOPE_COUNT_OF(pairs); i++) {
        session_roster roster = open_roster();
        assert_string_equal(arrive(&roster, 1, pairs[i].first).name, pairs[i].first);
        session_person second = arrive(&roster, 2, pairs[i].second);
        if ((strcmp(second.name + strlen(second.name) - 2, "#2") == 0) != pairs[i].alike)
            fail_msg("after %s came %s", pairs[i].first, second.name);
        assert_ptr_equal(session_roster_find_name(&roster, second.name), &roster.people[1]);
        session_roster_clear(&roster);
    }
}

TEST(no_guest_is_called_chair_or_nothing)
{
    session_roster roster = open_roster();
    assert_string_equal(arrive(&roster, 1, "chair").name, "chair#2");
    assert_string_equal(arrive(&roster, 2, "\u0421hair").name, "\u0421hair#3");
    assert_string_equal(arrive(&roster, 3, "\u3164\u2060").name, "guest");
    assert_string_equal(arrive(&roster, 4, "(Chat)").name, "(Chat)#2");
    assert_string_equal(arrive(&roster, 0, "chair").name, "chair");
    session_roster_clear(&roster);
}

static bool is_ambiguous(const session_roster *roster, const char *name, session_standing usual)
{
    session_naming_match match = session_naming_look_up(roster, name, usual);
    assert_non_null(match.person);
    return match.rival != NULL;
}

TEST(a_name_is_ambiguous_when_the_command_suits_a_namesake_better)
{
    session_roster roster = open_roster();
    arrive(&roster, 1, "cat");
    arrive(&roster, 2, "cat");
    assert_false(is_ambiguous(&roster, "cat", SESSION_STANDING_WAITING));
    take(&roster, &(step){SESSION_ADMIT, 1});
    assert_true(is_ambiguous(&roster, "cat", SESSION_STANDING_WAITING));
    assert_false(is_ambiguous(&roster, "cat", SESSION_STANDING_ADMITTED));
    take(&roster, &(step){SESSION_REMOVE, 1});
    assert_true(is_ambiguous(&roster, "CAT", SESSION_STANDING_WAITING));
    assert_true(is_ambiguous(&roster, "cat", SESSION_STANDING_ADMITTED));
    assert_false(is_ambiguous(&roster, "cat#2", SESSION_STANDING_WAITING));

    /* As a release could store them. */
    assert_true(session_roster_restore_person(&roster, &(session_person){key_of(3), "Jos\u00e9"}));
    assert_true(session_roster_restore_person(&roster, &(session_person){key_of(4), "Jose\u0301"}));
    assert_true(is_ambiguous(&roster, "Jos\u00e9", SESSION_STANDING_WAITING));
    session_roster_clear(&roster);
}

TEST(hands_keep_their_order_within_a_second_and_when_the_clock_goes_back)
{
    session_roster roster = open_roster();
    for (unsigned who = 1; who <= 3; who++)
        arrive(&roster, who, "guest");
    take(&roster, &(step){ADMIT_ALL});
    take(&roster, &(step){SESSION_RAISE_HAND, 3, .time = 100});
    take(&roster, &(step){SESSION_RAISE_HAND, 1, .time = 100});
    take(&roster, &(step){SESSION_RAISE_HAND, 2, .time = 50});
    take(&roster, &(step){SESSION_RAISE_HAND, 3, .time = 200});
    assert_int_equal(person_of(&roster, 3).hand_since, 100000);
    assert_true(person_of(&roster, 1).hand_since > 100000);
    assert_true(person_of(&roster, 2).hand_since > person_of(&roster, 1).hand_since);
    session_roster_clear(&roster);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(only_admission_or_a_mark_that_names_it_gives_the_right_to_listen),
        cmocka_unit_test(a_name_that_looks_like_another_gets_a_number),
        cmocka_unit_test(no_guest_is_called_chair_or_nothing),
        cmocka_unit_test(a_name_is_ambiguous_when_the_command_suits_a_namesake_better),
        cmocka_unit_test(hands_keep_their_order_within_a_second_and_when_the_clock_goes_back),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
