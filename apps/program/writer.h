/* Writes a stream of datagrams to a file or a pipe. A reader that is slow never holds up the loop: its data waits in a
 * queue, and when that is full it loses whole datagrams, with a warning. */
#pragma once

#include "apps/program/loop.h"
#include "libscope/base/cursor.h"

typedef struct loop_writer loop_writer;

/* Takes the descriptor, and keeps `name` for its messages. `broken` is called from the loop, once, with the cause. */
loop_writer *loop_writer_new(struct event_base *loop, int descriptor, const char *name,
                             void (*broken)(void *context, int error), void *context);
/* False, after it has said how much, if the reader has not been given all. Takes NULL. */
bool loop_writer_free(loop_writer *writer);

/* False if they were dropped because the queue is full. */
bool loop_writer_take(loop_writer *writer, scope_bytes bytes);
/* The bytes that wait. Takes NULL. */
size_t loop_writer_backlog(const loop_writer *writer);
/* Whether its queue has ever been full. Takes NULL. */
bool loop_writer_has_dropped(const loop_writer *writer);
bool loop_writer_pipe_was_read(const loop_writer *writer);
/* Whether it holds bytes for a reader that has not been stalled for as long as `patience`. Takes NULL. */
bool loop_writer_is_draining(const loop_writer *writer, scope_duration patience, scope_time now);
