#include "libsession/chat/chat.h"

#include "libscope/base/memory.h"
#include "libscope/base/text.h"

const char *const session_typists_names[] = {"senders", "everyone", "chairs", NULL};
const char *const session_backlog_names[] = {"own", "all", NULL};

static const struct {
    const char *name;
    const char *reason;
} refusals[] = {
    [SESSION_REFUSAL_RULE] = {"not-allowed", "you may not type in this session; ask a chair"},
    [SESSION_REFUSAL_NO_READER] = {"no-reader", "the member that it is for has no right to listen"},
    [SESSION_REFUSAL_OLD_READER] = {"too-old", "its reader or the manager runs a version with no private lines"},
    [SESSION_REFUSAL_GONE] = {"unconfirmed", "you were out of the session before the manager had confirmed it"},
    [SESSION_REFUSAL_TOO_LARGE] = {"too-large", "it no longer fits the path; split it"},
};

bool session_chat_may_type(session_typists typists, session_status status, bool is_chair)
{
    if (typists == SESSION_TYPISTS_SENDERS)
        return session_status_may_send(status);
    return status != SESSION_DISABLED && (typists == SESSION_TYPISTS_EVERYONE || is_chair);
}

char *session_chat_text(scope_bytes text)
{
    /* A NUL would hide the rest of the line. */
    char *words = scope_allocate(text.size + 1, 1);
    for (size_t i = 0; i < text.size; i++)
        words[i] = (char)(text.data[i] ? text.data[i] : ' ');
    if (scope_text_is_utf8(words, text.size))
        return words;
    char *printable = scope_text_printable(words);
    free(words);
    return printable;
}

const char *session_refusal_name(session_refusal refusal)
{
    return refusals[refusal].name;
}

const char *session_refusal_reason(session_refusal refusal)
{
    return refusals[refusal].reason;
}
