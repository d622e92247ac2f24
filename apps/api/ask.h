/* A request to the manager over a member's sealed link, in the JSON of apps/api/session_api.h. */
#pragma once

#include "libsession/host/participant.h"

#include <jansson.h>

/* An HTTP status and its body, which has an "error" unless the status is a success. */
typedef void member_answer_function(void *context, int status, json_t *body);

/* `answered` is called once, and perhaps before this returns. */
void member_ask(session_participant *participant, const json_t *request, member_answer_function *answered,
                void *context);
/* For the participant's `answered`. */
void member_take_answer(void *context, void *asker, scope_bytes reply, const char *problem);
