/* Where a session command takes its business: to the manager's API, or, on a host that only takes part, to the running
 * `session join`, which asks the manager over its sealed link. That is how a second chair needs no token. */
#pragma once

#include "apps/api/session_api.h"
#include "apps/http/client.h"
#include "apps/program/options.h"

#define SESSION_DESK_RELAY_PATH "/api/v1/request"
#define SESSION_DESK_SPEAK_PATH "/api/v1/speak"

typedef struct session_desk {
    options_result arguments;
    const char *session; /* the first operand, if any */
    http_target target;
    scope_label member_socket;
    bool through_member;
    http_client *client; /* from the first call */
} session_desk;

/* Names the socket of the `session join` that takes part in a session. */
scope_label session_desk_member_socket(const char *session);

/* Parses the command line, with --server and its like beside the command's own flags. Exits as options_parse does. */
void session_desk_open(session_desk *desk, const options_usage *usage, const setting *flags, void *values, int argc,
                       char **argv);
/* For records that outlast a manager which ended with its last session. Logs a failure. */
SCOPE_MUST_CHECK bool session_desk_wake(const session_desk *desk);
/* For what only a member can do. Logs a failure. */
SCOPE_MUST_CHECK bool session_desk_use_member(session_desk *desk);

/* Both return the answer, or NULL on failure. The call takes the reference to the body, which may be NULL. */
json_t *session_desk_call(session_desk *desk, session_api_action action, const char *target, json_t *body);
/* Every page of the list, which is the member named after the action, or "sessions". */
json_t *session_desk_list(session_desk *desk, session_api_action action);

typedef void session_desk_printer(const session_desk *desk, const json_t *answer);

/* Ends a command: prints the answer, as JSON or with `print`, or else the failure. Frees the answer and the desk. */
exit_status session_desk_finish(session_desk *desk, json_t *answer, session_desk_printer *print);
exit_status session_desk_close(session_desk *desk, exit_status status);

/* A member of an answer; "" or false if it is absent. */
const char *session_field_text(const json_t *object, const char *key);
bool session_field_flag(const json_t *object, const char *key);
long long session_field_number(const json_t *object, const char *key);
/* Unix seconds, as local time. */
scope_label session_field_time(const json_t *object, const char *key);

typedef struct session_sentence {
    char text[320];
} session_sentence;

/* What an order's answer says, for people. It is a member, or one count such as "admitted", or anything else. */
session_sentence session_answer_sentence(const json_t *answer);

/* For a `const char *` field, which it sets to the status's proper name. */
setting_parser session_setting_parse_status;
