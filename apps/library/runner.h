/* The thread that runs a `scopecast`'s loop. The engines have no locks, so the program's thread touches them only
 * between library_enter and library_exit, while that thread stands still inside a callback. */
#pragma once

#include "apps/library/queue.h"
#include "apps/print/log.h"
#include "apps/program/loop.h"
#include "db/db.h"
#include "libscope/host/join.h"

#include <semaphore.h>

struct scopecast {
    library_queue queue;
    struct event_base *loop;
    pthread_t thread;
    int bell; /* asks the thread to stand still */
    struct event *on_bell;
    sem_t parked, released;
    loop_interrupt *interrupt;
    scope_list parts;
    db *state; /* these three come with the first join or session */
    scope_keys keys;
    scope_joiner *joiner;
};

/* What a join and a session share. It heads their structs. */
typedef struct library_part {
    scopecast *host;
    void (*leave)(struct library_part *part); /* these two run while the loop stands still, or on its thread */
    void (*stop)(struct library_part *part);  /* frees the engine, if there is one */
    library_sender sender;
    scope_list_node node;
    bool is_left; /* if that came before its start, it ends there */
} library_part;

void library_enter(scopecast *host);
void library_exit(scopecast *host);

/* These two are called after library_enter. The first opens the state; if it cannot, it ends the part. */
SCOPE_MUST_CHECK bool library_part_prepare(library_part *part);
void library_part_end(library_part *part, scopecast_status status, const char *text);

void library_part_add(library_part *part);
void library_part_tell(library_part *part, const library_news *news);
void library_part_leave(library_part *part);
void library_part_free(library_part *part);
