#include "apps/manager/call.h"

#include "apps/print/log.h"
#include "libscope/base/memory.h"
#include "libscope/base/text.h"

#include <stdarg.h>
#include <string.h>

bool manager_call_answer(manager_call *call, int status, json_t *document)
{
    call->answer(call, status, document);
    return false;
}

bool manager_call_refuse(manager_call *call, int status, const char *format, ...)
{
    char line[800];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(line, sizeof line, format, arguments);
    va_end(arguments);
    /* Cutting a quoted word short can split a character, which JSON would not take. */
    char *printable = scope_text_printable(line);
    json_t *document = json_pack("{ss}", "error", printable);
    free(printable);
    return manager_call_answer(call, status, document);
}

bool manager_call_read(manager_call *call, const char *format, ...)
{
    json_error_t error;
    va_list arguments;
    va_start(arguments, format);
    bool read = json_vunpack_ex(call->body, &error, JSON_STRICT, format, arguments) == 0;
    va_end(arguments);
    return read ||
           manager_call_refuse(call, 400, "cannot read the request: %s; the API's manual has its members", error.text);
}

bool manager_call_read_status(manager_call *call, const char *text, session_status *status)
{
    return !text || session_status_parse(text, status) ||
           manager_call_refuse(call, 400, "'%.100s' is not a status; use disabled, receive-only, send-only or enabled",
                               text);
}

db_author manager_call_author(const manager_call *call)
{
    return (db_author){call->actor, manager_unix_time()};
}

bool manager_call_store_change(manager_call *call, db *state)
{
    db_author author = manager_call_author(call);
    return session_edit_is_empty(&call->change) || db_session_change(state, call->record.row, &call->change, &author);
}

void manager_call_apply_change(manager_call *call)
{
    const session_edit *change = &call->change;
    const session_person *subject = session_edit_subject(change);
    if (session_edit_is_empty(change))
        return;
    conference_apply(call->session, change);
    conference_publish(call->session, change->action ? change->action : "change", subject);
    if (change->action)
        log_info("session '%s': %s%s%s%s%s (by %s)", call->record.invitation.name, change->action, subject ? " " : "",
                 subject ? subject->name : "", *change->detail ? ": " : "", change->detail, call->actor);
}

static void discard(manager_call *call)
{
    session_edit_clear(&call->change);
    json_decref(call->request);
    json_decref(call->rows);
    free(call);
}

static bool check_member(manager_call *call)
{
    const session_person *person = session_roster_find(&call->session->roster, &call->member.key);
    if (!person || person->standing != SESSION_STANDING_ADMITTED)
        return manager_call_refuse(call, 403, "you are no longer a member; ask a chair to admit you");
    if (call->right == SESSION_API_NO_MEMBER)
        return manager_call_refuse(call, 403, "only the session's creator can do that, on the manager's host");
    if (call->right == SESSION_API_CHAIRS && !person->chair)
        return manager_call_refuse(call, 403, "only a chair can do that; the session's creator can make you one");
    if (call->right == SESSION_API_CHAIRS && person->mark == SESSION_DISABLED)
        return manager_call_refuse(call, 403, "you are suspended; ask another chair to lift that");
    call->is_admin = person->chair;
    snprintf(call->actor, sizeof call->actor, "%s (%.16s)", person->name,
             scope_public_key_fingerprint(&person->key).text);
    return true;
}

/* The session is looked up afresh, since it may have ended while the call waited. */
static bool plan(manager_call *call)
{
    manager_daemon *manager = call->manager;
    if (manager->stopping)
        return manager_call_refuse(call, 503, "the manager is stopping; try again when it is back");
    if (call->session_name)
        call->session = conference_find(manager, call->session_name);
    else if (!call->http)
        call->session = scope_map_find(&manager->conferences_by_id, &call->session_id);

    if (call->session && call->log != 0 && call->log != call->session->record.row && !call->action->needs_no_session)
        return manager_call_refuse(call, 404, "that session has ended, and '%.100s' is now another",
                                   call->session_name);
    if (call->session)
        call->record = call->session->record;
    else if (!call->http || !call->action->needs_no_session)
        return manager_call_refuse(call, 404, "there is no session '%.100s'; 'scopecast session list' shows them",
                                   call->session_name ? call->session_name : "");
    return (!call->request || check_member(call)) && call->action->plan(call);
}

static void store(void *job)
{
    manager_call *call = job;
    call->stored = call->action->store(call, call->manager->state);
}

static manager_call *take_next(manager_daemon *manager)
{
    scope_list *line = manager->chairs_calls.count > 0 ? &manager->chairs_calls : &manager->others_calls;
    manager_call *call = SCOPE_LIST_ITEM(line->first, manager_call, node);
    if (call)
        scope_list_remove(line, &call->node);
    return call;
}

static worker_function finish;

static void serve(manager_daemon *manager)
{
    while (!manager->current && (manager->current = take_next(manager))) {
        if (plan(manager->current)) {
            worker_submit(manager->worker, store, finish, manager->current);
        } else {
            discard(manager->current);
            manager->current = NULL;
        }
    }
}

static void finish(void *job)
{
    manager_call *call = job;
    manager_daemon *manager = call->manager;
    if (call->stored) {
        call->action->finish(call);
    } else {
        log_limited(&manager->complaint_rate, "%s", db_error(manager->state));
        manager_call_refuse(call, 500, "nothing was changed: %s", db_error(manager->state));
    }
    discard(call);
    manager->current = NULL;
    serve(manager);
}

void manager_call_submit(const manager_call *call, bool is_urgent)
{
    manager_call *own = scope_duplicate(call, sizeof *call);
    scope_list *line = is_urgent ? &own->manager->chairs_calls : &own->manager->others_calls;
    if (!own->action->store) {
        plan(own);
        discard(own);
    } else if (line->count == MANAGER_MAX_CALLS) {
        manager_call_refuse(own, 503, "%d calls are waiting for the disk; try again", MANAGER_MAX_CALLS);
        discard(own);
    } else {
        scope_list_append(line, &own->node);
        serve(call->manager);
    }
}
