#include "libscope/base/list.h"

#include <assert.h>

void scope_list_append(scope_list *list, scope_list_node *node)
{
    *node = (scope_list_node){.previous = list->last};
    *(list->last ? &list->last->next : &list->first) = node;
    list->last = node;
    list->count++;
}

void scope_list_remove(scope_list *list, scope_list_node *node)
{
    assert(node->previous || list->first == node);
    *(node->previous ? &node->previous->next : &list->first) = node->next;
    *(node->next ? &node->next->previous : &list->last) = node->previous;
    *node = (scope_list_node){0};
    list->count--;
}

void *scope_list_item(const scope_list_node *node, size_t node_offset)
{
    return node ? (char *)node - node_offset : NULL;
}
