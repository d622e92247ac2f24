/* The actions that read audit logs, which outlast their sessions. */
#include "apps/manager/actions/actions.h"
#include "apps/manager/documents.h"

static bool plan_audit(manager_call *call)
{
    /* A second chair has no business with earlier sessions of the same name. */
    if (!call->http)
        call->log = call->record.row;
    call->rows = json_array();
    return true;
}

static void add_line(void *rows, const db_audit_line *line)
{
    json_array_append_new(rows, manager_audit_document(line));
}

static bool read_audit(manager_call *call, db *state)
{
    db_audit_page page = {.session = call->session_name ? call->session_name : call->record.invitation.name,
                          .log = call->log,
                          .newest_first = call->newest_first,
                          .offset = call->page.offset,
                          .limit = call->page.limit,
                          .visit = add_line,
                          .context = call->rows};
    return db_audit_read(state, &page, &call->total);
}

static void finish_audit(manager_call *call)
{
    if (call->total == 0)
        manager_call_refuse(call, 404,
                            "no session of that name has such a log here; 'scopecast session logs' shows them");
    else
        manager_call_answer(call, 200,
                            manager_page_document("audit", json_incref(call->rows), &call->page, call->total));
}

const manager_action manager_audit = {plan_audit, read_audit, finish_audit, .needs_no_session = true};

static bool plan_logs(manager_call *call)
{
    call->rows = json_array();
    return true;
}

static void add_log(void *context, const db_audit_log *log)
{
    manager_call *call = context;
    if (manager_page_holds(&call->page, call->total++))
        json_array_append_new(call->rows, manager_log_document(log));
}

static bool read_logs(manager_call *call, db *state)
{
    return db_audit_list(state, add_log, call);
}

static void finish_logs(manager_call *call)
{
    manager_call_answer(call, 200, manager_page_document("logs", json_incref(call->rows), &call->page, call->total));
}

const manager_action manager_logs = {plan_logs, read_logs, finish_logs, .needs_no_session = true};
