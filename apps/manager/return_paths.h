/* Which of this host's addresses each member dialled. A NAT or a firewall lets through only what comes back from that
 * very address, and the kernel would choose by its routes. Only members who have proved their address are noted. */
#pragma once

#include "libscope/base/map.h"
#include "libscope/crypto/identity.h"

typedef struct return_paths {
    scope_map by_key;
    scope_map by_endpoint;
} return_paths;

void return_paths_init(return_paths *paths, scope_random *random);
void return_paths_clear(return_paths *paths);

void return_paths_note(return_paths *paths, const scope_public_key *key, const scope_endpoint *endpoint,
                       const scope_address *dialled);
void return_paths_forget(return_paths *paths, const scope_public_key *key);
/* NULL if none is noted. */
const scope_address *return_paths_find(const return_paths *paths, const scope_endpoint *endpoint);
/* Forgets those whose address this host no longer has. True if there were any. */
bool return_paths_prune(return_paths *paths);
