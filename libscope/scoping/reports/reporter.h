/* A router's end of the reports that put plain viewers on the tree. docs/wire/reports.md has the messages.
 *
 *     channel -> output -> viewer
 *
 * The caller states what the router forwards and for whom, as often as it likes: only what differs is sent. The
 * reporter keeps one sealed link to the source server, for the channels of both families. It sends each change at the
 * next advance, which is then due at once, repeats it until it is acknowledged, and sends everything on a new link.
 *
 * The caller sends to the server's UDP port SCOPE_SOURCE_PORT, and hands in what comes back. */
#pragma once

#include "libscope/base/time.h"
#include "libscope/crypto/identity.h"
#include "libscope/scoping/reports/viewer.h"

enum { SCOPE_REPORTER_MAX_ENTRIES = 1000000 }; /* channels, outputs, viewers and sources together */

typedef struct scope_reporter scope_reporter;

typedef struct scope_reporter_settings {
    char name[SCOPE_ROUTER_NAME_SIZE]; /* for people, such as the host's name; may be empty */
    /* How long a router takes to learn its members after it starts. Until then the server keeps those of its last run.
     */
    scope_duration settling_time;
    scope_duration retrace_interval;
} scope_reporter_settings;

typedef enum scope_reporter_state {
    SCOPE_REPORTER_DIALING, /* at first */
    SCOPE_REPORTER_REPORTING,
    SCOPE_REPORTER_UNANSWERED,         /* for some seconds: the server is down, out of reach, or too old for reports */
    SCOPE_REPORTER_OVER_QUOTA,         /* it reports, but the server leaves some of it out */
    SCOPE_REPORTER_UNLISTED,           /* the server does not list this router */
    SCOPE_REPORTER_KEY_CHANGED,        /* the server has pinned another key to this router's address */
    SCOPE_REPORTER_SERVER_FULL,        /* of routers */
    SCOPE_REPORTER_SERVER_KEY_CHANGED, /* `trust` said no, so nothing is sent */
} scope_reporter_state;

/* None of these may call the reporter. */
typedef struct scope_reporter_callbacks {
    void (*send)(void *context, scope_bytes datagram);
    /* Trace the path to this source, and answer later with scope_reporter_set_path. */
    void (*trace)(void *context, const scope_address *source);
    /* What has arrived on the channel's input so far, read now. False if that is not known. It may start again from
     * zero. The server asks all routers at one moment, about once a second. */
    bool (*count)(void *context, const scope_channel *channel, scope_traffic *traffic);
    /* Whether this key, which the server has proved, is the right one. Asked for each link. NULL trusts any. */
    bool (*trust)(void *context, const scope_public_key *server);
    /* May be NULL. The reporter keeps trying in every state. */
    void (*state_changed)(void *context, scope_reporter_state state);
    void *context;
} scope_reporter_callbacks;

typedef struct scope_reporter_status {
    scope_reporter_state state;
    size_t channels;
    size_t viewers;
    size_t unsent;    /* changes that wait for their turn */
    uint64_t lists;   /* whole ones, begun */
    uint64_t repeats; /* datagrams sent again */
    uint64_t dropped; /* datagrams that were malformed, replayed or wrongly keyed */
} scope_reporter_status;

scope_reporter_settings scope_reporter_defaults(void);
/* Dials at the first advance. The identity and the random source must outlive it. */
scope_reporter *scope_reporter_new(const scope_reporter_settings *settings, const scope_reporter_callbacks *callbacks,
                                   const scope_identity *identity, scope_random *random, scope_time now);
/* Says no goodbye, so that a restart forces nobody out. */
void scope_reporter_free(scope_reporter *reporter);

/* Each `set` also makes what lies above it, and each `remove` takes what lies below it.
 * A `set` fails with SCOPE_FULL past SCOPE_REPORTER_MAX_ENTRIES, and with SCOPE_INVALID for what the wire cannot carry.
 *
 * `input` names the link that the channel comes in by, with the address of the router above. It is NULL where that is
 * unknown or link-local, or the source itself; the trace then says. */
scope_result scope_reporter_set_channel(scope_reporter *reporter, const scope_channel *channel,
                                        const scope_link *input);
void scope_reporter_remove_channel(scope_reporter *reporter, const scope_channel *channel);
/* An output is a link that the channel is forwarded to, for members or for routers. It is named as a trace from below
 * would name it. A zeroed link stands for the source's own LAN, so that the viewers there can be listed. */
scope_result scope_reporter_set_output(scope_reporter *reporter, const scope_channel *channel,
                                       const scope_link *output);
void scope_reporter_remove_output(scope_reporter *reporter, const scope_channel *channel, const scope_link *output);
scope_result scope_reporter_set_viewer(scope_reporter *reporter, const scope_channel *channel, const scope_link *output,
                                       const scope_viewer *viewer);
void scope_reporter_remove_viewer(scope_reporter *reporter, const scope_channel *channel, const scope_link *output,
                                  const scope_address *host);
/* Makes these the output's only viewers. The output stays, even with none. */
scope_result scope_reporter_set_viewers(scope_reporter *reporter, const scope_channel *channel,
                                        const scope_link *output, const scope_viewer *viewers, size_t count);

/* Hosts repeat their joins, so a refusal is told once and never listed again, and not at all while there is no link.
 * Fails with SCOPE_FULL when they come faster than a server need hear of them. */
scope_result scope_reporter_tell_refusal(scope_reporter *reporter, const scope_refusal *refusal, scope_time now);
void scope_reporter_set_addresses(scope_reporter *reporter, const scope_router_addresses *addresses);

/* The router's own path, as a receiver in its place would report it: empty on the source's LAN. NULL if the trace
 * failed, which keeps the last one. */
void scope_reporter_set_path(scope_reporter *reporter, const scope_address *source, const scope_path *path);
/* The router's routes changed: traces each source again at the next advance. */
void scope_reporter_retrace(scope_reporter *reporter);

void scope_reporter_receive(scope_reporter *reporter, scope_bytes datagram, scope_time now);
scope_time scope_reporter_deadline(const scope_reporter *reporter);
void scope_reporter_advance(scope_reporter *reporter, scope_time now);

scope_reporter_status scope_reporter_describe(const scope_reporter *reporter);
/* "reporting", "over-quota". */
const char *scope_reporter_state_name(scope_reporter_state state);
