/* Keeps the trees in the state file, and puts them back after a restart. Changes are written in batches on the worker's
 * thread. It is soft state: what a slow or full disk loses, the receivers report again. */
#pragma once

#include "apps/source/server.h"

typedef struct source_store source_store;

/* Restores what was saved, before the loop runs. */
source_store *source_store_open(source_server *server);
/* Hands the last batch to the worker. Takes NULL. */
void source_store_close(source_store *store);
