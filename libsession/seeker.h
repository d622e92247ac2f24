/* Finds a member's way to its manager. While the manager is silent, it has the invitation's names resolved, probes
 * every address that it knows, and has the guests' port tried. While the member is on that port, it probes for UDP.
 *
 * A probe is a handshake's HELLO, which costs the manager no state, and which only the session's manager answers. */
#pragma once

#include "libscope/base/rate.h"
#include "libscope/crypto/handshake.h"
#include "libsession/invitation.h"

enum { SESSION_SEEKER_MOST = 24 }; /* addresses; the oldest that was learned gives way */

typedef struct session_seeker_callbacks {
    void *context;
    void (*probe)(void *context, const scope_endpoint *to, scope_bytes datagram); /* by UDP */
    void (*resolve)(void *context);                                               /* answer with _learn */
    void (*open_web)(void *context);  /* answer with _web_opened; it may be asked again meanwhile */
    void (*close_web)(void *context); /* and stop opening it */
} session_seeker_callbacks;

typedef struct session_seeker {
    /* The owner sets these, zeroes the rest, and calls _start. */
    session_member *member;
    const session_invitation *invitation;
    const scope_identity *identity;
    scope_random *random;
    session_seeker_callbacks callbacks;

    scope_endpoint known[SESSION_SEEKER_MOST]; /* the invitation's and loopback come first, and stay */
    size_t known_count;
    scope_endpoint last_udp; /* where the member was before the web */
    session_id id;
    scope_dialer prober;
    scope_rate hint_rate;
    scope_time started_at;
    scope_time advanced_at;
    scope_time next_round;
    bool web_wanted;
    bool web_is_open;
    scope_time web_opened_at;
    scope_time web_heard_at;
    unsigned web_silences;  /* WebSockets that were given up, one soon after another */
    scope_time web_ends_at; /* once UDP is back */
    scope_time stay_until;  /* on the web, with no probes */
    scope_time relapse_until;
    unsigned relapses;
} session_seeker;

void session_seeker_start(session_seeker *seeker, scope_time now);
/* Call a few times a second. */
void session_seeker_advance(session_seeker *seeker, scope_time now);
/* A datagram by UDP. False if it is the member's. */
bool session_seeker_receive(session_seeker *seeker, const scope_endpoint *from, scope_bytes datagram, scope_time now);
void session_seeker_learn(session_seeker *seeker, const scope_endpoint *endpoint, scope_time now);
void session_seeker_web_opened(session_seeker *seeker, scope_time now);
/* For each datagram that it brings. On a slow path the manager's answers may wait behind data. */
void session_seeker_web_heard(session_seeker *seeker, scope_time now);
void session_seeker_web_closed(session_seeker *seeker, scope_time now);
/* The manager, to a member on the guests' port. */
scope_endpoint session_seeker_web_endpoint(const session_seeker *seeker);
