/* All the ways by which one member's datagrams travel: UDP, and the WebSocket when the seeker asks for it. */
#pragma once

#include "libsession/host/lookup.h"
#include "libsession/host/udp_carrier.h"
#include "libsession/host/web_carrier.h"
#include "libsession/seeker.h"

enum { SESSION_MAX_URLS = 2 * SESSION_MAX_ENDPOINTS + 1 };

typedef struct session_carriers session_carriers;

typedef struct session_carriers_lookup {
    session_carriers *owner;
    session_lookup *running;
} session_carriers_lookup;

struct session_carriers {
    session_udp_carrier udp;
    session_seeker seeker;
    void (*stirred)(void *context); /* the member may have a new deadline */
    void *context;

    session_carriers_lookup lookups[SESSION_MAX_ENDPOINTS];
    session_web_carrier *opening[SESSION_MAX_URLS]; /* each URL is tried at once, and the first to open stays */
    session_web_carrier *web;
    uint64_t unsent;
    char web_problem[320]; /* why it last failed; empty if it has not */
};

typedef struct session_carriers_settings {
    struct event_base *loop;
    const session_invitation *invitation; /* copied */
    bool tunnel;                          /* never use multicast */
    void (*stirred)(void *context);       /* after the member has been given something */
    void *context;
} session_carriers_settings;

/* A failure leaves its cause in errno. Either way, _serve must follow before the loop runs. */
SCOPE_MUST_CHECK bool session_carriers_open(session_carriers *carriers, const session_carriers_settings *settings);
/* These three must outlive the carriers. */
void session_carriers_serve(session_carriers *carriers, session_member *member, const scope_identity *identity,
                            scope_random *random, scope_time now);
/* May be called twice. */
void session_carriers_close(session_carriers *carriers);

/* Call a few times a second. */
void session_carriers_advance(session_carriers *carriers, scope_time now);
/* As member.h's callback. */
void session_carriers_send(session_carriers *carriers, const scope_endpoint *to, scope_bytes bytes);
/* Since the last call. */
scope_udp_losses session_carriers_take_losses(session_carriers *carriers);
/* One line for a member that has never been answered: what was tried, and what to do. */
void session_carriers_explain(const session_carriers *carriers, char *text, size_t size);
