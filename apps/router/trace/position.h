/* What this router tells a trace about itself. */
#pragma once

#include "apps/router/router.h"
#include "libscope/trace/mtrace/responder.h"

void router_trace_locate(router *self, const scope_channel *channel, const router_link *outgoing,
                         scope_mtrace_position *position);
