#include "libsession/chair/roster.h"

#include "libscope/base/memory.h"
#include "libscope/base/parse.h"

#include <stdarg.h>
#include <stdio.h>
#include <string.h>

static const char *const standing_names[] = {"waiting", "admitted", "denied", "removed", NULL};

void session_roster_clear(session_roster *roster)
{
    free(roster->people);
    free(roster->tickets);
    *roster = (session_roster){0};
}

static session_person *find(const session_roster *roster, const scope_public_key *key)
{
    for (size_t i = 0; i < roster->people_count; i++) {
        if (memcmp(&roster->people[i].key, key, sizeof *key) == 0)
            return &roster->people[i];
    }
    return NULL;
}

static void follow_lender(session_roster *roster, session_person *guest, const session_person *lender)
{
    bool is_unlent = !lender || !session_person_may_lend(lender);
    bool is_deafened = is_unlent || !session_status_may_receive(session_person_status(lender));
    if (is_unlent != guest->is_unlent || is_deafened != guest->is_deafened)
        guest->revision = ++roster->revision;
    guest->is_unlent = is_unlent;
    guest->is_deafened = is_deafened;
}

static void lead_guests(session_roster *roster, const session_person *lender)
{
    for (session_person *guest = roster->people; guest < roster->people + roster->people_count; guest++) {
        if (guest->is_lent && scope_public_key_equal(&guest->lender, &lender->key))
            follow_lender(roster, guest, lender);
    }
}

static void append_person(session_roster *roster, const session_person *person)
{
    SCOPE_RESERVE(roster->people, roster->people_capacity, roster->people_count + 1);
    session_person *added = &roster->people[roster->people_count++];
    *added = *person;
    added->likeness = session_name_read(person->name);
    added->revision = ++roster->revision;
    if (added->is_lent)
        follow_lender(roster, added, find(roster, &added->lender));
}

static void put_person(session_roster *roster, session_person person)
{
    session_person *old = find(roster, &person.key);
    if (!old) {
        append_person(roster, &person);
        return;
    }
    person.presence = old->presence;
    person.endpoint = old->endpoint;
    person.likeness = strcmp(old->name, person.name) == 0 ? old->likeness : session_name_read(person.name);
    person.offers = old->offers;
    person.is_unlent = old->is_unlent;
    person.is_deafened = old->is_deafened;
    person.revision = ++roster->revision;
    bool is_lender = session_person_may_lend(old) || session_person_may_lend(&person);
    *old = person;
    if (is_lender)
        lead_guests(roster, old);
}

static void forget_person(session_roster *roster, const scope_public_key *key)
{
    session_person *person = find(roster, key);
    if (!person)
        return;
    size_t after = --roster->people_count - (size_t)(person - roster->people);
    memmove(person, person + 1, after * sizeof *person);
}

static void put_ticket(session_roster *roster, const session_ticket *ticket)
{
    roster->ticket_count = SCOPE_MAX(roster->ticket_count, ticket->id);
    SCOPE_RESERVE(roster->tickets, roster->ticket_capacity, roster->ticket_count);
    roster->tickets[ticket->id - 1] = *ticket;
}

void session_roster_apply(session_roster *roster, const session_edit *change)
{
    if (change->has_rules)
        roster->rules = change->rules;
    if (change->forgets)
        forget_person(roster, &change->forgotten);
    if (change->ticket.id != 0)
        put_ticket(roster, &change->ticket);
    for (size_t i = 0; i < change->people_count; i++)
        put_person(roster, change->people[i]);
}

bool session_roster_restore_person(session_roster *roster, const session_person *person)
{
    if (roster->people_count == SESSION_MAX_PEOPLE)
        return false;
    append_person(roster, person);
    return true;
}

bool session_roster_restore_ticket(session_roster *roster, const session_ticket *ticket)
{
    if (ticket->id != roster->ticket_count + 1 || ticket->id > SESSION_MAX_TICKETS)
        return false;
    put_ticket(roster, ticket);
    return true;
}

int64_t session_roster_follow_clock(session_roster *roster, scope_boot boot)
{
    int64_t allowed = 0;
    for (size_t i = 0; i < roster->ticket_count; i++) {
        session_ticket *ticket = &roster->tickets[i];
        int64_t step = scope_boot_step(ticket->boot, boot);
        if (ticket->expires == 0 || step == 0)
            continue;
        /* A date before 1970 is as good as any, but 0 is taken. */
        ticket->expires += ticket->expires + step == 0 ? step - 1 : step;
        ticket->boot = boot;
        allowed = step;
    }
    return allowed;
}

void session_roster_note_presence(session_roster *roster, const scope_public_key *key, session_presence presence,
                                  const scope_endpoint *endpoint)
{
    session_person *person = find(roster, key);
    if (!person)
        return;
    person->presence = presence;
    person->endpoint = presence == SESSION_ABSENT ? (scope_endpoint){0} : *endpoint;
    person->offers &= presence != SESSION_ABSENT;
    person->revision = ++roster->revision;
}

void session_roster_note_offer(session_roster *roster, const scope_public_key *key, bool offers)
{
    session_person *person = find(roster, key);
    if (person && !person->is_lent && person->offers != offers) {
        person->offers = offers;
        person->revision = ++roster->revision;
    }
}

const session_person *session_roster_find(const session_roster *roster, const scope_public_key *key)
{
    return find(roster, key);
}

const session_person *session_roster_find_name(const session_roster *roster, const char *name)
{
    session_name wanted = session_name_read(name);
    for (size_t i = 0; i < roster->people_count; i++) {
        if (session_name_is_same(&roster->people[i].likeness, &wanted))
            return &roster->people[i];
    }
    return NULL;
}

const session_person *session_roster_floor(const session_roster *roster)
{
    for (size_t i = 0; i < roster->people_count; i++) {
        if (roster->people[i].floor)
            return &roster->people[i];
    }
    return NULL;
}

const session_ticket *session_roster_plain_ticket(const session_roster *roster)
{
    for (size_t i = 0; i < roster->ticket_count; i++) {
        const session_ticket *ticket = &roster->tickets[i];
        if (!ticket->withdrawn && !ticket->once && !ticket->admits && !ticket->expires &&
            ticket->mark == SESSION_ENABLED)
            return ticket;
    }
    return NULL;
}

size_t session_roster_count(const session_roster *roster, session_standing standing)
{
    size_t count = 0;
    for (size_t i = 0; i < roster->people_count; i++)
        count += roster->people[i].standing == standing;
    return count;
}

static session_status own_status(const session_person *person)
{
    if (person->floor)
        return person->mark | SESSION_SEND_ONLY;
    return person->hushed || person->muted ? person->mark & SESSION_RECEIVE_ONLY : person->mark;
}

session_status session_person_status(const session_person *person)
{
    if (person->is_unlent)
        return SESSION_DISABLED;
    return person->is_deafened ? own_status(person) & SESSION_SEND_ONLY : own_status(person);
}

bool session_person_may_lend(const session_person *person)
{
    return person->standing == SESSION_STANDING_ADMITTED && (person->lends || person->chair);
}

const char *session_roster_via(const session_roster *roster, const session_person *person)
{
    const session_person *lender = person->is_lent ? find(roster, &person->lender) : NULL;
    return lender ? lender->name : NULL;
}

bool session_roster_is_exempt(const session_roster *roster, const session_person *person)
{
    return roster->rules.lecture && person->standing == SESSION_STANDING_ADMITTED && !person->chair &&
           !person->hushed && session_status_may_send(person->mark);
}

const char *session_standing_name(session_standing standing)
{
    return standing_names[standing];
}

bool session_standing_parse(const char *text, session_standing *standing)
{
    int index = 0;
    if (!scope_parse_choice(text, standing_names, &index))
        return false;
    *standing = (session_standing)index;
    return true;
}

void session_edit_note(session_edit *change, const char *format, ...)
{
    char words[sizeof change->detail];
    va_list arguments;
    va_start(arguments, format);
    (void)vsnprintf(words, sizeof words, format, arguments);
    va_end(arguments);
    size_t used = strlen(change->detail);
    (void)snprintf(change->detail + used, sizeof change->detail - used, "%s%s", used ? ", " : "", words);
}

session_person *session_edit_add(session_edit *change, const session_person *person)
{
    SCOPE_RESERVE(change->people, change->people_capacity, change->people_count + 1);
    change->has_subject = true;
    change->people[change->people_count] = *person;
    return &change->people[change->people_count++];
}

const session_person *session_edit_subject(const session_edit *change)
{
    return change->has_subject ? &change->people[change->people_count - 1] : NULL;
}

bool session_edit_is_empty(const session_edit *change)
{
    return !change->action && change->people_count == 0 && change->ticket.id == 0 && !change->has_rules &&
           !change->forgets;
}

void session_edit_clear(session_edit *change)
{
    free(change->people);
    *change = (session_edit){0};
}
