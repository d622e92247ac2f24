/* A value that a person sets, by a flag or in a config file. One table describes it to both: its name, its kind, its
 * range, and its place in the struct that holds the values. A table ends with an empty row.
 *
 *     static const setting settings[] = {
 *         {"port", SETTING_UNSIGNED(config, port, 1, 65535), "PORT", "where to listen"},
 *         {"leave", SETTING_CHOICE(config, leave, leave_names), "HOW", "when to stop after a leave"},
 *         {0},
 *     };
 *
 * The struct holds the defaults beforehand. */
#pragma once

#include "libscope/base/address.h"
#include "libscope/base/time.h"

typedef struct setting setting;

typedef struct setting_problem {
    char text[256]; /* what is allowed instead, such as "a number from 1 to 9" */
} setting_problem;

/* Stores the value in `field`. Called each time that the setting appears. */
typedef bool setting_parser(const setting *row, const char *text, void *field, setting_problem *expected);

/* The values of a SETTING_ITEMS. */
typedef struct setting_items {
    void *items;
    size_t count, capacity;
} setting_items;

typedef bool setting_item_parser(char *word, void *item, setting_problem *expected);

typedef struct setting_type {
    setting_parser *parse;
    size_t offset;
    double least, most;
    const char *const *choices;
    bool collects; /* a second value adds to the first */
    setting_item_parser *parse_item;
    size_t item_size;
} setting_type;

struct setting {
    const char *name;
    setting_type type;
    const char *value_name; /* in --help; NULL for a flag that takes no value */
    const char *help;
    char letter; /* its short flag, if any */
};

/* Each checks the field's type as it takes its offset. */
/* NOLINTBEGIN(bugprone-macro-parentheses): `type` is a type. */
#define SETTING_AT(values, field, type) .offset = _Generic(((values *)0)->field, type : offsetof(values, field))
/* NOLINTEND(bugprone-macro-parentheses) */
// clang-format off
#define SETTING_BOOLEAN(values, field) {setting_parse_boolean, SETTING_AT(values, field, bool)}
#define SETTING_TEXT(values, field) {setting_parse_text, SETTING_AT(values, field, const char *)}
#define SETTING_UNSIGNED(values, field, low, high) \
    {setting_parse_unsigned, SETTING_AT(values, field, unsigned), (low), (high)}
/* Takes "500k" and "2M". */
#define SETTING_SCALED(values, field, low, high) \
    {setting_parse_scaled, SETTING_AT(values, field, uint64_t), (low), (high)}
#define SETTING_REAL(values, field, low, high) {setting_parse_real, SETTING_AT(values, field, double), (low), (high)}
/* A bare number is seconds. */
#define SETTING_DURATION(values, field, low, high) \
    {setting_parse_duration, SETTING_AT(values, field, scope_duration), (double)(low), (double)(high)}
/* The field is an enum, and `names` a NULL-terminated list in the order of its values. */
#define SETTING_CHOICE(values, field, names) \
    {setting_parse_choice, SETTING_AT(values, field, unsigned), .choices = (names)}
#define SETTING_ADDRESS(values, field) {setting_parse_address, SETTING_AT(values, field, scope_address)}
#define SETTING_CUSTOM(values, field, parser) {(parser), offsetof(values, field)}
/* May be given many times, and its parser keeps every value. */
#define SETTING_LIST(values, field, parser) {(parser), offsetof(values, field), .collects = true}
/* The same for up to 4,096 items of one type, which stand apart by spaces or commas. See setting_release. */
#define SETTING_ITEMS(values, field, item, parser) \
    {setting_parse_items, SETTING_AT(values, field, setting_items), .collects = true, (parser), sizeof(item)}
// clang-format on

setting_parser setting_parse_boolean, setting_parse_text, setting_parse_unsigned, setting_parse_scaled,
    setting_parse_real, setting_parse_duration, setting_parse_choice, setting_parse_address, setting_parse_items;

/* For parsers: says what was expected, and returns false. */
SCOPE_PRINTF(2, 3) bool setting_expect(setting_problem *expected, const char *format, ...);

/* A table, and the struct that its values go in. */
typedef struct setting_group {
    const setting *table;
    void *values;
} setting_group;

/* Text values point into `text`. */
SCOPE_MUST_CHECK bool setting_apply(const setting *row, void *values, const char *text, setting_problem *expected);

/* Frees the items of a SETTING_ITEMS, and does nothing for any other row. */
void setting_release(const setting *row, void *values);

/* Whether the later of two valid texts would take the place of a different value. */
bool setting_overrides(const setting *row, const char *earlier, const char *later);

/* The row whose name is nearest, ignoring letter case, and its group. NULL only if there are no rows. */
const setting *setting_nearest(const setting_group *groups, size_t group_count, const char *name,
                               const setting_group **group);
