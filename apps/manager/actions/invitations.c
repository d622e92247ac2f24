/* The actions on invitations. */
#include "apps/manager/actions/actions.h"
#include "apps/manager/documents.h"
#include "libscope/base/parse.h"
#include "libsession/chair/decision.h"

#define LONGEST_LIFE (INT64_C(3650) * 24 * 3600)

static bool plan_invitations(manager_call *call)
{
    session_roster *roster = &call->session->roster;
    session_roster_follow_clock(roster, scope_clock_boot());
    json_t *rows = json_array();
    size_t total = 0;
    for (size_t i = 0; i < roster->ticket_count; i++) {
        if (!roster->tickets[i].withdrawn && manager_page_holds(&call->page, total++))
            json_array_append_new(rows, manager_invitation_document(call->session, &roster->tickets[i]));
    }
    return manager_call_answer(call, 200, manager_page_document("invitations", rows, &call->page, total));
}

const manager_action manager_invitations = {plan_invitations};

static bool plan_invite(manager_call *call)
{
    json_int_t life = 0;
    int once = false;
    int admits = false;
    const char *status = NULL;
    session_ticket ticket = {.mark = SESSION_ENABLED};
    if (!manager_call_read(call, "{s?I s?b s?b s?s}", "expires_in", &life, "once", &once, "auto", &admits, "status",
                           &status) ||
        !manager_call_read_status(call, status, &ticket.mark))
        return false;
    if (life < 0 || life > LONGEST_LIFE)
        return manager_call_refuse(call, 400, "expires_in is a number of seconds up to ten years, or 0 for never");

    /* Rounded up, so that it lasts at least as long as was asked. */
    ticket.expires = life ? manager_unix_time() + life + 1 : 0;
    ticket.boot = scope_clock_boot();
    ticket.once = once;
    ticket.admits = admits;
    scope_random_bytes(&call->manager->host->random, ticket.secret, sizeof ticket.secret);
    return session_decide_invite(&call->session->roster, &ticket, life, &call->change) == SESSION_NO_OBJECTION ||
           manager_call_refuse(call, 409, "the session has issued its limit of %d invitations; share one of those",
                               SESSION_MAX_TICKETS);
}

static void finish_invite(manager_call *call)
{
    manager_call_apply_change(call);
    manager_call_answer(call, 201, manager_invitation_document(call->session, &call->change.ticket));
}

const manager_action manager_invite = {plan_invite, manager_call_store_change, finish_invite};

static bool plan_withdraw(manager_call *call)
{
    uint64_t id = 0;
    if (scope_parse_unsigned(call->target, 1, SESSION_MAX_TICKETS, &id) &&
        session_decide_withdraw(&call->session->roster, id, &call->change) == SESSION_NO_OBJECTION)
        return true;
    return manager_call_refuse(call, 404, "there is no such invitation; 'scopecast session invitations' has the ids");
}

static void finish_withdraw(manager_call *call)
{
    manager_call_apply_change(call);
    manager_call_answer(call, 200, json_pack("{si}", "withdrawn", (int)call->change.ticket.id));
}

const manager_action manager_withdraw = {plan_withdraw, manager_call_store_change, finish_withdraw};
