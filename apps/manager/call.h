/* A call is one thing asked of the manager, over HTTP or by a member. Calls that need the state file take turns:
 *
 *     plan (on the loop, reading the roster) -> store (on the worker) -> finish (on the loop, and only if stored)
 *
 * So each plan sees every earlier decision, and nothing is in force or answered before it is on the disk. Chairs' calls
 * go ahead of all others, and a flood of applications cannot hold up a removal. */
#pragma once

#include "apps/manager/conference.h"

enum { MANAGER_MAX_CALLS = 2048 }; /* waiting, of the chairs and of the others each */

typedef struct manager_call manager_call;

typedef struct manager_action {
    /* Answers and returns false, or returns true to go on. */
    bool (*plan)(manager_call *call);
    /* Touches only the call. NULL: `plan` always answers, and does not wait its turn. */
    bool (*store)(manager_call *call, db *state);
    void (*finish)(manager_call *call);
    bool needs_no_session;
} manager_action;

/* Takes the reference to the document, which for a status from 400 is {"error": ...}. */
typedef void manager_answer_function(manager_call *call, int status, json_t *document);

struct manager_call {
    scope_list_node node;
    manager_daemon *manager;
    const manager_action *action;
    manager_answer_function *answer;

    /* Who asks: a caller of the API, who names the session, or someone in the session with this id. */
    http_request *http;
    const char *session_name;
    session_id session_id;
    session_application member; /* only the key, unless it is applying */
    session_api_right right;    /* that the member must have when its turn comes */
    bool is_admin;
    char actor[SESSION_NAME_SIZE + 24];

    /* What is asked. These point into `http` or `request`. */
    json_t *request;
    const char *target;
    json_t *body;
    http_page page;
    bool newest_first;
    int64_t log; /* if not 0, which of the sessions that have had the name is meant */

    /* From one step to the next. */
    conference *session;
    db_session record;
    session_edit change;
    scope_public_key subject;
    json_t *rows;
    size_t total;
    bool stored;
};

/* Copies the call, and owns its `request` from now on. The call is answered exactly once. */
void manager_call_submit(const manager_call *call, bool is_urgent);

/* Both return false, for a plan to end with. The first takes the reference. */
bool manager_call_answer(manager_call *call, int status, json_t *document);
SCOPE_PRINTF(3, 4) bool manager_call_refuse(manager_call *call, int status, const char *format, ...);

/* Reads the body by a json_unpack format. False means that the call has been refused. */
SCOPE_MUST_CHECK bool manager_call_read(manager_call *call, const char *format, ...);
/* Leaves the status alone if the text is NULL. */
SCOPE_MUST_CHECK bool manager_call_read_status(manager_call *call, const char *text, session_status *status);

/* The usual `store`, for the call's change, and the first half of the usual `finish`. */
bool manager_call_store_change(manager_call *call, db *state);
void manager_call_apply_change(manager_call *call);
db_author manager_call_author(const manager_call *call);
