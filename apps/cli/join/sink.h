/* Where one layer's data goes: to UDP ports, a file or a command, as the plan says, or nowhere.
 * Layer N goes 2N ports above the one given, or to FILE.N. A command and standard output get the base layer alone. */
#pragma once

#include "apps/cli/join/plan.h"
#include "apps/print/exit_status.h"
#include "apps/program/loop.h"

typedef struct join_sink join_sink;

/* `ended` says that it can take no more, and has logged why unless the status is 0. NULL after an error. */
join_sink *join_sink_open(struct event_base *loop, const join_plan *plan, unsigned layer,
                          void (*ended)(void *context, exit_status status), void *context);
/* False if a file, or a command that reads, has not been given all the data. Takes NULL. */
bool join_sink_close(join_sink *sink);

/* The membership begins or ends. A file keeps what it held until the first begins. */
void join_sink_want(join_sink *sink, bool wanted);
/* False if a reader was too far behind to be given it. */
bool join_sink_take(join_sink *sink, const scope_stream_packet *packet, scope_time now);

/* After the membership: whether its command still runs, or its reader is still worth waiting for. */
bool join_sink_is_finishing(const join_sink *sink, scope_time drain_until, scope_time now);
