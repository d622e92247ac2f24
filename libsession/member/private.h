/* What the member's files share.
 *
 *     connection.c  the link to the manager: dialling, applying, polling and leaving
 *     peers.c       who is present, kept by applying each change in its turn
 *     keys.c        the keys of each epoch
 *     native.c      finding a router, registering, and falling back to the tunnel
 *     traffic.c     sending and receiving, and the packets that wait for a key
 *     chat.c        reading numbered lines
 *     saying.c      our own lines, until the manager has settled them
 *     provisional.c lines that come as data */
#pragma once

#include "libscope/base/list.h"
#include "libscope/base/map.h"
#include "libscope/base/rate.h"
#include "libscope/crypto/handshake.h"
#include "libsession/chat/member.h"
#include "libsession/keys/data.h"
#include "libsession/keys/tree.h"
#include "libsession/member.h"
#include "libsession/stream.h"
#include "libsession/wire/chat.h"
#include "libsession/wire/hop.h"
#include "libsession/wire/link.h"

typedef struct session_connection {
    scope_dialer dialer;
    scope_endpoint dialled; /* the endpoint that answered the dialer first */
    scope_endpoint manager; /* the far end of `seal` */
    scope_seal seal;        /* id 0 until the first link is open */
    uint64_t run;
    bool applying; /* the manager has not welcomed us on this link */
    bool waiting;
    bool unreachable;
    scope_time heard_at;
    scope_time asked_at;
    scope_time next_ask;
    bool poll_wanted; /* since we last asked, so that an answer to that does not put it off */
    bool leaving;
    unsigned leaves_sent;

    uint32_t request_serial;
    bool requesting;
    size_t request_size;
    uint8_t request[SESSION_MAX_REQUEST];
} session_connection;

typedef struct session_known_peer {
    session_peer peer;
    session_opener opener;
    bool in_doubt; /* known from before the last welcome, and not listed since */
} session_known_peer;

typedef struct session_peers {
    scope_map by_sender;
    scope_map by_key;
    uint32_t number;  /* the last change applied */
    uint32_t through; /* see session_poll.roster */
    scope_time doubt_ends;
} session_peers;

typedef struct session_member_keys {
    scope_key member_key;
    session_key_path path;
    session_key_ring ring;
    session_sealer sealer;
    uint32_t epoch; /* of the last change applied. We never seal under an older one. */
    bool signed_data;
} session_member_keys;

typedef struct session_native {
    scope_endpoint core; /* no address if the manager takes only tunnels */
    bool has_router;
    scope_endpoint router;
    uint32_t router_metric;
    bool router_is_stale; /* it has not answered our last solicit */
    uint32_t counter;
    uint32_t confirmed;  /* the highest counter that was */
    bool is_up;          /* our data goes natively */
    bool is_decided;     /* we know enough to report a path */
    unsigned tries;      /* since the last confirmation */
    scope_time tried_at; /* the first of them */
    scope_time next_try;
} session_native;

typedef struct session_saying {
    scope_list queue;                     /* by serial, with no gaps */
    struct session_queued_line *unsent;   /* the next for the manager, or NULL */
    struct session_queued_line *uncopied; /* the next to go out as provisional, or NULL */
    uint32_t serial;
    uint32_t settled;
    uint32_t refused;
    session_refusal refusal;
    uint32_t gap; /* the serial that we last went back to */
    bool wants_copies;
    bool wants_leave;
    bool was_full;
    scope_time repeat_at;
    scope_time moved_at; /* when the first line became the first */
    scope_rate message_rate;
    scope_rate copy_rate;
} session_saying;

/* Of the latest lines. */
typedef struct session_line_memory {
    uint64_t digests[1024];
    size_t added;
} session_line_memory;

typedef struct session_provisional {
    scope_list waiting;
    session_line_memory shown;
    session_line_memory numbered;
    scope_time forget_at;
} session_provisional;

typedef struct session_member_chat {
    session_chat_settings settings;
    session_chat_callbacks callbacks; /* `line` is NULL if chat is plain data */
    bool is_numbered;
    bool has_started;
    session_chat_standing standing;
    uint32_t read; /* the last line taken */
    uint32_t due;  /* above that while we know that we lack a line */
    bool has_seen_gap;
    scope_time confirm_at;
    scope_time ask_at;
    session_chat_unpacker unpacker;
    session_saying saying;
    session_provisional provisional;
} session_member_chat;

struct session_member {
    session_member_settings settings;
    session_member_callbacks callbacks;
    session_member_counters counters;
    session_id id;
    session_peer self; /* sender id 0 until we are admitted */
    bool joined;
    bool finished;
    unsigned session_mtu;

    session_connection connection;
    session_peers peers;
    session_member_keys keys;
    session_native native;
    scope_list inbox;  /* data that we cannot judge yet */
    scope_list outbox; /* payloads that wait for our key */
    bool learned;      /* something that may free those */
    scope_rate doubt_rate;
    session_member_chat chat;
    session_stream_function *take_stream;
    session_feedback_function *take_feedback;
};

/* member.c */
void session_member_report(session_member *member, session_event_kind kind, const session_peer *peer);
void session_member_finish(session_member *member, session_outcome outcome);

/* connection.c */
void session_connection_start(session_member *member, scope_time now);
bool session_connection_receive(session_member *member, const scope_endpoint *from, scope_bytes body, scope_time now);
void session_connection_send(session_member *member, const session_link_message *message);
/* We lack something, or the manager must hear of our path. */
void session_connection_poll_soon(session_member *member, scope_time now);
scope_time session_connection_deadline(const session_member *member);
void session_connection_advance(session_member *member, scope_time now);

/* peers.c */
void session_peers_init(session_member *member);
void session_peers_free(session_member *member);
void session_peers_restart(session_member *member, const session_welcome *welcome, scope_time now);
void session_peers_take_piece(session_member *member, const session_roster_piece *piece);
void session_peers_take_change(session_member *member, const session_change *change, const session_peer *newcomer,
                               scope_time now);
bool session_peers_take_notice(session_member *member, const session_packet *packet, scope_time now);
void session_peers_advance(session_member *member, scope_time now);

/* keys.c */
void session_keys_start(session_member *member, const session_welcome *welcome);
bool session_keys_take_group(session_member *member, const session_group_keys *keys, scope_time now);
void session_keys_take_sender(session_member *member, const session_epoch_key *key);
void session_keys_take_rekey(session_member *member, const session_notice *notice, scope_time now);
/* See session_poll.keys. */
uint32_t session_keys_held(const session_member *member);
bool session_keys_are_current(const session_member *member);

/* native.c */
void session_native_start(session_member *member, const scope_endpoint *core, scope_time now);
bool session_native_take_hello(session_member *member, const scope_endpoint *from, scope_bytes body, scope_time now);
bool session_native_take_confirmation(session_member *member, const session_packet *packet, scope_time now);
void session_native_register_soon(session_member *member, scope_time now);
void session_native_deregister(session_member *member);
/* The manager has just answered, so if our registrations go unconfirmed, the fault is the path's. */
void session_native_judge(session_member *member, scope_time now);
void session_native_advance(session_member *member, scope_time now);

/* chat.c */
/* `body` is the end of a WELCOME. */
void session_member_chat_start(session_member *member, scope_bytes body, bool is_new_run, scope_time now);
bool session_member_chat_is_open(const session_member *member);
void session_member_chat_send(session_member *member, const session_chat_message *message);
void session_member_chat_confirm(session_member *member, bool again);
bool session_member_chat_receive(session_member *member, scope_bytes body, scope_time now);
scope_time session_member_chat_deadline(const session_member *member);
void session_member_chat_advance(session_member *member, scope_time now);

/* saying.c */
void session_saying_take_standing(session_member *member, const session_chat_standing *standing, scope_time now);
void session_saying_repeat(session_member *member, scope_time now);
/* If not, session_member_leave is called again when it does. */
bool session_saying_allows_leave(session_member *member, scope_time now);
scope_time session_saying_deadline(const session_member *member);
void session_saying_advance(session_member *member, scope_time now);
/* Empties the queue, and with `tells` reports each line that is lost. */
void session_saying_end(session_member *member, bool tells);

/* provisional.c */
/* When the manager counts as silent, unless we hear from it first. */
scope_time session_provisional_begins(const session_member *member);
void session_provisional_take(session_member *member, const session_peer *author, scope_bytes text, scope_time now);
/* Sets `confirms`. False if the reader is full. */
bool session_provisional_deliver_numbered(session_member *member, session_line *line, scope_time now);
scope_time session_provisional_deadline(const session_member *member);
void session_provisional_advance(session_member *member, scope_time now);
void session_provisional_free(session_member *member);

/* streams.c. False if the datagram is dropped. */
bool session_streams_take(session_member *member, const session_peer *from, session_content content,
                          scope_bytes payload);

/* traffic.c */
scope_result session_traffic_send(session_member *member, session_content content, scope_bytes payload, scope_time now);
bool session_traffic_receive(session_member *member, scope_bytes datagram, scope_time now);
/* Tries the held packets again, and drops those that have waited too long. */
void session_traffic_release(session_member *member, scope_time now);
scope_time session_traffic_deadline(const session_member *member);
void session_traffic_free(session_member *member);
