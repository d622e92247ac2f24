#include "apps/program/setting.h"

#include "libscope/base/memory.h"
#include "libscope/base/parse.h"
#include "libscope/base/text.h"

#include <stdio.h>
#include <string.h>

enum { MOST_ITEMS = 4096 };

bool setting_expect(setting_problem *expected, const char *format, ...)
{
    SCOPE_TEXT_FORMAT(expected->text, sizeof expected->text, format);
    return false;
}

static bool in_range(const setting *row, double value)
{
    return value >= row->type.least && value <= row->type.most;
}

bool setting_parse_boolean(const setting *row, const char *text, void *field, setting_problem *expected)
{
    (void)row;
    return scope_parse_boolean(text, field) || setting_expect(expected, "yes or no");
}

bool setting_parse_text(const setting *row, const char *text, void *field, setting_problem *expected)
{
    (void)row;
    *(const char **)field = text;
    return *text || setting_expect(expected, "some text");
}

bool setting_parse_unsigned(const setting *row, const char *text, void *field, setting_problem *expected)
{
    uint64_t value;
    if (!scope_parse_unsigned(text, 0, UINT32_MAX, &value) || !in_range(row, (double)value))
        return setting_expect(expected, "a whole number from %.0f to %.0f", row->type.least, row->type.most);
    *(unsigned *)field = (unsigned)value;
    return true;
}

bool setting_parse_scaled(const setting *row, const char *text, void *field, setting_problem *expected)
{
    uint64_t value;
    if (!scope_parse_scaled(text, &value) || !in_range(row, (double)value))
        return setting_expect(expected, "a number from %.0f to %.0f, which may end in k, M or G", row->type.least,
                              row->type.most);
    *(uint64_t *)field = value;
    return true;
}

bool setting_parse_real(const setting *row, const char *text, void *field, setting_problem *expected)
{
    double value;
    if (!scope_parse_real(text, &value) || !in_range(row, value))
        return setting_expect(expected, "a number from %g to %g", row->type.least, row->type.most);
    *(double *)field = value;
    return true;
}

bool setting_parse_duration(const setting *row, const char *text, void *field, setting_problem *expected)
{
    scope_duration value;
    if (!scope_parse_duration(text, SCOPE_SECOND, &value) || !in_range(row, (double)value))
        return setting_expect(expected, "a time from %.10gs to %.10gs, in ms, s, m, h or d",
                              row->type.least / SCOPE_SECOND, row->type.most / SCOPE_SECOND);
    *(scope_duration *)field = value;
    return true;
}

bool setting_parse_choice(const setting *row, const char *text, void *field, setting_problem *expected)
{
    const char *const *choices = row->type.choices;
    int index;
    if (scope_parse_choice(text, choices, &index)) {
        *(unsigned *)field = (unsigned)index;
        return true;
    }
    expected->text[0] = '\0';
    for (size_t i = 0; choices[i]; i++) {
        size_t used = strlen(expected->text);
        const char *separator = i == 0 ? "" : choices[i + 1] ? ", " : " or ";
        snprintf(expected->text + used, sizeof expected->text - used, "%s%s", separator, choices[i]);
    }
    return false;
}

bool setting_parse_address(const setting *row, const char *text, void *field, setting_problem *expected)
{
    (void)row;
    return scope_address_parse(text, field) || setting_expect(expected, "an IPv4 or IPv6 address");
}

bool setting_parse_items(const setting *row, const char *text, void *field, setting_problem *expected)
{
    setting_items *list = field;
    size_t size = row->type.item_size;
    char *words = scope_duplicate_text(text);
    char *rest = NULL;
    char *word = strtok_r(words, " \t,", &rest);
    bool valid = word || setting_expect(expected, "at least one item; leave the key out for none");
    for (; valid && word; word = strtok_r(NULL, " \t,", &rest)) {
        list->items = scope_reserve(list->items, &list->capacity, list->count + 1, size);
        valid = list->count < MOST_ITEMS
                    ? row->type.parse_item(word, (char *)list->items + list->count * size, expected)
                    : setting_expect(expected, "at most %d items", MOST_ITEMS);
        list->count += valid;
    }
    free(words);
    return valid;
}

void setting_release(const setting *row, void *values)
{
    if (row->type.parse_item)
        free(((setting_items *)(void *)((char *)values + row->type.offset))->items);
}

bool setting_apply(const setting *row, void *values, const char *text, setting_problem *expected)
{
    return row->type.parse(row, text, (char *)values + row->type.offset, expected);
}

bool setting_overrides(const setting *row, const char *earlier, const char *later)
{
    static setting_parser *const plain[] = {setting_parse_boolean, setting_parse_unsigned, setting_parse_scaled,
                                            setting_parse_real,    setting_parse_duration, setting_parse_choice,
                                            setting_parse_address};
    if (row->type.collects || strcmp(earlier, later) == 0)
        return false;
    /* These can be tried on the side, which shows that 1s is 1000ms. */
    for (size_t i = 0; i < SCOPE_COUNT_OF(plain); i++) {
        _Alignas(double) uint8_t first[sizeof(scope_address)] = {0};
        _Alignas(double) uint8_t second[sizeof first] = {0};
        setting_problem unused;
        if (row->type.parse == plain[i] && plain[i](row, earlier, first, &unused) &&
            plain[i](row, later, second, &unused))
            return memcmp(first, second, sizeof first) != 0;
    }
    return true;
}

const setting *setting_nearest(const setting_group *groups, size_t group_count, const char *name,
                               const setting_group **group)
{
    const setting *nearest = NULL;
    size_t least = SIZE_MAX;
    for (size_t i = 0; i < group_count; i++) {
        for (const setting *row = groups[i].table; row && row->name; row++) {
            size_t distance = scope_text_distance(name, row->name);
            if (distance < least) {
                least = distance;
                nearest = row;
                *group = &groups[i];
            }
        }
    }
    return nearest;
}
