#include "apps/manager/requests.h"

#include "apps/manager/actions/actions.h"
#include "apps/manager/chat.h"
#include "apps/manager/chores.h"
#include "apps/print/log.h"
#include "libsession/chair/decision.h"

#include <string.h>

/* More than ever fit one reply. */
enum { ROWS_PER_REPLY = 12 };

static conference *session_of(const manager_call *call)
{
    return scope_map_find(&call->manager->conferences_by_id, &call->session_id);
}

static manager_call call_from(conference *session, const manager_action *action, manager_answer_function *answer)
{
    return (manager_call){.manager = session->manager, .session_id = session->id, .action = action, .answer = answer};
}

/* Applications */

static void dismiss(conference *session, const session_application *application, session_outcome outcome)
{
    static const char *const reasons[] = {
        [SESSION_FULL] = "the session or its waiting list is full",
        [SESSION_EXPIRED] = "its invitation has expired by this host's clock, is used up or was withdrawn",
        [SESSION_UNSTORED] = "its application could not be stored",
        [SESSION_UNLENT] = "its lender may not lend, or its key first came another way",
    };
    log_limited(&session->refusal_rate, "session '%s' turned %s away: %s", session->record.invitation.name,
                application->name, reasons[outcome]);
    session_manager_dismiss(session->protocol, &application->key, outcome, scope_clock_now());
}

/* False if the application has been answered, which needs no disk for a stranger turned away or a member returning. */
static bool decide(conference *session, const session_application *application, session_edit *change)
{
    session_outcome outcome = SESSION_FULL;
    session_roster_follow_clock(&session->roster, scope_clock_boot());
    if (!session_decide_application(&session->roster, application, manager_unix_time(), change, &outcome))
        dismiss(session, application, outcome);
    else if (session_edit_is_empty(change))
        conference_answer(session, application);
    return !session_edit_is_empty(change);
}

static bool plan_application(manager_call *call)
{
    return decide(call->session, &call->member, &call->change);
}

static void finish_application(manager_call *call)
{
    manager_call_apply_change(call);
    conference_answer(call->session, &call->member);
}

/* Called only when the application could not be stored. Across a restart the applicant simply tries again. */
static void turn_away(manager_call *call, __attribute__((unused)) int status, json_t *document)
{
    conference *session = session_of(call);
    if (session && !call->manager->stopping)
        dismiss(session, &call->member, SESSION_UNSTORED);
    json_decref(document);
}

static void take_application(conference *session, const session_application *application)
{
    static const manager_action action = {plan_application, manager_call_store_change, finish_application};
    session_edit trial = {0};
    bool needs_storing = decide(session, application, &trial);
    session_edit_clear(&trial);
    if (!needs_storing)
        return;
    manager_call call = call_from(session, &action, turn_away);
    call.member = *application;
    snprintf(call.actor, sizeof call.actor, "invitation");
    manager_call_submit(&call, scope_public_key_equal(&application->key, &session->roster.owner));
}

/* Requests */

/* Takes the last row off a page, and points "next" at it. False if the document is no page, or has one row left. */
static bool shorten(json_t *document, const http_page *page)
{
    json_t *rows = json_object_iter_value(json_object_iter(document));
    size_t count = json_array_size(rows);
    if (count < 2 || !json_object_get(document, "next"))
        return false;
    json_array_remove(rows, count - 1);
    json_object_set_new(document, "next", json_integer((json_int_t)(page->offset + count - 1)));
    return true;
}

static void reply(manager_call *call, int status, json_t *document)
{
    json_t *answer = json_pack("{si so}", "status", status, "body", document);
    char text[SESSION_MAX_REQUEST];
    size_t size = 0;
    while ((size = json_dumpb(answer, text, sizeof text, JSON_COMPACT)) > sizeof text) {
        if (!shorten(document, &call->page))
            json_object_clear(document); /* the status still says how it went */
    }
    json_decref(answer);
    conference *session = session_of(call);
    if (session && !call->manager->stopping)
        session_manager_reply(session->protocol, &call->member.key, (scope_bytes){(const uint8_t *)text, size});
}

static bool read_request(manager_call *call)
{
    const char *name = NULL;
    json_int_t offset = 0;
    int newest = false;
    call->target = "";
    if (json_unpack(call->request, "{ss so s?s s?I s?b}", "action", &name, "body", &call->body, "target", &call->target,
                    "offset", &offset, "newest", &newest) != 0 ||
        offset < 0 || offset > INT32_MAX)
        return false;
    call->page = (http_page){(size_t)offset, ROWS_PER_REPLY};
    call->newest_first = newest;
    for (session_api_action action = 0; action < SESSION_API_ACTION_COUNT; action++) {
        if (strcmp(session_api[action].name, name) == 0) {
            call->action = manager_action_for(action);
            call->right = session_api[action].right;
        }
    }
    return call->action != NULL;
}

static void take_request(conference *session, const scope_public_key *key, scope_bytes request)
{
    manager_call call = call_from(session, NULL, reply);
    call.member.key = *key;
    call.request = json_loadb((const char *)request.data, request.size, 0, NULL);
    if (read_request(&call)) {
        const session_person *person = session_roster_find(&session->roster, key);
        manager_call_submit(&call, person && person->chair);
        return;
    }
    manager_call_refuse(&call, 400, "the manager does not know that request; it may need an upgrade");
    json_decref(call.request);
}

/* Boots */

static bool plan_boot(manager_call *call)
{
    return call->record.boot < SESSION_MAX_BOOT;
}

static bool store_boot(manager_call *call, db *state)
{
    return db_session_next_boot(state, call->record.row);
}

static void finish_boot(manager_call *call)
{
    call->session->record.boot++;
    session_manager_extend(call->session->protocol);
}

static void try_boot_later(manager_call *call, __attribute__((unused)) int status, json_t *document)
{
    conference *session = session_of(call);
    if (session)
        session->needs_boot = true;
    json_decref(document);
}

static void take_next_boot(conference *session)
{
    static const manager_action action = {plan_boot, store_boot, finish_boot};
    manager_call call = call_from(session, &action, try_boot_later);
    session->needs_boot = false;
    manager_call_submit(&call, true);
}

const conference_callbacks manager_requests = {take_application, take_request, take_next_boot, manager_chat_store,
                                               manager_chores_start};
