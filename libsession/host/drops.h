/* What a member's own host has dropped: counted by cause, and told at a bounded rate, with none left out. */
#pragma once

#include "libscope/base/rate.h"

typedef enum session_drop_cause {
    SESSION_DROP_UNREAD,
    SESSION_DROP_INPUT_UNREAD,
    SESSION_DROP_UNSENT,
    SESSION_DROP_UNDELIVERED,
    SESSION_DROP_NO_KEY,
    SESSION_DROP_STOPPED,
    SESSION_DROP_CAUSE_COUNT,
} session_drop_cause;

typedef struct session_drop {
    const char *cause;  /* one word, for programs */
    uint64_t count;     /* since this cause was last told */
    const char *reason; /* a sentence for people */
} session_drop;

typedef void session_drop_function(void *context, const session_drop *drop);

/* Starts zeroed. */
typedef struct session_drops {
    uint64_t counts[SESSION_DROP_CAUSE_COUNT];
    int errors[SESSION_DROP_CAUSE_COUNT];
    scope_rate rates[SESSION_DROP_CAUSE_COUNT];
} session_drops;

/* `error` is the errno of a refusal by the kernel, or 0. */
void session_drops_add(session_drops *drops, session_drop_cause cause, uint64_t count, int error);
/* Tells what is due. At SCOPE_NEVER that is all that remains. */
void session_drops_tell(session_drops *drops, session_drop_function *tell, void *context, scope_time now);
