#include "libsession/host/drops.h"

#include <inttypes.h>
#include <stdio.h>
#include <string.h>

enum { BURST = 3 };

#define INTERVAL (10 * SCOPE_SECOND)

static const struct {
    const char *word;
    const char *reason;
} causes[SESSION_DROP_CAUSE_COUNT] = {
    [SESSION_DROP_UNREAD] = {"unread", "from the session, which came while this program was held up; keep its output "
                                       "read, or raise net.core.rmem_max"},
    [SESSION_DROP_INPUT_UNREAD] = {"input-unread", "of your stream, which came faster than this program could read; "
                                                   "send more slowly, or raise net.core.rmem_max"},
    [SESSION_DROP_UNSENT] = {"unsent", "of yours, which this host would not send"},
    [SESSION_DROP_UNDELIVERED] = {"undelivered", "from the session, which this host would not pass on to the output"},
    [SESSION_DROP_STOPPED] = {"stopped", "of your stream, which came while this program was stopped"},
    [SESSION_DROP_NO_KEY] = {"no-key", "whose key did not come in time; check the path to the manager"},
};

void session_drops_add(session_drops *drops, session_drop_cause cause, uint64_t count, int error)
{
    drops->counts[cause] += count;
    if (count > 0)
        drops->errors[cause] = error;
}

void session_drops_tell(session_drops *drops, session_drop_function *tell, void *context, scope_time now)
{
    for (size_t i = 0; tell && i < SESSION_DROP_CAUSE_COUNT; i++) {
        uint64_t count = drops->counts[i];
        if (count == 0 || (now != SCOPE_NEVER && !scope_rate_allow(&drops->rates[i], INTERVAL, BURST, now)))
            continue;
        char reason[256];
        int error = drops->errors[i];
        snprintf(reason, sizeof reason, "dropped %" PRIu64 " datagram%s %s%s%s", count, count == 1 ? "" : "s",
                 causes[i].reason, error ? ": " : "", error ? strerror(error) : "");
        drops->counts[i] = 0;
        tell(context, &(session_drop){causes[i].word, count, reason});
    }
}
