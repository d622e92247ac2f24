#include "libsession/chair/decision.h"

#include <string.h>

static void record_general(session_edit *change, const char *action)
{
    change->action = action;
    change->has_subject = false;
}

static void add_detail(session_edit *change, const char *word)
{
    session_edit_note(change, "%s", word);
}

static void add_ticket_detail(session_edit *change, const session_ticket *ticket)
{
    session_edit_note(change, "invitation %u", ticket->id);
}

static bool is_owner(const session_roster *roster, const scope_public_key *key)
{
    return scope_public_key_equal(&roster->owner, key);
}

/* The last place is kept for the owner. */
static bool has_room(const session_roster *roster)
{
    return roster->people_count < SESSION_MAX_PEOPLE - 1;
}

static void set_standing(session_person *person, session_standing standing, int64_t unix_time)
{
    person->standing = standing;
    person->since = unix_time;
    person->hushed = person->floor = person->chair = person->lends = false;
    person->hand_since = 0;
}

static void admit(const session_roster *roster, session_person *person, int64_t unix_time)
{
    set_standing(person, SESSION_STANDING_ADMITTED, unix_time);
    person->hushed = roster->rules.lecture;
    person->muted |= roster->rules.muted;
}

/* A chair's own word on a member outranks lecture mode, a mute and the floor. */
static void set_mark(session_person *person, session_status mark)
{
    person->mark = mark;
    person->hushed = person->muted = person->floor = false;
}

/* Applications */

static bool has_expired(const session_ticket *ticket, int64_t unix_time)
{
    return ticket->expires != 0 && unix_time >= ticket->expires;
}

static const session_ticket *good_ticket(const session_roster *roster, const session_application *application,
                                         int64_t unix_time)
{
    for (size_t i = 0; i < roster->ticket_count; i++) {
        const session_ticket *ticket = &roster->tickets[i];
        if (!scope_secret_equal(ticket->secret, application->ticket, sizeof ticket->secret))
            continue;
        bool spent = ticket->used && !scope_public_key_equal(&ticket->user, &application->key);
        return ticket->withdrawn || spent || has_expired(ticket, unix_time) ? NULL : ticket;
    }
    return NULL;
}

static void use_ticket(const session_ticket *ticket, const scope_public_key *key, session_edit *change)
{
    if (!ticket->once)
        return;
    change->ticket = *ticket;
    change->ticket.used = true;
    change->ticket.user = *key;
}

/* A full list gives up the oldest applicant who has gone away, and never one who is still there. */
static bool find_waiting_place(const session_roster *roster, session_edit *change)
{
    if (session_roster_count(roster, SESSION_STANDING_WAITING) < SESSION_MAX_WAITING)
        return true;
    for (size_t i = 0; i < roster->people_count && !change->forgets; i++) {
        const session_person *person = &roster->people[i];
        change->forgets = person->standing == SESSION_STANDING_WAITING && person->presence == SESSION_ABSENT;
        change->forgotten = person->key;
    }
    return change->forgets;
}

static void admit_by_ticket(const session_roster *roster, const session_ticket *ticket, session_person *person,
                            int64_t unix_time, session_edit *change)
{
    admit(roster, person, unix_time);
    change->action = "self-admit";
    add_detail(change, session_status_name(session_person_status(person)));
    add_ticket_detail(change, ticket);
}

static void decide_return(const session_roster *roster, const session_person *known,
                          const session_application *application, int64_t unix_time, session_edit *change)
{
    /* A chair who was appointed by key has only its fingerprint for a name until it first comes. */
    bool nameless = known->chair && strcmp(known->name, scope_public_key_fingerprint(&known->key).text) == 0;
    if (nameless && strcmp(application->name, known->name) != 0)
        session_naming_give(roster, application->name, session_edit_add(change, known));
    if (known->standing != SESSION_STANDING_WAITING)
        return;

    const session_ticket *ticket = good_ticket(roster, application, unix_time);
    if (!ticket || !(ticket->admits || roster->rules.admits))
        return;
    session_person *person = session_edit_add(change, known);
    person->mark = roster->rules.mark & ticket->mark;
    use_ticket(ticket, &person->key, change);
    admit_by_ticket(roster, ticket, person, unix_time, change);
}

static session_person *add_newcomer(const session_roster *roster, const session_application *application,
                                    int64_t unix_time, session_edit *change)
{
    session_person newcomer = {.key = application->key, .since = unix_time, .mark = SESSION_ENABLED};
    newcomer.chair = is_owner(roster, &application->key);
    newcomer.is_lent = application->hosting.is_lent;
    newcomer.lender = application->hosting.lender;
    session_naming_give(roster, application->name, &newcomer);
    return session_edit_add(change, &newcomer);
}

/* A key comes by the same lender each time, or never by one: a lender holds its guests' keys. */
static bool comes_rightly(const session_roster *roster, const session_application *application,
                          const session_person *known)
{
    const session_hosting *hosting = &application->hosting;
    if (!hosting->is_lent)
        return !known || !known->is_lent;
    const session_person *lender = session_roster_find(roster, &hosting->lender);
    return lender && session_person_may_lend(lender) && !is_owner(roster, &application->key) &&
           (!known || (known->is_lent && scope_public_key_equal(&known->lender, &hosting->lender)));
}

bool session_decide_application(const session_roster *roster, const session_application *application, int64_t unix_time,
                                session_edit *change, session_outcome *outcome)
{
    const session_person *known = session_roster_find(roster, &application->key);
    *outcome = SESSION_UNLENT;
    if (!comes_rightly(roster, application, known))
        return false;
    if (known) {
        decide_return(roster, known, application, unix_time, change);
        return true;
    }
    if (is_owner(roster, &application->key)) {
        add_newcomer(roster, application, unix_time, change)->standing = SESSION_STANDING_ADMITTED;
        return true;
    }

    const session_ticket *ticket = good_ticket(roster, application, unix_time);
    *outcome = ticket ? SESSION_FULL : SESSION_EXPIRED;
    if (!ticket || !has_room(roster))
        return false;
    bool admits = ticket->admits || roster->rules.admits;
    if (!admits && !find_waiting_place(roster, change))
        return false;

    session_person *person = add_newcomer(roster, application, unix_time, change);
    person->mark = roster->rules.mark & ticket->mark;
    use_ticket(ticket, &person->key, change);
    if (admits)
        admit_by_ticket(roster, ticket, person, unix_time, change);
    return true;
}

/* Orders. Each rule edits a copy of the person, and names itself in the change if it had anything to do. */

typedef struct motion {
    const session_roster *roster;
    const session_order *order;
    session_edit *change;
    session_person person;
} motion;

static void rule_admit(motion *m)
{
    if (m->person.standing == SESSION_STANDING_ADMITTED && !m->order->has_mark)
        return;
    if (m->person.standing != SESSION_STANDING_ADMITTED)
        admit(m->roster, &m->person, m->order->unix_time);
    if (m->order->has_mark)
        set_mark(&m->person, m->order->mark);
    m->change->action = "admit";
    add_detail(m->change, session_status_name(session_person_status(&m->person)));
}

static void rule_exclude(motion *m)
{
    bool denies = m->order->verb == SESSION_DENY;
    session_standing standing = denies ? SESSION_STANDING_DENIED : SESSION_STANDING_REMOVED;
    if (m->person.standing == standing)
        return;
    set_standing(&m->person, standing, m->order->unix_time);
    m->change->action = denies ? "deny" : "remove";
}

static void rule_mark(motion *m)
{
    set_mark(&m->person, m->order->mark);
    m->change->action = "mark";
    add_detail(m->change, session_status_name(m->order->mark));
}

static void rule_give_floor(motion *m)
{
    const session_person *holder = session_roster_floor(m->roster);
    if (holder && !m->person.floor)
        session_edit_add(m->change, holder)->floor = false;
    m->person.floor = true;
    m->person.hand_since = 0;
    m->change->action = "give-floor";
}

/* After every hand that is up, even within one second or with the clock set back. */
static int64_t next_hand_time(const session_roster *roster, int64_t unix_time)
{
    int64_t time = SCOPE_MAX(unix_time * 1000, 1);
    for (size_t i = 0; i < roster->people_count; i++)
        time = SCOPE_MAX(time, roster->people[i].hand_since + 1);
    return time;
}

static void rule_hand(motion *m)
{
    bool raised = m->order->verb == SESSION_RAISE_HAND;
    if ((m->person.hand_since != 0) == raised)
        return;
    /* Hands stay out of the log, or any member could flood it. */
    session_edit_add(m->change, &m->person)->hand_since = raised ? next_hand_time(m->roster, m->order->unix_time) : 0;
}

static void rule_mute(motion *m)
{
    if (m->person.muted && !m->person.floor)
        return;
    m->person.muted = true;
    m->person.floor = false;
    m->change->action = "mute";
}

static void rule_unmute(motion *m)
{
    if (!m->person.muted)
        return;
    m->person.muted = false;
    m->change->action = "unmute";
}

static void rule_hush(motion *m)
{
    if (m->person.hushed && !m->person.floor)
        return;
    m->person.hushed = true;
    m->person.floor = false;
    m->change->action = "hush";
}

static void rule_appoint(motion *m)
{
    if (m->person.chair)
        return;
    if (m->person.standing != SESSION_STANDING_ADMITTED)
        admit(m->roster, &m->person, m->order->unix_time);
    m->person.chair = true;
    m->person.hushed = m->person.muted = false;
    m->change->action = "appoint";
}

static void rule_unappoint(motion *m)
{
    if (!m->person.chair)
        return;
    m->person.chair = false;
    m->person.hushed = m->roster->rules.lecture;
    m->person.muted |= m->roster->rules.muted;
    m->change->action = "unappoint";
}

static void rule_lend(motion *m)
{
    bool lends = m->order->verb == SESSION_LET_LEND;
    if (m->person.lends == lends)
        return;
    m->person.lends = lends;
    m->change->action = lends ? "lend" : "unlend";
}

static const struct order_rule {
    void (*apply)(motion *m);
    bool members_only;
    bool spares_owner;
} order_rules[] = {
    [SESSION_ADMIT] = {rule_admit, .spares_owner = true},
    [SESSION_DENY] = {rule_exclude, .spares_owner = true},
    [SESSION_REMOVE] = {rule_exclude, .spares_owner = true},
    [SESSION_MARK] = {rule_mark, .members_only = true, .spares_owner = true},
    [SESSION_GIVE_FLOOR] = {rule_give_floor, .members_only = true},
    [SESSION_RAISE_HAND] = {rule_hand, .members_only = true},
    [SESSION_LOWER_HAND] = {rule_hand, .members_only = true},
    [SESSION_APPOINT] = {rule_appoint, .spares_owner = true},
    [SESSION_UNAPPOINT] = {rule_unappoint, .members_only = true, .spares_owner = true},
    [SESSION_MUTE] = {rule_mute, .members_only = true, .spares_owner = true},
    [SESSION_UNMUTE] = {rule_unmute, .members_only = true},
    [SESSION_HUSH] = {rule_hush, .members_only = true},
    [SESSION_LET_LEND] = {rule_lend, .members_only = true},
    [SESSION_STOP_LENDING] = {rule_lend, .members_only = true},
};

static session_objection object(const session_roster *roster, const session_order *order, const session_person *person)
{
    const struct order_rule *rule = &order_rules[order->verb];
    if (rule->spares_owner && is_owner(roster, &order->key))
        return SESSION_OBJECTION_OWNER;
    if (!person && order->verb != SESSION_APPOINT)
        return SESSION_OBJECTION_UNKNOWN;
    if (!person)
        return has_room(roster) ? SESSION_NO_OBJECTION : SESSION_OBJECTION_FULL;

    bool admitted = person->standing == SESSION_STANDING_ADMITTED;
    if (rule->members_only && !admitted)
        return SESSION_OBJECTION_NOT_ADMITTED;
    if (person->is_lent && (order->verb == SESSION_APPOINT || order->verb == SESSION_LET_LEND))
        return SESSION_OBJECTION_LENT;
    if (order->verb == SESSION_HUSH && (!roster->rules.lecture || person->chair))
        return SESSION_OBJECTION_NO_LECTURE;
    return order->verb == SESSION_DENY && admitted ? SESSION_OBJECTION_ADMITTED : SESSION_NO_OBJECTION;
}

session_objection session_decide_order(const session_roster *roster, const session_order *order, session_edit *change)
{
    const session_person *known = session_roster_find(roster, &order->key);
    session_objection objection = object(roster, order, known);
    if (objection != SESSION_NO_OBJECTION)
        return objection;

    motion m = {roster, order, change, {.key = order->key, .mark = SESSION_ENABLED}};
    if (known)
        m.person = *known;
    else
        session_naming_give(roster, scope_public_key_fingerprint(&order->key).text, &m.person);

    order_rules[order->verb].apply(&m);
    if (change->action)
        session_edit_add(change, &m.person);
    return SESSION_NO_OBJECTION;
}

/* The whole session */

static bool is_audience(const session_person *person)
{
    return person->standing == SESSION_STANDING_ADMITTED && !person->chair;
}

static bool is_among(const scope_public_key *key, const scope_public_key *keys, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        if (scope_public_key_equal(key, &keys[i]))
            return true;
    }
    return false;
}

void session_decide_admit_all(const session_roster *roster, const session_order *order, const scope_public_key *keys,
                              size_t key_count, session_edit *change)
{
    for (size_t i = 0; i < roster->people_count; i++) {
        const session_person *known = &roster->people[i];
        if (known->standing != SESSION_STANDING_WAITING || (keys && !is_among(&known->key, keys, key_count)))
            continue;
        session_person *person = session_edit_add(change, known);
        admit(roster, person, order->unix_time);
        if (order->has_mark)
            set_mark(person, order->mark);
    }
    if (change->people_count == 0)
        return;
    record_general(change, "admit");
    change->logs_each = true;
    session_edit_note(change, "%zu at once", change->people_count);
}

static session_rules *edit_rules(const session_roster *roster, session_edit *change)
{
    if (!change->has_rules)
        change->rules = roster->rules;
    change->has_rules = true;
    return &change->rules;
}

void session_decide_mark_all(const session_roster *roster, session_status mark, session_edit *change)
{
    for (size_t i = 0; i < roster->people_count; i++) {
        if (is_audience(&roster->people[i]))
            set_mark(session_edit_add(change, &roster->people[i]), mark);
    }
    record_general(change, "mark-all");
    add_detail(change, session_status_name(mark));
    if (session_status_may_send(mark) && roster->rules.lecture) {
        edit_rules(roster, change)->lecture = false;
        add_detail(change, "lecture off");
    }
    if (session_status_may_send(mark) && roster->rules.muted) {
        edit_rules(roster, change)->muted = false;
        add_detail(change, "mute off");
    }
}

void session_decide_mute_all(const session_roster *roster, bool muted, session_edit *change)
{
    for (size_t i = 0; i < roster->people_count; i++) {
        const session_person *known = &roster->people[i];
        if (muted ? !is_audience(known) : !known->muted)
            continue;
        session_person *person = session_edit_add(change, known);
        person->muted = muted;
        person->floor &= !muted;
    }
    edit_rules(roster, change)->muted = muted;
    record_general(change, muted ? "mute-all" : "unmute-all");
}

void session_decide_lower_absent_hands(const session_roster *roster, session_edit *change)
{
    for (size_t i = 0; i < roster->people_count; i++) {
        if (roster->people[i].hand_since != 0 && roster->people[i].presence == SESSION_ABSENT)
            session_edit_add(change, &roster->people[i])->hand_since = 0;
    }
}

void session_decide_take_floor(const session_roster *roster, session_edit *change)
{
    const session_person *holder = session_roster_floor(roster);
    if (!holder)
        return;
    session_edit_add(change, holder)->floor = false;
    change->action = "take-floor";
}

static void describe_rules(const session_rules *old, const session_rules *rules, session_edit *change)
{
    static const char *const typists[] = {"chat senders", "chat everyone", "chat chairs"};
    if (rules->admits != old->admits)
        add_detail(change, rules->admits ? "admit auto" : "admit manual");
    if (rules->mark != old->mark)
        add_detail(change, session_status_name(rules->mark));
    if (rules->lecture != old->lecture)
        add_detail(change, rules->lecture ? "lecture on" : "lecture off");
    if (rules->announced != old->announced)
        add_detail(change, rules->announced ? "announce on" : "announce off");
    if (strcmp(rules->description, old->description) != 0)
        add_detail(change, "description");
    if (rules->chat.typists != old->chat.typists)
        add_detail(change, typists[rules->chat.typists]);
    if (rules->chat.backlog != old->chat.backlog)
        add_detail(change, rules->chat.backlog == SESSION_BACKLOG_ALL ? "backlog all" : "backlog own");
    if (rules->chat.kept != old->chat.kept)
        add_detail(change, rules->chat.kept ? "keep-chat on" : "keep-chat off");
}

void session_decide_rules(const session_roster *roster, const session_rules *rules, bool renews_lecture,
                          session_edit *change)
{
    bool turns = rules->lecture != roster->rules.lecture;
    for (size_t i = 0; (turns || renews_lecture) && i < roster->people_count; i++) {
        if (is_audience(&roster->people[i]) && roster->people[i].hushed != rules->lecture)
            session_edit_add(change, &roster->people[i])->hushed = rules->lecture;
    }
    describe_rules(&roster->rules, rules, change);
    if (!turns && change->people_count > 0)
        add_detail(change, "lecture renewed");
    if (change->detail[0] == '\0')
        return;
    *edit_rules(roster, change) = *rules;
    record_general(change, "set");
}

/* Invitations */

/* In the largest unit that fits it evenly. */
static void add_life_detail(session_edit *change, int64_t seconds)
{
    static const struct {
        int64_t seconds;
        char letter;
    } units[] = {{86400, 'd'}, {3600, 'h'}, {60, 'm'}, {1, 's'}};
    size_t i = 0;
    while (seconds % units[i].seconds != 0)
        i++;
    session_edit_note(change, "expires in %lld%c", (long long)(seconds / units[i].seconds), units[i].letter);
}

session_objection session_decide_invite(const session_roster *roster, const session_ticket *ticket, int64_t life,
                                        session_edit *change)
{
    if (roster->ticket_count == SESSION_MAX_TICKETS)
        return SESSION_OBJECTION_FULL;
    change->ticket = *ticket;
    change->ticket.id = (uint32_t)roster->ticket_count + 1;
    record_general(change, "invite");
    add_ticket_detail(change, &change->ticket);
    if (ticket->once)
        add_detail(change, "once");
    if (ticket->admits)
        add_detail(change, "admits without asking");
    if (ticket->mark != SESSION_ENABLED)
        add_detail(change, session_status_name(ticket->mark));
    if (life != 0)
        add_life_detail(change, life);
    return SESSION_NO_OBJECTION;
}

session_objection session_decide_withdraw(const session_roster *roster, uint64_t ticket_id, session_edit *change)
{
    if (ticket_id == 0 || ticket_id > roster->ticket_count || roster->tickets[ticket_id - 1].withdrawn)
        return SESSION_OBJECTION_UNKNOWN;
    change->ticket = roster->tickets[ticket_id - 1];
    change->ticket.withdrawn = true;
    record_general(change, "withdraw");
    add_ticket_detail(change, &change->ticket);
    return SESSION_NO_OBJECTION;
}

void session_decide_lapse(const session_roster *roster, int64_t unix_time, session_edit *change)
{
    for (size_t i = 0; i < roster->ticket_count && !change->action; i++) {
        const session_ticket *ticket = &roster->tickets[i];
        if (ticket->lapsed || ticket->withdrawn || ticket->used || !has_expired(ticket, unix_time))
            continue;
        change->ticket = *ticket;
        change->ticket.lapsed = true;
        record_general(change, "expire");
        add_ticket_detail(change, ticket);
    }
}
