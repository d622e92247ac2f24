/* Fetches a source server's list of channels on the event loop, and what each would cost this host. */
#pragma once

#include "libscope/host/join.h"
#include "libscope/scoping/directory/message.h"

typedef struct scope_directory {
    scope_address server;
    scope_join_outcome outcome; /* LEFT if the list is whole; else FAILED, COST_UNKNOWN (no answer) or DENIED */
    char cause[320];            /* of that, or of the first price that is missing; for people */
    scope_playlist list;
    scope_mhc *prices; /* of each entry, or SCOPE_DIRECTORY_UNPRICED */
} scope_directory;

typedef struct scope_directory_options {
    scope_address server;
    const scope_keys *keys;
    bool prices;             /* trace the path to each source, and ask */
    bool pin;                /* a server that has no pin yet */
    scope_duration patience; /* with each question */
    /* Called once, from the loop. The directory lasts until the fetch is freed, which may not be done here. */
    void (*done)(void *context, const scope_directory *directory);
    void *context;
} scope_directory_options;

typedef struct scope_directory_fetch scope_directory_fetch;

/* Never fails: what goes wrong comes to `done`. */
scope_directory_fetch *scope_directory_fetch_start(struct event_base *loop, const scope_directory_options *options);
void scope_directory_fetch_free(scope_directory_fetch *self);
