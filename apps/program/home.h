/* The state folder, which holds state.db and the daemons' sockets. It is $SCOPECAST_HOME if that is set. Otherwise root
 * and the service user share /var/lib/scopecast where the package has made it, and anyone else has scopecast in their
 * XDG state folder. */
#pragma once

#include "db/db.h"

#include <pwd.h>

/* For messages, and for looking without making anything. Valid until the next call. */
const char *home_folder(void);
/* The path of `name` in the folder, which the caller frees. Makes the folder if need be; if it cannot, logs why and
 * returns NULL. */
char *home_path(const char *name);

/* When root is using another user's folder, that user, whose files these must stay; otherwise NULL. */
const struct passwd *home_other_owner(void);

/* Opens state.db. Logs the cause and returns NULL if it cannot. */
db *home_open_state(void);
/* This host's identity, made on first use. Logs a failure. */
SCOPE_MUST_CHECK bool home_load_identity(db *state, scope_identity *identity);
