/* Events on their way from the loop's thread to the program's.
 * Invariant: the descriptor is readable if and only if the queue holds an event. */
#pragma once

#include "apps/library/scopecast.h"
#include "libscope/base/cursor.h"
#include "libscope/base/list.h"

#include <pthread.h>

/* A join's or a session's share of the queue, so that a flood on one costs the others nothing. */
typedef struct library_sender {
    void *context;
    size_t queued;        /* bytes */
    scopecast_event *gap; /* an unread warning, which counts what has found no room */
} library_sender;

typedef struct library_news {
    scopecast_kind kind;
    const char *text; /* these two may be NULL */
    const char *name;
    scope_bytes data;
    scope_bytes payload; /* within the data */
    const uint32_t *mhc; /* NULL if unknown */
    scopecast_status status;
    const char *stream; /* may be NULL */
    int64_t time;
    bool is_backlog;
} library_news;

typedef struct library_queue {
    pthread_mutex_t lock;
    scope_list events;
    scopecast_event *taken; /* the program is reading it */
    int descriptor;
} library_queue;

SCOPE_MUST_CHECK bool library_queue_open(library_queue *queue);
/* Its senders have been forgotten. */
void library_queue_close(library_queue *queue);

/* For news that can wait, which leaves the last of the room to news that cannot. */
bool library_queue_has_room(library_queue *queue, const library_sender *sender);
/* Copies the news. */
void library_queue_put(library_queue *queue, library_sender *sender, const library_news *news);
const scopecast_event *library_queue_take(library_queue *queue, int timeout_ms);
void library_queue_forget(library_queue *queue, const library_sender *sender);
