#include "apps/router/membership/lists.h"

#include "libscope/base/memory.h"

#include <string.h>

bool membership_list_parse(membership_list *list, const char *text, size_t item_size, membership_item_parser *parse,
                           setting_problem *expected)
{
    char *words = scope_duplicate_text(text);
    char *rest = NULL;
    char *word = strtok_r(words, " \t,", &rest);
    bool valid = word || setting_expect(expected, "at least one item; leave the key out for none");
    for (; valid && word; word = strtok_r(NULL, " \t,", &rest)) {
        list->items = scope_reserve(list->items, &list->capacity, list->count + 1, item_size);
        valid = list->count < MEMBERSHIP_MAX_LIST ? parse(word, (char *)list->items + list->count * item_size, expected)
                                                  : setting_expect(expected, "at most %d items", MEMBERSHIP_MAX_LIST);
        list->count += valid;
    }
    free(words);
    return valid;
}

bool membership_parse_range(char *word, void *item, setting_problem *expected)
{
    scope_prefix *range = item;
    if (scope_prefix_parse(word, range) && scope_address_is_multicast(&range->address))
        return true;
    return setting_expect(expected, "a group or a range of groups, such as 232.1.0.0/16, in place of \"%.50s\"", word);
}

bool membership_parse_ranges(const setting *row, const char *text, void *field, setting_problem *expected)
{
    (void)row;
    return membership_list_parse(field, text, sizeof(scope_prefix), membership_parse_range, expected);
}
