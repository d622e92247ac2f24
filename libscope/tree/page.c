#include "libscope/tree/page.h"

#include "libscope/base/memory.h"

const scope_tree_node *scope_tree_link_node(const scope_tree_link *link)
{
    const scope_tree_node *chosen = SCOPE_LIST_ITEM(link->nodes.first, scope_tree_node, of_link);
    SCOPE_LIST_EACH (scope_tree_node, twin, &link->nodes, of_link) {
        if (twin->depth <= chosen->depth)
            chosen = twin;
    }
    return chosen;
}

static size_t size_of_page(size_t total, size_t offset, size_t limit)
{
    return offset < total ? SCOPE_MIN(total - offset, limit) : 0;
}

static void take_links(const scope_tree *tree, size_t offset, size_t wanted, scope_tree_page *page)
{
    size_t twins = tree->nodes.count - tree->links.count;
    size_t count;
    const scope_tree_node **nodes = scope_tree_breadth_first(tree, wanted ? 1 + offset + wanted + twins : 0, &count);
    for (size_t i = 1; i < count && page->link_count < wanted; i++) {
        if (twins > 0 && scope_tree_link_node(nodes[i]->at.link) != nodes[i])
            continue;
        if (offset > 0)
            offset--;
        else
            page->links[page->link_count++] = nodes[i]->at.link->name;
    }
    free(nodes);
}

/* A link's count says how many lie below it, so whole branches before the page are passed over.
 * NOLINTNEXTLINE(misc-no-recursion): no deeper than a path is long. */
static void take_receivers(const scope_tree_node *node, size_t *offset, size_t wanted, scope_tree_page *page)
{
    const scope_tree_link *link = node->at.link;
    if (link && link->nodes.count == 1 && link->receivers <= *offset) {
        *offset -= link->receivers;
        return;
    }
    for (const scope_list_node *next = node->receivers.first; next && page->receiver_count < wanted;
         next = next->next) {
        if (*offset > 0)
            (*offset)--;
        else
            page->receivers[page->receiver_count++] = SCOPE_LIST_ITEM(next, scope_tree_receiver, neighbour)->id;
    }
    const scope_list *lists[] = {&node->children, &node->silent_children};
    for (size_t i = 0; i < SCOPE_COUNT_OF(lists); i++) {
        for (const scope_list_node *next = lists[i]->first; next && page->receiver_count < wanted; next = next->next)
            take_receivers(SCOPE_LIST_ITEM(next, scope_tree_node, sibling), offset, wanted, page);
    }
}

scope_tree_page scope_tree_page_take(const scope_tree *tree, size_t offset, size_t limit)
{
    size_t links = size_of_page(tree->links.count, offset, limit);
    size_t receivers = size_of_page(tree->receivers.count, offset, limit);
    scope_tree_page page = {.links = scope_allocate(links, sizeof(scope_link)),
                            .receivers = scope_allocate(receivers, sizeof(scope_receiver_id))};
    take_links(tree, offset, links, &page);
    take_receivers(&tree->root, &offset, receivers, &page);
    return page;
}

void scope_tree_page_free(scope_tree_page *page)
{
    free(page->links);
    free(page->receivers);
    *page = (scope_tree_page){0};
}
