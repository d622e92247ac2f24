/* The actions on people. */
#include "apps/manager/actions/actions.h"
#include "apps/manager/documents.h"
#include "libsession/chair/decision.h"

static bool plan_members(manager_call *call)
{
    const session_roster *roster = &call->session->roster;
    json_t *rows = json_array();
    for (size_t i = 0; i < roster->people_count; i++) {
        if (manager_page_holds(&call->page, i))
            json_array_append_new(rows, manager_member_document(roster, &roster->people[i]));
    }
    return manager_call_answer(call, 200, manager_page_document("members", rows, &call->page, roster->people_count));
}

const manager_action manager_members = {plan_members};

static bool refuse(manager_call *call, session_objection objection, const session_person *person)
{
    const char *who = person ? person->name : call->target;
    switch (objection) {
    case SESSION_OBJECTION_OWNER:
        return manager_call_refuse(call, 409, "'%s' created the session, and stays an enabled chair until it ends",
                                   who);
    case SESSION_OBJECTION_NOT_ADMITTED:
        return manager_call_refuse(call, 409, "'%s' is not a member; admit them first", who);
    case SESSION_OBJECTION_ADMITTED:
        return manager_call_refuse(call, 409, "'%s' is a member already; use 'remove' to put them out", who);
    case SESSION_OBJECTION_FULL:
        return manager_call_refuse(call, 409, "the session knows its limit of %d people; start another",
                                   SESSION_MAX_PEOPLE);
    case SESSION_OBJECTION_NO_LECTURE:
        return manager_call_refuse(call, 409, "no lecture binds '%s'; use 'mute' to silence them", who);
    case SESSION_OBJECTION_LENT:
        return manager_call_refuse(call, 409,
                                   "another member holds the key of '%s', who can neither chair nor lend; "
                                   "have them join by the meeting's own link",
                                   who);
    default:
        return manager_call_refuse(
            call, 404, "session '%s' has nobody called '%.100s'; 'scopecast session members' shows who is there",
            call->record.invitation.name, who);
    }
}

static bool ask_which(manager_call *call, const session_naming_match *match)
{
    const session_person *one = match->person;
    const session_person *other = match->rival;
    return manager_call_refuse(
        call, 409, "'%.100s' is ambiguous: %s (%s) is %s, and %s (%s) is %s; give the fingerprint", call->target,
        one->name, scope_public_key_fingerprint(&one->key).text, session_standing_name(one->standing), other->name,
        scope_public_key_fingerprint(&other->key).text, session_standing_name(other->standing));
}

/* The order is about the call's target, or with none about the member who asks. */
static bool plan_order(manager_call *call, session_verb verb, const char *status)
{
    const session_roster *roster = &call->session->roster;
    session_order order = {verb, call->member.key, .has_mark = status != NULL, .unix_time = manager_unix_time()};
    if (!manager_call_read_status(call, status, &order.mark))
        return false;
    bool for_applicants = verb == SESSION_ADMIT || verb == SESSION_DENY;
    session_standing usual = for_applicants ? SESSION_STANDING_WAITING : SESSION_STANDING_ADMITTED;
    session_naming_match match = call->target ? session_naming_look_up(roster, call->target, usual)
                                              : (session_naming_match){session_roster_find(roster, &order.key)};
    if (match.person && match.rival)
        return ask_which(call, &match);
    const session_person *person = match.person;
    if (person)
        order.key = person->key;
    else if (!call->target || !scope_public_key_parse(call->target, &order.key))
        return refuse(call, SESSION_OBJECTION_UNKNOWN, NULL);

    call->subject = order.key;
    session_objection objection = session_decide_order(roster, &order, &call->change);
    return objection == SESSION_NO_OBJECTION || refuse(call, objection, person);
}

static void finish_order(manager_call *call)
{
    manager_call_apply_change(call);
    const session_roster *roster = &call->session->roster;
    manager_call_answer(call, 200, manager_member_document(roster, session_roster_find(roster, &call->subject)));
}

static bool plan_admit(manager_call *call)
{
    const char *status = NULL;
    return manager_call_read(call, "{s?s}", "status", &status) && plan_order(call, SESSION_ADMIT, status);
}

static bool plan_deny(manager_call *call)
{
    return manager_call_read(call, "{}") && plan_order(call, SESSION_DENY, NULL);
}

static bool plan_remove(manager_call *call)
{
    return manager_call_read(call, "{}") && plan_order(call, SESSION_REMOVE, NULL);
}

static bool plan_mark(manager_call *call)
{
    const char *status = NULL;
    return manager_call_read(call, "{ss}", "status", &status) && plan_order(call, SESSION_MARK, status);
}

static bool plan_give_floor(manager_call *call)
{
    return manager_call_read(call, "{}") && plan_order(call, SESSION_GIVE_FLOOR, NULL);
}

static bool plan_lower_hand(manager_call *call)
{
    return manager_call_read(call, "{}") && plan_order(call, SESSION_LOWER_HAND, NULL);
}

static bool plan_mute(manager_call *call)
{
    return manager_call_read(call, "{}") && plan_order(call, SESSION_MUTE, NULL);
}

static bool plan_unmute(manager_call *call)
{
    return manager_call_read(call, "{}") && plan_order(call, SESSION_UNMUTE, NULL);
}

static bool plan_hush(manager_call *call)
{
    return manager_call_read(call, "{}") && plan_order(call, SESSION_HUSH, NULL);
}

static bool plan_chair(manager_call *call)
{
    int chair = true;
    return manager_call_read(call, "{s?b}", "chair", &chair) &&
           plan_order(call, chair ? SESSION_APPOINT : SESSION_UNAPPOINT, NULL);
}

static bool plan_lend(manager_call *call)
{
    int allowed = true;
    return manager_call_read(call, "{s?b}", "allowed", &allowed) &&
           plan_order(call, allowed ? SESSION_LET_LEND : SESSION_STOP_LENDING, NULL);
}

static bool plan_hand(manager_call *call)
{
    int raised = true;
    call->target = NULL; /* a member moves only its own hand */
    return manager_call_read(call, "{s?b}", "raised", &raised) &&
           plan_order(call, raised ? SESSION_RAISE_HAND : SESSION_LOWER_HAND, NULL);
}

const manager_action manager_admit = {plan_admit, manager_call_store_change, finish_order};
const manager_action manager_deny = {plan_deny, manager_call_store_change, finish_order};
const manager_action manager_remove = {plan_remove, manager_call_store_change, finish_order};
const manager_action manager_mark = {plan_mark, manager_call_store_change, finish_order};
const manager_action manager_give_floor = {plan_give_floor, manager_call_store_change, finish_order};
const manager_action manager_lower_hand = {plan_lower_hand, manager_call_store_change, finish_order};
const manager_action manager_mute = {plan_mute, manager_call_store_change, finish_order};
const manager_action manager_unmute = {plan_unmute, manager_call_store_change, finish_order};
const manager_action manager_hush = {plan_hush, manager_call_store_change, finish_order};
const manager_action manager_chair = {plan_chair, manager_call_store_change, finish_order};
const manager_action manager_lend = {plan_lend, manager_call_store_change, finish_order};
const manager_action manager_hand = {plan_hand, manager_call_store_change, finish_order};

static bool plan_mark_all(manager_call *call)
{
    const char *status = NULL;
    session_status mark = SESSION_DISABLED;
    if (!manager_call_read(call, "{ss}", "status", &status) || !manager_call_read_status(call, status, &mark))
        return false;
    session_decide_mark_all(&call->session->roster, mark, &call->change);
    return true;
}

static void finish_with_count(manager_call *call, const char *word)
{
    manager_call_apply_change(call);
    manager_call_answer(call, 200, json_pack("{si}", word, (int)call->change.people_count));
}

static void finish_mark_all(manager_call *call)
{
    finish_with_count(call, "marked");
}

const manager_action manager_mark_all = {plan_mark_all, manager_call_store_change, finish_mark_all};

/* `members` lets a page admit just those whom it showed, and not one who applied a moment before the click. */
static bool plan_admit_all(manager_call *call)
{
    const session_roster *roster = &call->session->roster;
    const char *status = NULL;
    json_t *members = NULL;
    session_order order = {.unix_time = manager_unix_time()};
    if (!manager_call_read(call, "{s?s s?o}", "status", &status, "members", &members) ||
        !manager_call_read_status(call, status, &order.mark))
        return false;
    order.has_mark = status != NULL;
    if (members && (!json_is_array(members) || json_array_size(members) > SESSION_MAX_WAITING))
        return manager_call_refuse(call, 400, "members is a list of at most %d fingerprints", SESSION_MAX_WAITING);

    scope_public_key keys[SESSION_MAX_WAITING];
    for (size_t i = 0; i < json_array_size(members); i++) {
        const char *text = json_string_value(json_array_get(members, i));
        call->target = text ? text : "";
        session_naming_match match = session_naming_look_up(roster, call->target, SESSION_STANDING_WAITING);
        if (!match.person)
            return refuse(call, SESSION_OBJECTION_UNKNOWN, NULL);
        if (match.rival)
            return ask_which(call, &match);
        keys[i] = match.person->key;
    }
    session_decide_admit_all(roster, &order, members ? keys : NULL, json_array_size(members), &call->change);
    return true;
}

static void finish_admit_all(manager_call *call)
{
    finish_with_count(call, "admitted");
}

const manager_action manager_admit_all = {plan_admit_all, manager_call_store_change, finish_admit_all};

static bool plan_mute_all(manager_call *call)
{
    session_decide_mute_all(&call->session->roster, call->action == &manager_mute_all, &call->change);
    return manager_call_read(call, "{}");
}

static void finish_mute_all(manager_call *call)
{
    finish_with_count(call, call->change.rules.muted ? "muted" : "unmuted");
}

const manager_action manager_mute_all = {plan_mute_all, manager_call_store_change, finish_mute_all};
const manager_action manager_unmute_all = {plan_mute_all, manager_call_store_change, finish_mute_all};

static bool plan_take_floor(manager_call *call)
{
    session_decide_take_floor(&call->session->roster, &call->change);
    return manager_call_read(call, "{}");
}

const manager_action manager_take_floor = {plan_take_floor, manager_call_store_change, manager_finish_with_session};
