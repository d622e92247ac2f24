/* The rules of order: what an application, or a chair's command, changes in a roster.
 *
 * Each function reads the roster and fills an empty change, which stays empty if there is nothing to do. Apply or
 * discard one change before working out the next. */
#pragma once

#include "libsession/chair/roster.h"

/* Bytes in a chosen name. The rest of its room is for the "#2" that tells namesakes apart. */
enum { SESSION_MAX_NAME = SESSION_NAME_SIZE - 9 };

typedef enum session_verb {
    SESSION_ADMIT,
    SESSION_DENY,
    SESSION_REMOVE,
    SESSION_MARK,
    SESSION_GIVE_FLOOR,
    SESSION_RAISE_HAND,
    SESSION_LOWER_HAND,
    SESSION_APPOINT, /* as a chair; the key may be one that has not applied yet */
    SESSION_UNAPPOINT,
} session_verb;

/* A command about one person. */
typedef struct session_order {
    session_verb verb;
    scope_public_key key;
    bool has_mark; /* ADMIT may have one, and MARK must */
    session_status mark;
    int64_t unix_time;
} session_order;

typedef enum session_objection {
    SESSION_NO_OBJECTION,
    SESSION_OBJECTION_UNKNOWN,
    SESSION_OBJECTION_OWNER,        /* the owner stays an enabled chair */
    SESSION_OBJECTION_NOT_ADMITTED, /* the command is for members */
    SESSION_OBJECTION_ADMITTED,     /* a member is removed, not denied */
    SESSION_OBJECTION_FULL,
} session_objection;

/* False, with the outcome, if the applicant is turned away with no record. Otherwise its standing after the change
 * is the answer. A key that is known needs no invitation, and keeps its name and its mark. */
SCOPE_MUST_CHECK bool session_decide_application(const session_roster *roster, const session_application *application,
                                                 int64_t unix_time, session_edit *change, session_outcome *outcome);

SCOPE_MUST_CHECK session_objection session_decide_order(const session_roster *roster, const session_order *order,
                                                        session_edit *change);
/* Every member but the chairs, present or not. */
void session_decide_mark_all(const session_roster *roster, session_status mark, session_edit *change);
void session_decide_take_floor(const session_roster *roster, session_edit *change);
void session_decide_rules(const session_roster *roster, const session_rules *rules, session_edit *change);

/* Gives the ticket its id. */
SCOPE_MUST_CHECK session_objection session_decide_invite(const session_roster *roster, const session_ticket *ticket,
                                                         session_edit *change);
SCOPE_MUST_CHECK session_objection session_decide_withdraw(const session_roster *roster, uint64_t ticket_id,
                                                           session_edit *change);
