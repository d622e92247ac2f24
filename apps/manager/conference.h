/* One running session: its stored record, its roster, and libsession's manager, which is kept in step with the roster.
 * Invariant: the roster holds only what the state file holds. */
#pragma once

#include "apps/manager/manager.h"
#include "apps/manager/return_paths.h"
#include "libsession/chat/manager.h"

typedef struct conference {
    scope_list_node node;
    manager_daemon *manager;
    session_id id;
    db_session record;
    session_roster roster;

    session_manager *protocol;
    scope_alarm *alarm;
    return_paths return_paths; /* those that are not the core address */
    scope_udp_socket *native;  /* on the group's data port; NULL until the core address is on an interface */
    unsigned native_interface;
    scope_address first_core; /* as stored; the record has the one in use */
    bool needs_boot;          /* and no call is storing it */
    scope_rate refusal_rate;

    meeting_room *room; /* from its first browser */

    session_chat_log chat;
    session_chat_batch chat_batch; /* the worker's, while it is being stored */
    bool is_storing_chat;
    scope_time settled_at; /* until then, the absent may be finding their way back after a restart or a reload */
} conference;

/* What a session asks of the state file. */
typedef struct conference_callbacks {
    void (*application)(conference *session, const session_application *application);
    /* In the form that session_api.h gives. */
    void (*request)(conference *session, const scope_public_key *key, scope_bytes request);
    void (*next_boot)(conference *session);
    void (*store_chat)(conference *session);
    void (*hand_left)(conference *session);
} conference_callbacks;

typedef struct conference_counts {
    size_t admitted;
    size_t online; /* of the admitted */
    size_t tunnels;
    size_t waiting;
    size_t hands;
} conference_counts;

/* Takes over the roster, and enters the session in the daemon's tables. It serves once it is opened. */
conference *conference_new(manager_daemon *manager, const db_session *record, session_roster *roster);
void conference_open(conference *session);
/* Tells everyone. Free it next. */
void conference_end(conference *session);
/* Members are told nothing. */
void conference_free(conference *session);

/* In any letter case; NULL if there is none. */
conference *conference_find(const manager_daemon *manager, const char *name);

void conference_receive(conference *session, const scope_udp_datagram *datagram, scope_time now);
/* Tells everyone that the core is now this, and puts it in new invitations. */
void conference_move(conference *session, const scope_address *core, scope_time now);

/* Puts a change that is stored in force. */
void conference_apply(conference *session, const session_edit *change);
/* Tells an applicant where it stands in the roster. */
void conference_answer(conference *session, const session_application *application);

meeting_room *conference_open_room(conference *session);
/* The roster has changed. */
void conference_tell_room(const conference *session);

/* For those who follow the event stream. `person` may be NULL. */
void conference_publish(const conference *session, const char *action, const session_person *person);

session_invitation conference_invitation(const conference *session, const session_ticket *ticket);
conference_counts conference_count(const conference *session);
