/* The rules of order: what an application, or a chair's command, changes in a roster.
 *
 * Each function reads the roster and fills an empty change, which stays empty if there is nothing to do. Apply or
 * discard one change before working out the next. */
#pragma once

#include "libsession/chair/naming.h"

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
    SESSION_MUTE,
    SESSION_UNMUTE,
    SESSION_HUSH, /* back under the lecture, which a mark had lifted */
    SESSION_LET_LEND,
    SESSION_STOP_LENDING,
    SESSION_VERB_COUNT,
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
    SESSION_OBJECTION_NO_LECTURE, /* none is on, or the member is a chair */
    SESSION_OBJECTION_LENT,       /* a lent guest neither chairs nor lends */
} session_objection;

/* False, with the outcome, if the applicant is turned away with no record. Otherwise its standing after the change
 * is the answer. A key that is known needs no invitation, and keeps its name and its mark. */
SCOPE_MUST_CHECK bool session_decide_application(const session_roster *roster, const session_application *application,
                                                 int64_t unix_time, session_edit *change, session_outcome *outcome);

SCOPE_MUST_CHECK session_objection session_decide_order(const session_roster *roster, const session_order *order,
                                                        session_edit *change);
/* Those who wait, among `keys`; or all who wait, if that is NULL. The order's verb and key are not read. */
void session_decide_admit_all(const session_roster *roster, const session_order *order, const scope_public_key *keys,
                              size_t key_count, session_edit *change);
/* Every member but the chairs, present or not. A mark that lets them all send ends a lecture, and a mute of all. */
void session_decide_mark_all(const session_roster *roster, session_status mark, session_edit *change);
/* A mute is for every member but the chairs, and for those admitted later. Lifting it lifts every mute. */
void session_decide_mute_all(const session_roster *roster, bool muted, session_edit *change);
void session_decide_take_floor(const session_roster *roster, session_edit *change);
/* `renews_lecture`: a lecture that is on already binds again those whom a mark had exempted. */
void session_decide_rules(const session_roster *roster, const session_rules *rules, bool renews_lecture,
                          session_edit *change);
/* Of everyone who is not here. */
void session_decide_lower_absent_hands(const session_roster *roster, session_edit *change);

/* Gives the ticket its id. `life` is the seconds that were asked for, or 0, for the log. */
SCOPE_MUST_CHECK session_objection session_decide_invite(const session_roster *roster, const session_ticket *ticket,
                                                         int64_t life, session_edit *change);
SCOPE_MUST_CHECK session_objection session_decide_withdraw(const session_roster *roster, uint64_t ticket_id,
                                                           session_edit *change);
/* Notes the expiry of one invitation that could still have been used, for the log. */
void session_decide_lapse(const session_roster *roster, int64_t unix_time, session_edit *change);
