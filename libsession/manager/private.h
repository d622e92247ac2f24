/* What the manager's files share.
 *
 *     links.c    handshakes, applications, and the messages on members' links
 *     changes.c  joins, leaves and marks: each is numbered, rekeyed if need be, logged and announced
 *     repair.c   brings one member up to date
 *     move.c     a change of address, and a sleep
 *     core.c     the root of the native tree, and the relay between it and the tunnels
 *     chat.c     takes lines into the log, and hands them on
 *     herald.c   gives members of version 1 the lines that their authors cannot */
#pragma once

#include "libscope/base/list.h"
#include "libscope/base/map.h"
#include "libscope/base/rate.h"
#include "libscope/crypto/seal_table.h"
#include "libsession/chat/manager.h"
#include "libsession/keys/data.h"
#include "libsession/keys/tree.h"
#include "libsession/manager.h"
#include "libsession/wire/chat.h"
#include "libsession/wire/hop.h"
#include "libsession/wire/link.h"
#include "libsession/wire/speakers.h"

enum {
    SESSION_LOG_SIZE = 256,
    SESSION_MAX_CORES = 16,
    SESSION_BOOT_NUMBERS = 1 << 16,
};

typedef struct session_run_chat {
    bool is_spoken; /* it takes numbered lines */
    uint32_t read;  /* the last line that it has confirmed */
    uint32_t sent;
    unsigned in_flight; /* messages, since those two were last equal */
    uint32_t backlog_through;
    session_chat_standing told;
    scope_rate message_rate;
    scope_rate again_rate;
    session_chat_unpacker unpacker;
} session_run_chat;

typedef struct session_manager_chat {
    session_chat_log *log; /* NULL: lines are plain data */
    session_chat_keeper keeper;
    scope_time waiting_since; /* for the disk to release a line */
    bool has_old_listeners;
    uint32_t heralded; /* the last line that the herald has looked at */
    session_sealer herald;
    scope_identity herald_identity;
} session_manager_chat;

/* One run of a member, from its handshake on. Its link is pending until it applies; then it is in `applicants` or
 * `members`. */
typedef struct session_run {
    scope_seal seal;
    scope_list_node node;
    scope_endpoint endpoint;
    scope_time heard_at;
    scope_rate message_rate;

    session_presence presence; /* SESSION_ABSENT until it has applied */
    session_peer peer;
    uint64_t id;
    uint64_t replaced_id; /* of the run that this one ended, which must not come back */
    bool held;
    bool is_hosted;
    uint32_t marked_in; /* the change that last set its status; a hosted run follows no other */

    scope_key member_key;
    session_key_leaf leaf;
    uint32_t receiving_since; /* the first epoch that it may read */
    bool needs_keys;
    session_opener opener;
    scope_list_node listener_node;
    bool listening; /* in `listeners` */

    uint32_t registration;        /* the highest counter seen */
    scope_address native_address; /* no address unless it is registered */
    scope_time registered_at;
    unsigned mtu;
    scope_rate registration_rate;
    scope_rate prompt_rate;

    scope_rate feedback_out_rate;
    scope_rate feedback_in_rate;

    uint32_t request_serial;
    scope_bytes reply; /* owned; NULL until that request is answered */

    session_run_chat chat;
} session_run;

/* A router on our own link through which members have registered. */
typedef struct session_core {
    scope_endpoint endpoint;
    scope_time heard_at;
} session_core;

struct session_manager {
    session_manager_settings settings;
    session_manager_callbacks callbacks;
    session_manager_counters counters;
    session_id id;
    scope_time next_tick;
    scope_time moved_at; /* 0 if it never has */

    scope_seal_table links; /* of session_run */
    scope_map by_key;       /* applicants and members */
    scope_map by_sender;    /* members */
    scope_list applicants;
    scope_list members;   /* by sender id */
    scope_list listeners; /* members who receive by tunnel */

    uint32_t number;
    uint64_t number_limit;
    scope_bytes log[SESSION_LOG_SIZE]; /* owned CHANGE messages, by number */
    session_key_tree *key_tree;
    session_key_ring ring;

    session_core cores[SESSION_MAX_CORES];
    size_t core_count;
    unsigned mtu;
    uint32_t beacon_serial;
    session_speakers speakers; /* unknown when it has to be made again */
    scope_rate forbid_rate;

    session_manager_chat chat;
};

/* A change that is being gathered. Its rows are already in force here. */
typedef struct session_draft {
    session_change change;
    bool rekey;
} session_draft;

static inline bool session_run_receives(const session_run *run)
{
    return !run->is_hosted && session_status_may_receive(run->peer.status);
}

/* links.c */
void session_links_init(session_manager *manager);
void session_links_free(session_manager *manager);
bool session_links_receive(session_manager *manager, const scope_endpoint *from, scope_bytes body, scope_time now);
void session_links_expire(session_manager *manager, scope_time now);
void session_run_send(session_manager *manager, session_run *run, const session_link_message *message);
void session_run_set_presence(session_manager *manager, session_run *run, session_presence presence);
/* WELCOME or WAITING, if either is due. */
void session_run_repeat_standing(session_manager *manager, session_run *run);
/* Frees the run. A member's leave goes into the draft. */
void session_run_close(session_manager *manager, session_run *run, session_draft *draft, scope_time now);
void session_run_dismiss(session_manager *manager, session_run *run, session_outcome outcome, scope_time now);

/* changes.c */
void session_draft_leave(session_manager *manager, session_draft *draft, session_run *run, scope_time now);
/* Does nothing with an empty draft, and leaves it empty. */
void session_draft_publish(session_manager *manager, session_draft *draft, scope_time now);

/* repair.c */
void session_repair_welcome(session_manager *manager, session_run *run);
void session_repair_answer(session_manager *manager, session_run *run, const session_poll *poll);
/* Whatever its status needs, given that it holds the keys of epoch `held`. */
void session_repair_keys(session_manager *manager, session_run *run, uint32_t held);

/* chat.c */
/* Returns the end of the run's WELCOME. */
scope_bytes session_chat_welcome(session_manager *manager, session_run *run, scope_writer *out);
bool session_chat_receive(session_manager *manager, session_run *run, scope_bytes body, scope_time now);
/* A line that came as data. False if it must not be passed on. */
bool session_chat_take_data(session_manager *manager, const session_run *sender, scope_bytes text, scope_time now);
void session_chat_answer_poll(session_manager *manager, session_run *run);
/* The run has been away, so all that it lacks is backlog. */
void session_chat_note_return(session_manager *manager, session_run *run);
/* Where the member's next run is to start. It is stored by the next tick. */
void session_chat_note_reading(session_manager *manager, const session_run *run);
void session_chat_tick(session_manager *manager, scope_time now);

/* herald.c */
void session_herald_announce(session_manager *manager);

/* move.c. Comes first in a tick. */
void session_move_advance(session_manager *manager, scope_time now);

/* core.c */
bool session_core_register(session_manager *manager, const scope_endpoint *from, scope_bytes body, scope_time now);
bool session_core_take_subgroup(session_manager *manager, scope_bytes body, scope_time now);
bool session_core_relay_tunnel(session_manager *manager, const scope_endpoint *from, scope_bytes datagram,
                               scope_time now);
void session_core_send_down(session_manager *manager, scope_bytes datagram);
void session_core_send_beacon(session_manager *manager);
/* Call when a run's presence or status has changed. */
void session_core_place(session_manager *manager, session_run *run);
void session_core_expire(session_manager *manager, scope_time now);
