/* The list that `scopecast channels` gets: the named channels in the operator's order, and then the others. */
#pragma once

#include "apps/source/server.h"

typedef struct source_lineup {
    const source_server *server;
    scope_playlist list;
    uint32_t edition;
    scope_time fresh_until;
} source_lineup;

void source_lineup_open(source_lineup *self, source_server *server);
void source_lineup_close(source_lineup *self);
