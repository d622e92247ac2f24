/* The source's end of repair (stream/repair/server.h). A channel is repaired while the caller reads it. */
#pragma once

#include "libscope/scoping/source/source.h"

/* Says whether the caller reads an open channel. Members learn of a change with their next status. */
void scope_source_set_read(scope_source *source, const scope_channel *channel, bool is_read);
/* Each datagram that it reads. */
void scope_source_keep(scope_source *source, const scope_channel *channel, const scope_stream_packet *packet,
                       scope_time now);
