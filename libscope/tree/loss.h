/* Where on a tree packets are lost, from what its receivers report.
 *
 * A packet lost on a link is lost to everyone below it, so the loss down to a branching point is that of its best
 * branch, and a branch that does clearly worse loses packets of its own. Between two branching points every link has
 * the same reporters below it, so such a run of links is named as a whole. Only receivers that report make a branch.
 *
 * Reports cover different moments, so equal losses differ by chance: "clearly" means by three standard errors. */
#pragma once

#include "libscope/tree/tree.h"

/* Less than this share, or fewer packets, is not worth naming. */
#define SCOPE_LOSS_LEAST_SHARE 0.01
enum { SCOPE_LOSS_LEAST_PACKETS = 5 };

typedef struct scope_loss_report {
    uint32_t expected; /* 0 if the receiver does not report */
    uint32_t lost;
} scope_loss_report;

typedef struct scope_loss_finding {
    /* The run is the links of `last` and of the `links - 1` nodes above it. With no links, the loss is in `host`, whose
     * neighbours on its LAN do not share it. */
    const scope_tree_node *last;
    unsigned links;
    const scope_tree_receiver *host;
    double loss; /* of the packets that reach the run, from 0 to 1 */
} scope_loss_finding;

typedef struct scope_loss_callbacks {
    scope_loss_report (*report)(void *context, const scope_tree_receiver *receiver);
    void (*found)(void *context, const scope_loss_finding *finding);
    void *context;
} scope_loss_callbacks;

/* Takes time in proportion to the tree. Returns the number of receivers that report. */
size_t scope_loss_locate(const scope_tree *tree, const scope_loss_callbacks *callbacks);
