/* Config values that are lists. Items stand apart by spaces or commas, and a repeated key adds to its list. */
#pragma once

#include "apps/program/setting.h"

enum { MEMBERSHIP_MAX_LIST = 4096 };

typedef struct membership_list {
    void *items;
    size_t count;
    size_t capacity;
} membership_list;

typedef bool membership_item_parser(char *word, void *item, setting_problem *expected);

SCOPE_MUST_CHECK bool membership_list_parse(membership_list *list, const char *text, size_t item_size,
                                            membership_item_parser *parse, setting_problem *expected);

/* One group, or a range of them, as a scope_prefix. */
membership_item_parser membership_parse_range;
/* Fills a membership_list with those. */
setting_parser membership_parse_ranges;
