#include "apps/manager/chores.h"

#include "apps/manager/call.h"
#include "libsession/chair/decision.h"

static bool plan(manager_call *call)
{
    session_roster *roster = &call->session->roster;
    session_roster_follow_clock(roster, scope_clock_boot());
    session_decide_lapse(roster, manager_unix_time(), &call->change);
    bool is_settled = scope_clock_now() >= call->session->settled_at;
    if (!call->change.action && is_settled)
        session_decide_lower_absent_hands(roster, &call->change);
    return !session_edit_is_empty(&call->change);
}

static void finish(manager_call *call)
{
    manager_call_apply_change(call);
    manager_chores_start(call->session);
}

static void ignore_failure(__attribute__((unused)) manager_call *call, __attribute__((unused)) int status,
                           json_t *document)
{
    json_decref(document);
}

void manager_chores_start(conference *session)
{
    static const manager_action action = {plan, manager_call_store_change, finish};
    manager_call call = {.manager = session->manager,
                         .session_id = session->id,
                         .action = &action,
                         .answer = ignore_failure,
                         .actor = "manager"};
    manager_call_submit(&call, false);
}
