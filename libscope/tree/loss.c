#include "libscope/tree/loss.h"

#include "libscope/base/memory.h"

#include <math.h>

#define STANDARD_ERRORS 3.0

typedef struct estimate {
    double loss; /* from the source down */
    double packets;
} estimate;

/* What is known of the first branching point, or lone reporter, at or below a node. */
typedef struct branch {
    estimate at_end;
    size_t reporters;
    const scope_tree_node *end;
    const scope_tree_receiver *host;
} branch;

/* The two-proportion z-test. */
static bool is_clearly_worse(estimate below, estimate above)
{
    double excess = below.loss - above.loss;
    double pooled = (below.loss * below.packets + above.loss * above.packets) / (below.packets + above.packets);
    double error = sqrt(pooled * (1 - pooled) * (1 / below.packets + 1 / above.packets));
    return excess >= SCOPE_LOSS_LEAST_SHARE && excess * below.packets >= SCOPE_LOSS_LEAST_PACKETS &&
           excess > STANDARD_ERRORS * error;
}

static double upper_bound(estimate value)
{
    return value.loss + STANDARD_ERRORS * sqrt((value.loss * (1 - value.loss) + 1 / value.packets) / value.packets);
}

/* The mean of the branches that are about as good as the surest good one: the lowest alone would be low by luck. They
 * saw much the same packets, so together they weigh no more than the largest. */
static estimate shared_loss(const branch *branches, size_t count)
{
    estimate best = branches[0].at_end;
    for (size_t i = 1; i < count; i++)
        if (upper_bound(branches[i].at_end) < upper_bound(best))
            best = branches[i].at_end;
    double lost = 0, packets = 0, largest = 0;
    for (size_t i = 0; i < count; i++) {
        estimate other = branches[i].at_end;
        if (is_clearly_worse(other, best))
            continue;
        lost += other.loss * other.packets;
        packets += other.packets;
        largest = fmax(largest, other.packets);
    }
    return (estimate){lost / packets, largest};
}

static void blame(const branch *below, const scope_tree_node *fork, estimate at_fork,
                  const scope_loss_callbacks *callbacks)
{
    if (!is_clearly_worse(below->at_end, at_fork))
        return;
    unsigned links = below->end->depth - fork->depth;
    callbacks->found(callbacks->context, &(scope_loss_finding){
                                             .last = below->end,
                                             .links = links,
                                             .host = links ? NULL : below->host,
                                             .loss = 1 - (1 - below->at_end.loss) / (1 - at_fork.loss),
                                         });
}

static branch branch_of_host(const scope_tree_receiver *host, const scope_loss_callbacks *callbacks)
{
    scope_loss_report report = callbacks->report(callbacks->context, host);
    if (report.expected == 0)
        return (branch){0};
    double loss = (double)SCOPE_MIN(report.lost, report.expected) / report.expected;
    return (branch){{loss, report.expected}, .reporters = 1, .end = host->node, .host = host};
}

static branch join(const scope_tree_node *node, const branch *branches, size_t count,
                   const scope_loss_callbacks *callbacks)
{
    bool is_root = !node->at.parent;
    if (count == 0)
        return (branch){0};
    if (count == 1 && !is_root)
        return branches[0];
    /* The source loses nothing, and that is certain. */
    branch whole = {is_root ? (estimate){0, 1e15} : shared_loss(branches, count), .end = node};
    for (size_t i = 0; i < count; i++) {
        blame(&branches[i], node, whole.at_end, callbacks);
        whole.reporters += branches[i].reporters;
    }
    return whole;
}

/* NOLINTNEXTLINE(misc-no-recursion): no deeper than the longest path */
static branch survey(const scope_tree_node *node, const scope_loss_callbacks *callbacks)
{
    const scope_list *children[] = {&node->children, &node->silent_children};
    branch *branches =
        scope_allocate(node->receivers.count + children[0]->count + children[1]->count + 1, sizeof *branches);
    size_t count = 0;
    SCOPE_LIST_EACH (const scope_tree_receiver, host, &node->receivers, neighbour) {
        branches[count] = branch_of_host(host, callbacks);
        count += branches[count].reporters > 0;
    }
    for (size_t i = 0; i < SCOPE_COUNT_OF(children); i++) {
        SCOPE_LIST_EACH (const scope_tree_node, child, children[i], sibling) {
            branches[count] = survey(child, callbacks);
            count += branches[count].reporters > 0;
        }
    }
    branch whole = join(node, branches, count, callbacks);
    free(branches);
    return whole;
}

size_t scope_loss_locate(const scope_tree *tree, const scope_loss_callbacks *callbacks)
{
    return survey(&tree->root, callbacks).reporters;
}
