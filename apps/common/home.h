/* The state folder: $SCOPECAST_HOME, or else scopecast in the XDG state folder. It holds state.db and the daemons'
 * sockets. The systemd units set it to /var/lib/scopecast. */
#pragma once

#include "db/db.h"

/* The path of `name` in the folder, which the caller frees. Makes the folder if need be; if it cannot, logs why and
 * returns NULL. */
char *home_path(const char *name);

/* Opens state.db. Logs the cause and returns NULL if it cannot. */
db *home_open_state(void);
/* This host's identity, made on first use. Logs a failure. */
SCOPE_MUST_CHECK bool home_load_identity(db *state, scope_identity *identity);
