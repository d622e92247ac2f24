/* Resolves host names as the system does, without holding up the loop. */
#pragma once

#include "libsession/annex.h"

struct event_base;

enum { SESSION_LOOKUP_MOST = 8 }; /* addresses of one name */

typedef struct session_lookup session_lookup;
/* With no endpoint if the name was not found. It may free the lookup. */
typedef void session_lookup_function(void *context, const scope_endpoint *found, size_t count);

/* NULL if the system has no thread or descriptor to spare. */
session_lookup *session_lookup_start(struct event_base *loop, const session_host *host, session_lookup_function *done,
                                     void *context);
/* Does not wait for the resolver. */
void session_lookup_free(session_lookup *lookup);
