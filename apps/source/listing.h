/* The answer to GET /api/v1/channels. A large one would hold up joins for tens of milliseconds, so it is written a
 * slice at a time between them, and leaves out what has gone meanwhile. A small one is the picture of one moment. */
#pragma once

#include "apps/http/request.h"
#include "apps/source/server.h"

/* The channels that are served, those with receivers first. The caller frees the array. */
const scope_source_channel **source_list_channels(const source_server *server, size_t *count);
/* A channel's entry, without its links and receivers. */
json_t *source_channel_summary(const source_server *server, const scope_source_channel *channel);
/* "flowing", "silent", "losing" or "unknown". */
const char *source_channel_state(const scope_source_channel *channel, bool losing);
/* Adds to a receiver's entry what its router says. */
void source_describe_reported(json_t *entry, const scope_source_router *router, bool or_more);

/* Answers the request, now or later. Until then it is one of `listings`. */
void source_listing_start(scope_list *listings, source_server *server, http_request *request, uint64_t version);
void source_listings_abandon(scope_list *listings);
