/* What a member's `scopecast meet` asks, to show who is here. */
#include "apps/manager/actions/actions.h"
#include "libsession/wire/web.h"

static bool plan_roll(manager_call *call)
{
    conference *session = call->session;
    const json_t *offers = json_object_get(call->body, "offers");
    const session_person *asker = session_roster_find(&session->roster, &call->member.key);
    /* A browser has no page to lend, whatever it says. */
    if (!session_endpoint_is_hosted(&asker->endpoint))
        session_roster_note_offer(&session->roster, &asker->key, json_is_true(offers));
    conference_tell_room(session);
    return manager_call_answer(call, 200,
                               meeting_roll_answer(&session->roster, asker, session->record.boot, call->body));
}

const manager_action manager_roll = {plan_roll};
