/* What can be asked of a manager. Each action has a route, for callers of the HTTP API, and a name, for members who
 * ask over their sealed link:
 *
 *     {"action": "mark", "target": "guest", "body": {"status": "disabled"}}  ->  {"status": 200, "body": {...}}
 *
 * A request for a list may add "offset" and "newest". */
#pragma once

#include "apps/http/server.h"

typedef enum session_api_action {
    SESSION_API_LIST,
    SESSION_API_CREATE,
    SESSION_API_SHOW,
    SESSION_API_SET,
    SESSION_API_END,
    SESSION_API_AUDIT,
    SESSION_API_MEMBERS,
    SESSION_API_ADMIT,
    SESSION_API_DENY,
    SESSION_API_REMOVE,
    SESSION_API_MARK,
    SESSION_API_MARK_ALL,
    SESSION_API_GIVE_FLOOR,
    SESSION_API_TAKE_FLOOR,
    SESSION_API_LOWER_HAND,
    SESSION_API_CHAIR,
    SESSION_API_INVITATIONS,
    SESSION_API_INVITE,
    SESSION_API_WITHDRAW,
    SESSION_API_HAND,
    SESSION_API_TRANSCRIPT,
    SESSION_API_DELETE_TRANSCRIPT,
    SESSION_API_ADMIT_ALL,
    SESSION_API_MUTE,
    SESSION_API_UNMUTE,
    SESSION_API_MUTE_ALL,
    SESSION_API_UNMUTE_ALL,
    SESSION_API_HUSH,
    SESSION_API_LOGS,
    SESSION_API_LEND,
    SESSION_API_ROLL,
    SESSION_API_ACTION_COUNT,
} session_api_action;

/* Which members may ask. */
typedef enum session_api_right { SESSION_API_NO_MEMBER, SESSION_API_CHAIRS, SESSION_API_MEMBERS_ALL } session_api_right;

typedef struct session_api_entry {
    const char *name;
    session_api_right right;
    http_role role;
    const char *method; /* NULL: there is no route */
    const char *path;   /* {name} is the session, and {target} a member or an invitation */
} session_api_entry;

extern const session_api_entry session_api[SESSION_API_ACTION_COUNT];
