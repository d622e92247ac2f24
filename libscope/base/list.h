/* A doubly linked list whose nodes live inside the items. A zeroed list is empty. */
#pragma once

#include "libscope/base/macros.h"

typedef struct scope_list_node {
    struct scope_list_node *previous;
    struct scope_list_node *next;
} scope_list_node;

typedef struct scope_list {
    scope_list_node *first;
    scope_list_node *last;
    size_t count;
} scope_list;

void scope_list_append(scope_list *list, scope_list_node *node);
void scope_list_remove(scope_list *list, scope_list_node *node);

/* The item that holds a node, or NULL for no node. */
void *scope_list_item(const scope_list_node *node, size_t node_offset);
#define SCOPE_LIST_ITEM(node, type, member) ((type *)scope_list_item((node), offsetof(type, member)))

/* SCOPE_LIST_EACH(neighbour, item, &list, node) { ... }. The body may remove and free `item`, and no other. */
/* NOLINTBEGIN(bugprone-macro-parentheses): `type` and `item` are a declaration. */
#define SCOPE_LIST_EACH(type, item, list, member) \
    for (type * item, *item##_next = SCOPE_LIST_ITEM((list)->first, type, member); \
         (item = item##_next) && (item##_next = SCOPE_LIST_ITEM(item->member.next, type, member), 1);)
/* NOLINTEND(bugprone-macro-parentheses) */
