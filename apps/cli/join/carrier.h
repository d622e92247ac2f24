/* A way for a channel's data to reach this host, which also settles what its path is. */
#pragma once

#include "apps/print/exit_status.h"
#include "apps/program/loop.h"
#include "db/db.h"
#include "libscope/trace/trace.h"

/* What every part of one `join` command may use. */
typedef struct join_environment {
    struct event_base *loop;
    scope_random *random;
    db *state;
    const scope_identity *identity;
    const scope_public_key *source_key; /* as given by the user, or NULL */
    scope_trace_method method;
    scope_endpoint via;              /* the router, for a tunnel */
    const scope_public_key *via_key; /* as given by the user, or NULL */
} join_environment;

/* One channel to carry. It outlives the carrier's state. */
typedef struct join_cargo {
    const join_environment *environment;
    scope_channel channel;
    uint16_t port; /* 0 to hold the membership without reading the data */
    /* The payload of each UDP datagram to that port. */
    void (*data)(void *context, scope_bytes datagram, scope_time now);
    /* The path may have changed. May be NULL. */
    void (*rerouted)(void *context);
    /* Ends the command. The carrier has logged why. */
    void (*failed)(void *context, exit_status status);
    void *context;
} join_cargo;

typedef struct join_route {
    const scope_path *path; /* NULL if none was found */
    bool final;             /* otherwise a better one may follow */
    const char *method;     /* a constant: "unicast", "mtrace" */
    const char *advice;     /* with no path: the cause, and what to do next */
} join_route;

typedef void join_route_function(void *context, const join_route *route);

/* No function calls back before it has returned. */
typedef struct join_carrier {
    /* NULL after it has logged an error. */
    void *(*open)(const join_cargo *cargo);
    /* Tells this host's joins from those of others that the source sees under the same address. */
    uint32_t (*tag)(const void *carried);
    /* Finds the path, in place of any search before. A NULL function only ends that search. */
    void (*find_path)(void *carried, join_route_function *found, void *context);
    /* Starts or stops the data. False after it has logged an error. */
    bool (*subscribe)(void *carried, bool wanted);
    /* Whether it still has a goodbye to deliver, which the command gives a second. May be NULL. */
    bool (*is_busy)(const void *carried);
    void (*close)(void *carried);
} join_carrier;

/* Joins through the kernel, on the interface that leads to the source. */
extern const join_carrier join_kernel;
/* Joins through a tunnel to a router. */
extern const join_carrier join_tunnel;
