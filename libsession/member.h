/* One run of a member: it applies, follows the roster and the keys, and sends and receives sealed data.
 *
 * It starts on its tunnel, moves to the native tree as soon as a router's path is confirmed, and moves back when that
 * path fails. It outlasts a restart of the manager or of any router, and a change of its own address.
 *
 * The owner keeps two sockets: one on any port, for the manager and the router, and one on the group's data port.
 * Callbacks may call _send and _request, and must not free the member. */
#pragma once

#include "libscope/base/result.h"
#include "libsession/session.h"

typedef struct session_member session_member;

enum { SESSION_MAX_ENDPOINTS = 4 };

typedef struct session_member_settings {
    const scope_identity *identity; /* this and `random` must outlive the member */
    scope_random *random;
    scope_public_key manager;
    uint8_t nonce[SESSION_NONCE_SIZE];
    scope_endpoint endpoints[SESSION_MAX_ENDPOINTS]; /* the manager's; the first to answer is used */
    size_t endpoint_count;
    uint8_t ticket[SESSION_TICKET_SIZE];
    char name[SESSION_NAME_SIZE];
    scope_address address; /* our native data's source; no address: tunnel only */
    unsigned mtu;          /* toward the manager; 0 for SESSION_MAX_MTU */
    session_timers timers;
    session_hosting hosting;
} session_member_settings;

typedef enum session_event_kind {
    SESSION_EVENT_WAITING,
    SESSION_EVENT_JOINED, /* once; roster, keys and path are ready, and no data or peer's event comes before it */
    SESSION_EVENT_STATUS,
    SESSION_EVENT_PEER_JOINED,
    SESSION_EVENT_PEER_LEFT,
    SESSION_EVENT_PEER_STATUS,
    SESSION_EVENT_PATH,        /* see session_member_is_native */
    SESSION_EVENT_UNREACHABLE, /* the manager is silent; we keep trying, and native data still flows */
    SESSION_EVENT_REACHABLE,
    SESSION_EVENT_FINISHED, /* the last */
} session_event_kind;

typedef struct session_event {
    session_event_kind kind;
    const session_peer *peer; /* whom it is about: ourselves, unless it is a peer's event */
    session_outcome outcome;  /* of FINISHED */
} session_event;

typedef struct session_member_callbacks {
    void *context;
    /* A link-local `to`, unicast or multicast, is on the interface that has our address. */
    void (*send)(void *context, const scope_endpoint *to, scope_bytes datagram);
    /* To the group's data port, from our address, with a copy for other members on this host. */
    void (*send_native)(void *context, scope_bytes datagram);
    void (*event)(void *context, const session_event *event);
    /* Authentic, but the sender's own bytes: chat may be anything. */
    void (*received)(void *context, const session_peer *from, session_content content, scope_bytes payload);
    /* May be NULL if we make no request. */
    void (*reply)(void *context, scope_bytes reply);
} session_member_callbacks;

typedef struct session_member_counters {
    uint64_t sent;
    uint64_t received;
    uint64_t dropped; /* malformed, forged, replayed or not allowed */
    uint64_t keyless; /* those of the dropped, ours or others', that waited in vain for a key */
} session_member_counters;

session_member *session_member_new(const session_member_settings *settings, const session_member_callbacks *callbacks,
                                   scope_time now);
void session_member_free(session_member *member);

/* A datagram on either socket. */
void session_member_receive(session_member *member, const scope_endpoint *from, scope_bytes datagram, scope_time now);
scope_time session_member_deadline(const session_member *member);
void session_member_advance(session_member *member, scope_time now);

/* SCOPE_NOT_READY before JOINED, SCOPE_DENIED without the right to send, SCOPE_TOO_LARGE above the limit. */
SCOPE_MUST_CHECK scope_result session_member_send(session_member *member, session_content content, scope_bytes payload,
                                                  scope_time now);
/* The largest payload that crosses our own path and every native member's. */
size_t session_member_payload_limit(const session_member *member);

/* Repeated until `reply` is called; after a restart the manager may see it twice. SCOPE_NOT_READY before JOINED or
 * while another is unanswered. */
SCOPE_MUST_CHECK scope_result session_member_request(session_member *member, scope_bytes request, scope_time now);
/* Our address or route has changed. */
void session_member_move(session_member *member, const scope_address *address, unsigned mtu, scope_time now);
/* The manager is to be found here. The link goes on from there, or is dialled there too. */
void session_member_redirect(session_member *member, const scope_endpoint *manager, scope_time now);
/* Where the link goes, or no address before there is one; and when it last brought anything, or we began. */
const scope_endpoint *session_member_manager(const session_member *member);
scope_time session_member_heard_at(const session_member *member);
/* FINISHED follows when the manager has heard, or after three retries. */
void session_member_leave(session_member *member, scope_time now);

/* Our name is the one that the manager gave us. */
const session_peer *session_member_self(const session_member *member);
/* The others, in no order. *position starts at 0; NULL at the end. */
const session_peer *session_member_next_peer(const session_member *member, size_t *position);
bool session_member_is_native(const session_member *member);
const session_member_counters *session_member_count(const session_member *member);
