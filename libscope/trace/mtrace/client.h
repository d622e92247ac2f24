/* The client of mtrace and of Mtrace2.
 *
 * It asks its gateway for the whole path. If that draws nothing, it asks for one hop, then two, and so on, going a
 * little past a silent router, which may pass on what it will not answer. Then it starts over, until the timeout.
 * Every query has its own id and stays valid, so a late or repeated reply can only add to what is known. */
#pragma once

#include "libscope/base/random.h"
#include "libscope/trace/request.h"

typedef struct scope_mtrace_client scope_mtrace_client;

/* Sends the first query. `method` is SCOPE_TRACE_MTRACE or SCOPE_TRACE_MTRACE2. `random` must outlive the client. */
scope_mtrace_client *scope_mtrace_client_new(scope_trace_method method, const scope_trace_request *request,
                                             const scope_trace_callbacks *callbacks, scope_random *random,
                                             scope_time now);
void scope_mtrace_client_free(scope_mtrace_client *client);

void scope_mtrace_client_receive(scope_mtrace_client *client, scope_bytes reply, scope_time now);
/* Ends the trace with what is known, as when the gateway reports that nothing listens on the port. */
void scope_mtrace_client_give_up(scope_mtrace_client *client, scope_time now);
scope_time scope_mtrace_client_deadline(const scope_mtrace_client *client);
void scope_mtrace_client_advance(scope_mtrace_client *client, scope_time now);

/* The result, which is pending until it is final, and lives as long as the client. */
const scope_trace *scope_mtrace_client_trace(const scope_mtrace_client *client);
