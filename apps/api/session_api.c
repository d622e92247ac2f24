#include "apps/api/session_api.h"

#define SESSION "/api/v1/sessions/{name}"
#define MEMBER SESSION "/members/{target}"

const session_api_entry session_api[SESSION_API_ACTION_COUNT] = {
    [SESSION_API_LIST] = {"list", SESSION_API_NO_MEMBER, HTTP_ROLE_VIEWER, "GET", "/api/v1/sessions"},
    [SESSION_API_CREATE] = {"create", SESSION_API_NO_MEMBER, HTTP_ROLE_ADMIN, "POST", "/api/v1/sessions"},
    [SESSION_API_SHOW] = {"show", SESSION_API_NO_MEMBER, HTTP_ROLE_VIEWER, "GET", SESSION},
    [SESSION_API_SET] = {"set", SESSION_API_CHAIRS, HTTP_ROLE_ADMIN, "PATCH", SESSION},
    [SESSION_API_END] = {"end", SESSION_API_NO_MEMBER, HTTP_ROLE_ADMIN, "DELETE", SESSION},
    [SESSION_API_AUDIT] = {"audit", SESSION_API_CHAIRS, HTTP_ROLE_VIEWER, "GET", SESSION "/audit"},
    [SESSION_API_MEMBERS] = {"members", SESSION_API_CHAIRS, HTTP_ROLE_VIEWER, "GET", SESSION "/members"},
    [SESSION_API_ADMIT] = {"admit", SESSION_API_CHAIRS, HTTP_ROLE_ADMIN, "POST", MEMBER "/admit"},
    [SESSION_API_DENY] = {"deny", SESSION_API_CHAIRS, HTTP_ROLE_ADMIN, "POST", MEMBER "/deny"},
    [SESSION_API_REMOVE] = {"remove", SESSION_API_CHAIRS, HTTP_ROLE_ADMIN, "POST", MEMBER "/remove"},
    [SESSION_API_MARK] = {"mark", SESSION_API_CHAIRS, HTTP_ROLE_ADMIN, "POST", MEMBER "/mark"},
    [SESSION_API_MARK_ALL] = {"mark-all", SESSION_API_CHAIRS, HTTP_ROLE_ADMIN, "POST", SESSION "/mark"},
    [SESSION_API_GIVE_FLOOR] = {"give-floor", SESSION_API_CHAIRS, HTTP_ROLE_ADMIN, "POST", MEMBER "/floor"},
    [SESSION_API_TAKE_FLOOR] = {"take-floor", SESSION_API_CHAIRS, HTTP_ROLE_ADMIN, "DELETE", SESSION "/floor"},
    [SESSION_API_LOWER_HAND] = {"lower-hand", SESSION_API_CHAIRS, HTTP_ROLE_ADMIN, "POST", MEMBER "/lower-hand"},
    [SESSION_API_CHAIR] = {"chair", SESSION_API_NO_MEMBER, HTTP_ROLE_ADMIN, "POST", MEMBER "/chair"},
    [SESSION_API_INVITATIONS] = {"invitations", SESSION_API_CHAIRS, HTTP_ROLE_ADMIN, "GET", SESSION "/invitations"},
    [SESSION_API_INVITE] = {"invite", SESSION_API_CHAIRS, HTTP_ROLE_ADMIN, "POST", SESSION "/invitations"},
    [SESSION_API_WITHDRAW] = {"withdraw", SESSION_API_CHAIRS, HTTP_ROLE_ADMIN, "DELETE",
                              SESSION "/invitations/{target}"},
    [SESSION_API_HAND] = {"hand", SESSION_API_MEMBERS_ALL},
    [SESSION_API_TRANSCRIPT] = {"transcript", SESSION_API_NO_MEMBER, HTTP_ROLE_ADMIN, "GET", SESSION "/transcript"},
    [SESSION_API_DELETE_TRANSCRIPT] = {"delete-transcript", SESSION_API_NO_MEMBER, HTTP_ROLE_ADMIN, "DELETE",
                                       SESSION "/transcript"},
};
