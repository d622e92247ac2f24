/* Where a channel loses packets, as the API tells it. */
#pragma once

#include "libscope/scoping/source/source.h"

#include <jansson.h>

/* The worst places, by the packets that all receivers lose there, worst first.
 * A search of receivers' reports reads the whole tree while joins wait, so its result is kept in `recent`, an object,
 * for 200 times as long as it took: a moment for a small tree, and most of a minute for the largest. */
json_t *source_loss_json(const scope_source_channel *channel, json_t *recent);
