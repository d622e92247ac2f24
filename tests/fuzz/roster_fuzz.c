/* Any sequence of applications and commands keeps the roster's invariants, and no application undoes a decision. */
#include "libscope/base/text.h"
#include "libsession/chair/decision.h"
#include "tests/fuzz/fuzz.h"

#include <stdlib.h>
#include <string.h>

enum { PEOPLE = 16 };

/* The steps below these are the verbs. */
enum { APPLY = SESSION_VERB_COUNT, ADMIT_ALL, MUTE_ALL, MARK_ALL, SET, INVITE, WITHDRAW, TAKE_FLOOR, STEP_COUNT };

static void require(bool condition)
{
    if (!condition)
        abort();
}

static void apply(const session_roster *roster, session_application *application, scope_reader *in,
                  session_edit *change)
{
    scope_read_text(in, application->name, sizeof application->name);
    session_outcome outcome = SESSION_LEFT;
    if (in->failed || !session_decide_application(roster, application, 1, change, &outcome)) {
        require(session_edit_is_empty(change));
        return;
    }
    const session_person *before = session_roster_find(roster, &application->key);
    const session_person *after = session_edit_subject(change);
    if (before && after && before->standing != SESSION_STANDING_WAITING)
        require(after->standing == before->standing && session_person_status(after) == session_person_status(before));
}

static void decide(const session_roster *roster, scope_reader *in, session_edit *change)
{
    unsigned step = scope_read_u8(in) % STEP_COUNT;
    scope_public_key key = {{scope_read_u8(in) % PEOPLE}};
    uint8_t bits = scope_read_u8(in);
    session_status mark = bits & SESSION_ENABLED;
    session_ticket ticket = {.secret = {(uint8_t)(roster->ticket_count + 1)}, .once = bits & 4, .admits = bits & 8};
    ticket.mark = mark;

    session_objection objection = SESSION_NO_OBJECTION;
    if (step < APPLY)
        objection = session_decide_order(roster, &(session_order){step, key, bits & 4, mark}, change);
    else if (step == APPLY)
        apply(roster, &(session_application){key, .ticket = {bits}}, in, change);
    else if (step == ADMIT_ALL)
        session_decide_admit_all(roster, &(session_order){.has_mark = bits & 4, .mark = mark}, NULL, 0, change);
    else if (step == MUTE_ALL)
        session_decide_mute_all(roster, bits & 4, change);
    else if (step == MARK_ALL)
        session_decide_mark_all(roster, mark, change);
    else if (step == SET)
        session_decide_rules(roster, &(session_rules){bits & 4, mark, bits & 8}, bits & 16, change);
    else if (step == INVITE)
        objection = session_decide_invite(roster, &ticket, bits, change);
    else if (step == WITHDRAW)
        objection = session_decide_withdraw(roster, bits, change);
    else
        session_decide_take_floor(roster, change);
    require(objection == SESSION_NO_OBJECTION || session_edit_is_empty(change));
}

static void check(const session_roster *roster)
{
    for (const session_person *person = roster->people; person && person < roster->people + roster->people_count;
         person++) {
        require(session_roster_find(roster, &person->key) == person);
        require(session_roster_find_name(roster, person->name) == person);
        require(*person->name && scope_text_is_utf8(person->name, strlen(person->name)));
        require(!person->floor || session_roster_floor(roster) == person);
        require(person->standing == SESSION_STANDING_ADMITTED ||
                !(person->chair || person->floor || person->hand_since));
    }
    const session_person *owner = session_roster_find(roster, &roster->owner);
    require(!owner || (owner->chair && session_person_status(owner) == SESSION_ENABLED));
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    session_roster roster = {.rules.mark = SESSION_ENABLED};
    scope_reader in = scope_reader_over((scope_bytes){data, size});
    while (in.left > 0 && !in.failed) {
        session_edit change = {0};
        decide(&roster, &in, &change);
        session_roster_apply(&roster, &change);
        session_edit_clear(&change);
        check(&roster);
    }
    session_roster_clear(&roster);
    return 0;
}
