/* What a router's reports speak of, for the callers of both ends. */
#pragma once

#include "libscope/trace/path.h"

enum { SCOPE_ROUTER_NAME_SIZE = 64, SCOPE_ROUTER_MAX_ADDRESSES = 64, SCOPE_REFUSAL_REASON_SIZE = 128 };

/* A member host, by the address that its reports come from: link-local in MLD, and perhaps 0.0.0.0 or none. */
typedef struct scope_viewer {
    scope_address host;
    bool or_more; /* others may be hidden behind it, as in IGMPv2 */
} scope_viewer;

/* A host's join that its router did not take. */
typedef struct scope_refusal {
    scope_address host; /* as for a viewer */
    scope_address group;
    scope_address link;                     /* the router's address there */
    char reason[SCOPE_REFUSAL_REASON_SIZE]; /* for people; it follows "because" */
} scope_refusal;

/* What a trace may call the router. */
typedef struct scope_router_addresses {
    size_t count;
    scope_address items[SCOPE_ROUTER_MAX_ADDRESSES];
} scope_router_addresses;

typedef struct scope_traffic {
    uint64_t packets;
    uint64_t bytes;
} scope_traffic;
