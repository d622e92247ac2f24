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
            json_array_append_new(rows, manager_member_document(&roster->people[i]));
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
    default:
        return manager_call_refuse(
            call, 404, "session '%s' has nobody called '%.100s'; 'scopecast session members' shows who is there",
            call->record.invitation.name, who);
    }
}

/* The order is about the call's target, or with none about the member who asks. */
static bool plan_order(manager_call *call, session_verb verb, const char *status)
{
    const session_roster *roster = &call->session->roster;
    session_order order = {verb, call->member.key, .has_mark = status != NULL, .unix_time = manager_unix_time()};
    if (!manager_call_read_status(call, status, &order.mark))
        return false;
    const session_person *person =
        call->target ? session_roster_look_up(roster, call->target) : session_roster_find(roster, &order.key);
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
    manager_call_answer(call, 200,
                        manager_member_document(session_roster_find(&call->session->roster, &call->subject)));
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

static bool plan_chair(manager_call *call)
{
    int chair = true;
    return manager_call_read(call, "{s?b}", "chair", &chair) &&
           plan_order(call, chair ? SESSION_APPOINT : SESSION_UNAPPOINT, NULL);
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
const manager_action manager_chair = {plan_chair, manager_call_store_change, finish_order};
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

static void finish_mark_all(manager_call *call)
{
    manager_call_apply_change(call);
    manager_call_answer(call, 200, json_pack("{si}", "marked", (int)call->change.people_count));
}

const manager_action manager_mark_all = {plan_mark_all, manager_call_store_change, finish_mark_all};

static bool plan_take_floor(manager_call *call)
{
    session_decide_take_floor(&call->session->roster, &call->change);
    return manager_call_read(call, "{}");
}

const manager_action manager_take_floor = {plan_take_floor, manager_call_store_change, manager_finish_with_session};
