/* The source's share of the HTTP API: /api/v1/channels, its events, its status and its metrics. */
#pragma once

#include "apps/source/history/history.h"

typedef struct source_api {
    source_server *server;
    history *history; /* answers for past moments */
    uint64_t version; /* counts changes, so that a client can tell the events that its copy already holds */
    scope_list listings;
} source_api;

void source_api_open(source_api *api, source_server *server);
void source_api_close(source_api *api);
/* Tells subscribers that names and costs may have changed. */
void source_api_announce_reload(source_api *api);
