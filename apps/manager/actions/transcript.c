/* The actions on a session's transcript, which may outlast the session. */
#include "apps/manager/actions/actions.h"
#include "apps/manager/documents.h"
#include "apps/print/log.h"
#include "db/chat.h"

#include <stdlib.h>

void manager_scrub_chat(db *state)
{
    if (!db_empty_wal(state))
        log_warning("deleted chat may stay in the state file's WAL until its last program stops: %s", db_error(state));
}

static bool plan_read(manager_call *call)
{
    call->rows = json_array();
    return true;
}

static void add_line(void *rows, const session_kept_line *line)
{
    char *text = session_chat_text(line->text);
    json_array_append_new(rows, json_pack("{sI sI ss ss ss}", "number", (json_int_t)line->number, "time",
                                          (json_int_t)line->time, "from", line->from, "fingerprint",
                                          scope_public_key_fingerprint(&line->author).text, "text", text));
    free(text);
}

static bool read_page(manager_call *call, db *state)
{
    db_transcript_page page = {call->session_name, call->page.offset, call->page.limit,
                               add_line,           call->rows,        call->log};
    return db_transcript_read(state, &page, &call->total);
}

static void finish_read(manager_call *call)
{
    if (call->total == SIZE_MAX)
        manager_call_refuse(call, 404,
                            "no session of that name has a transcript here; one is deleted with its session, unless "
                            "--keep-chat was set");
    else
        manager_call_answer(call, 200,
                            manager_page_document("transcript", json_incref(call->rows), &call->page, call->total));
}

const manager_action manager_transcript = {plan_read, read_page, finish_read, .needs_no_session = true};

static bool plan_discard(manager_call *call)
{
    return manager_call_read(call, "{}");
}

static bool store_discard(manager_call *call, db *state)
{
    if (!db_chat_discard(state, call->session_name, &call->total))
        return false;
    manager_scrub_chat(state);
    return true;
}

static void finish_discard(manager_call *call)
{
    if (call->total == 0) {
        manager_call_refuse(call, 404, "no ended session of that name has a transcript here");
        return;
    }
    log_info("session '%s': delete-transcript (by %s)", call->session_name, call->actor);
    manager_call_answer(call, 200, json_pack("{sI}", "deleted", (json_int_t)call->total));
}

const manager_action manager_delete_transcript = {plan_discard, store_discard, finish_discard,
                                                  .needs_no_session = true};
