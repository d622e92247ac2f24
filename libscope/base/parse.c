#include "libscope/base/parse.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

typedef struct unit {
    const char *name;
    double factor;
} unit;

bool scope_parse_unsigned(const char *text, uint64_t least, uint64_t most, uint64_t *value)
{
    uint64_t number = 0;
    for (const char *digit = text; *digit; digit++) {
        if (*digit < '0' || *digit > '9' || __builtin_mul_overflow(number, 10, &number) ||
            __builtin_add_overflow(number, *digit - '0', &number))
            return false;
    }
    if (!*text || number < least || number > most)
        return false;
    *value = number;
    return true;
}

/* Returns what follows the number, or NULL. Unlike strtod, takes no spaces, hexadecimal, "inf" or "nan". */
static const char *read_real(const char *text, double *value)
{
    char *end;
    *value = strtod(text, &end);
    size_t length = (size_t)(end - text);
    return length > 0 && strspn(text, "0123456789+-.eE") >= length && isfinite(*value) ? end : NULL;
}

bool scope_parse_real(const char *text, double *value)
{
    double number;
    const char *rest = read_real(text, &number);
    if (!rest || *rest)
        return false;
    *value = number;
    return true;
}

static bool read_quantity(const char *text, const unit *units, size_t unit_count, int64_t *value)
{
    /* Far below INT64_MAX, so that sums of quantities cannot overflow. */
    const double most = 1e17;
    double number;
    const char *rest = read_real(text, &number);
    if (!rest || number < 0)
        return false;
    rest += strspn(rest, " \t");
    for (size_t i = 0; i < unit_count; i++) {
        if (strcasecmp(rest, units[i].name) == 0 && number * units[i].factor <= most) {
            *value = llround(number * units[i].factor);
            return true;
        }
    }
    return false;
}

bool scope_parse_duration(const char *text, scope_duration bare_unit, scope_duration *value)
{
    const unit units[] = {{"", (double)bare_unit}, {"us", 1},     {"ms", 1e3},   {"s", 1e6}, {"m", 60e6},
                          {"min", 60e6},           {"h", 3600e6}, {"d", 86400e6}};
    return read_quantity(text, units, SCOPE_COUNT_OF(units), value);
}

bool scope_parse_scaled(const char *text, uint64_t *value)
{
    static const unit units[] = {{"", 1}, {"k", 1e3}, {"M", 1e6}, {"G", 1e9}};
    int64_t number;
    if (!read_quantity(text, units, SCOPE_COUNT_OF(units), &number))
        return false;
    *value = (uint64_t)number;
    return true;
}

bool scope_parse_boolean(const char *text, bool *value)
{
    static const char *const no_then_yes[] = {"no", "yes", "false", "true", "off", "on", "0", "1", NULL};
    int index;
    if (!scope_parse_choice(text, no_then_yes, &index))
        return false;
    *value = index % 2;
    return true;
}

bool scope_parse_choice(const char *text, const char *const *choices, int *index)
{
    for (int i = 0; choices[i]; i++) {
        if (strcasecmp(text, choices[i]) == 0) {
            *index = i;
            return true;
        }
    }
    return false;
}
