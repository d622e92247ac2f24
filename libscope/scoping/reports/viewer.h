/* What a router's reports speak of, for the callers of both ends. */
#pragma once

#include "libscope/trace/path.h"

enum { SCOPE_ROUTER_NAME_SIZE = 64 };

/* A member host, by the address that its reports come from: link-local in MLD, and perhaps 0.0.0.0 or none. */
typedef struct scope_viewer {
    scope_address host;
    bool or_more; /* others may be hidden behind it, as in IGMPv2 */
} scope_viewer;

typedef struct scope_traffic {
    uint64_t packets;
    uint64_t bytes;
} scope_traffic;
