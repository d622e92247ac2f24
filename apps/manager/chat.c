/* Lines are stored by a call like any other, so none is written after its session has ended. All that arrive during one
 * commit share the next. */
#include "apps/manager/chat.h"

#include "apps/manager/call.h"
#include "apps/print/log.h"
#include "db/chat.h"

static void end_batch(conference *session, bool is_stored)
{
    session_chat_log_end_batch(&session->chat, &session->chat_batch, is_stored);
    session->is_storing_chat = false;
    session_manager_follow_chat(session->protocol, scope_clock_now());
    scope_udp_flush(session->manager->port);
}

static bool plan(manager_call *call)
{
    call->session->chat_batch = session_chat_log_take_batch(&call->session->chat);
    return true;
}

static bool store(manager_call *call, db *state)
{
    return db_chat_store(state, call->record.row, &call->session->chat_batch);
}

static void finish(manager_call *call)
{
    const session_chat_log *log = &call->session->chat;
    if (call->session->chat_batch.first > 1 && log->first_stored == 1)
        log_warning("the chat of session '%s' has reached its limit of %d MiB, so its oldest lines go from now on",
                    call->record.invitation.name, SESSION_CHAT_MAX_COST >> 20);
    end_batch(call->session, true);
    if (session_chat_log_needs_storing(log))
        manager_chat_store(call->session);
}

/* The failure is logged, the lines are served from memory, and the manager asks again within a second. */
static void fail(manager_call *call, __attribute__((unused)) int status, json_t *document)
{
    conference *session = scope_map_find(&call->manager->conferences_by_id, &call->session_id);
    if (session && call->session)
        end_batch(session, false);
    else if (session)
        session->is_storing_chat = false;
    json_decref(document);
}

void manager_chat_store(conference *session)
{
    static const manager_action action = {plan, store, finish};
    if (session->is_storing_chat)
        return;
    session->is_storing_chat = true;
    manager_call call = {.manager = session->manager, .session_id = session->id, .action = &action, .answer = fail};
    manager_call_submit(&call, false);
}
