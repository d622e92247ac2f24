/* Writes a stream of datagrams to a file or a pipe. A reader that is slow loses whole datagrams, and never holds up the
 * loop. MPEG-TS in RTP is written without its RTP headers, so that the result plays. */
#pragma once

#include "apps/program/loop.h"
#include "libscope/base/cursor.h"

typedef struct join_writer join_writer;

/* Takes the descriptor. `broken` is called from the loop, once, with the cause. */
join_writer *join_writer_new(struct event_base *loop, int descriptor, void (*broken)(void *context, int error),
                             void *context);
/* Takes NULL. */
void join_writer_free(join_writer *writer);

void join_writer_take(join_writer *writer, scope_bytes datagram);
/* Whether it holds bytes that the reader has yet to take. Takes NULL. */
bool join_writer_is_busy(const join_writer *writer);
