/* Makes the full views of one tree, paces their pieces out, and keeps them for repairs. */
#pragma once

#include "libscope/scoping/view/piece.h"

typedef struct scope_view_publisher scope_view_publisher;

/* The first view is made at once. The tree and the identity must outlive the publisher. */
scope_view_publisher *scope_view_publisher_new(const scope_channel *channel, const scope_tree *tree,
                                               const scope_identity *identity, scope_random *random, scope_time now);
void scope_view_publisher_free(scope_view_publisher *publisher);

/* These add a delta. Changes that come before the next poll share a piece. */
void scope_view_publisher_placed(scope_view_publisher *publisher, const scope_tree_receiver *receiver);
void scope_view_publisher_removed(scope_view_publisher *publisher, const scope_receiver_id *id);

/* How far a reader must get to know every change so far. */
scope_view_position scope_view_publisher_position(scope_view_publisher *publisher);
/* A piece of the present view; empty if there is none such. */
scope_bytes scope_view_publisher_piece(const scope_view_publisher *publisher, uint32_t number, uint32_t index);

/* A new view is made after each `interval`, and sooner once the deltas outweigh it. */
scope_time scope_view_publisher_deadline(const scope_view_publisher *publisher, scope_duration interval);
/* The next piece to multicast; empty if none is due. Pieces are valid until the next poll. */
scope_bytes scope_view_publisher_poll(scope_view_publisher *publisher, scope_duration interval, scope_time now);
