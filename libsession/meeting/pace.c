#include "libsession/meeting/pace.h"

#include "libscope/base/macros.h"

/* A shared screen's key frame comes all at once, and must fit. */
enum { PICTURE_BACKLOG = 384 << 10, SOUND_BACKLOG = 512 << 10 };

#define PICTURE_LAG (300 * SCOPE_MILLISECOND)
#define SOUND_LAG (600 * SCOPE_MILLISECOND)
#define SHORTEST_REST SCOPE_SECOND
#define LONGEST_REST (16 * SCOPE_SECOND)
#define FORGOTTEN_AFTER (10 * SCOPE_SECOND)

bool session_pace_takes_sound(scope_duration lag, size_t backlog)
{
    return lag < SOUND_LAG && backlog < SOUND_BACKLOG;
}

bool session_pace_takes_pictures(session_pace *pace, scope_duration lag, size_t backlog, scope_time now)
{
    if (lag < PICTURE_LAG && backlog < PICTURE_BACKLOG)
        return now >= pace->rests_until;
    if (pace->rest == 0 || now >= pace->rests_until + FORGOTTEN_AFTER)
        pace->rest = SHORTEST_REST;
    else if (now >= pace->rests_until)
        pace->rest = SCOPE_MIN(2 * pace->rest, LONGEST_REST);
    pace->rests_until = now + pace->rest;
    return false;
}
