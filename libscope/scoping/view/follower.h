/* Puts the pieces of a channel's full views back together, in any order, and keeps the tree that they describe. */
#pragma once

#include "libscope/scoping/view/piece.h"

typedef struct scope_view_follower scope_view_follower;

/* The random source must outlive the follower. */
scope_view_follower *scope_view_follower_new(const scope_channel *channel, const scope_public_key *source,
                                             scope_random *random);
void scope_view_follower_free(scope_view_follower *follower);

/* Where the source says that it is. Only the series last named here is followed. */
void scope_view_follower_expect(scope_view_follower *follower, const scope_view_position *position);
/* SCOPE_OK, and the piece's index, if it was new. SCOPE_INVALID if it is malformed or forged. SCOPE_EXISTS if it is a
 * copy, or belongs to another channel or an older view. */
SCOPE_MUST_CHECK scope_result scope_view_follower_receive(scope_view_follower *follower, scope_bytes datagram,
                                                          uint32_t *index);

/* The first pieces that are known to be missing, and the number of their view. Returns how many. */
unsigned scope_view_follower_missing(const scope_view_follower *follower, uint32_t *number, uint32_t *pieces,
                                     unsigned capacity);
/* The tree; NULL while the view is not whole, or is behind the expected position. */
const scope_tree *scope_view_follower_tree(const scope_view_follower *follower);
