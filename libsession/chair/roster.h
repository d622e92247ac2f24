/* What the chairs of one session have decided: who is in and with what status, who waits, and which invitations hold.
 *
 * The roster changes only by session_roster_apply. decision.h works out a change without touching it, so that the
 * owner can store the change first, and nothing is ever in force that a crash could undo.
 * Invariants: keys are unique, and no name is given that looks like another; at most one person has the floor; the
 * owner, once it has joined, is an admitted and enabled chair; a lent guest is no chair, and has at most its lender's
 * right to listen. */
#pragma once

#include "libscope/base/boot.h"
#include "libsession/chair/name.h"
#include "libsession/chat/chat.h"
#include "libsession/manager.h"

enum {
    SESSION_MAX_PEOPLE = 8192, /* of every standing */
    SESSION_MAX_WAITING = 256,
    SESSION_MAX_TICKETS = 4096,
    SESSION_DESCRIPTION_SIZE = 201,
};

typedef enum session_standing {
    SESSION_STANDING_WAITING,
    SESSION_STANDING_ADMITTED,
    SESSION_STANDING_DENIED,
    SESSION_STANDING_REMOVED,
} session_standing;

typedef struct session_person {
    scope_public_key key;
    char name[SESSION_NAME_SIZE];
    session_standing standing;
    int64_t since;       /* Unix time of that standing */
    session_status mark; /* as a chair set it; session_person_status gives what is in force */
    bool hushed;         /* by lecture mode, and not marked since */
    bool muted;
    bool floor;
    int64_t hand_since; /* Unix time in milliseconds, later than that of any hand raised before; 0 while it is down */
    bool chair;
    bool lends; /* a chair has let it lend the meeting's page */
    bool is_lent;
    scope_public_key lender; /* of one who is lent, for good */

    /* These are no decisions. They are not stored, and a change leaves them alone. */
    session_presence presence;
    scope_endpoint endpoint;
    session_name likeness; /* of the name */
    bool offers;           /* it would like to lend */
    bool is_unlent;        /* its lender may not lend */
    bool is_deafened;      /* its lender may not listen */
    uint64_t revision;     /* the roster's, when anything here last changed */
} session_person;

/* The part of an invitation that makes it this one and no other. */
typedef struct session_ticket {
    uint32_t id; /* from 1, in the order of issue */
    uint8_t secret[SESSION_TICKET_SIZE];
    int64_t expires; /* Unix time; 0 for never */
    scope_boot boot; /* how the clock was set for that */
    bool once;
    bool admits;         /* without asking a chair */
    session_status mark; /* the most that its holder starts with */
    bool withdrawn;
    bool lapsed; /* its expiry has been logged */
    bool used;
    scope_public_key user; /* of a ticket that is for one use, and used */
} session_ticket;

typedef struct session_rules {
    bool admits;         /* everyone with a good invitation, without asking */
    session_status mark; /* the most that a newcomer starts with */
    bool lecture;
    bool announced;
    char description[SESSION_DESCRIPTION_SIZE];
    session_chat_rules chat;
    bool muted; /* newcomers are */
} session_rules;

/* Zero it and set the owner and the rules. Anyone may read it. */
typedef struct session_roster {
    scope_public_key owner;
    session_rules rules;
    session_person *people; /* in order of arrival */
    size_t people_count;
    size_t people_capacity;
    session_ticket *tickets; /* by id */
    size_t ticket_count;
    size_t ticket_capacity;
    uint64_t revision;
} session_roster;

/* A change to a roster: the records that a decision replaces or adds. A zeroed one is empty. */
typedef struct session_edit {
    session_person *people;
    size_t people_count;
    size_t people_capacity;
    session_ticket ticket; /* id 0: none */
    bool has_rules;
    session_rules rules;
    bool forgets;
    scope_public_key forgotten; /* an applicant who went away, and whose place is needed */

    /* For the audit log. */
    const char *action; /* NULL: not worth a line */
    bool has_subject;   /* it is about the last of the people */
    bool logs_each;     /* a line for each of the people */
    char detail[128];
} session_edit;

void session_roster_clear(session_roster *roster);
void session_roster_apply(session_roster *roster, const session_edit *change);
/* For a roster that is read back from storage. False if the record breaks a limit or is out of order. */
SCOPE_MUST_CHECK bool session_roster_restore_person(session_roster *roster, const session_person *person);
SCOPE_MUST_CHECK bool session_roster_restore_ticket(session_roster *roster, const session_ticket *ticket);
/* Dates each expiry by the clock as it is now set, so that it stays the same moment. Returns a step that it allowed
 * for, or 0. Call it before anything reads an expiry. */
int64_t session_roster_follow_clock(session_roster *roster, scope_boot boot);
void session_roster_note_presence(session_roster *roster, const scope_public_key *key, session_presence presence,
                                  const scope_endpoint *endpoint);

void session_roster_note_offer(session_roster *roster, const scope_public_key *key, bool offers);

/* The finders return NULL for none. A pointer lasts until the next change. */
const session_person *session_roster_find(const session_roster *roster, const scope_public_key *key);
const session_person *session_roster_find_name(const session_roster *roster, const char *name);
const session_person *session_roster_floor(const session_roster *roster);
/* The oldest invitation with no conditions of its own: the one to show and to announce. */
const session_ticket *session_roster_plain_ticket(const session_roster *roster);
size_t session_roster_count(const session_roster *roster, session_standing standing);

session_status session_person_status(const session_person *person);
bool session_person_may_lend(const session_person *person);
/* The name of its lender, or NULL. */
const char *session_roster_via(const session_roster *roster, const session_person *person);
/* Whether a mark lets a member who is no chair send in spite of the lecture. */
bool session_roster_is_exempt(const session_roster *roster, const session_person *person);
const char *session_standing_name(session_standing standing);
SCOPE_MUST_CHECK bool session_standing_parse(const char *text, session_standing *standing);

/* Adds to the detail of the line in the log. */
SCOPE_PRINTF(2, 3) void session_edit_note(session_edit *change, const char *format, ...);
/* Adds a copy, makes it the subject, and returns it for editing until the next call. */
session_person *session_edit_add(session_edit *change, const session_person *person);
/* NULL if the change is about no one person. */
const session_person *session_edit_subject(const session_edit *change);
bool session_edit_is_empty(const session_edit *change);
void session_edit_clear(session_edit *change);
