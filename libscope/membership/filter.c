#include "libscope/membership/filter.h"

#include "libscope/base/memory.h"

#include <stdio.h>
#include <string.h>

void scope_filter_clear(scope_filter *filter)
{
    free(filter->sources);
    *filter = (scope_filter){0};
}

void scope_filter_copy(scope_filter *to, const scope_filter *from)
{
    to->exclude = from->exclude;
    to->count = from->count;
    if (from->count == 0)
        return;
    SCOPE_RESERVE(to->sources, to->capacity, from->count);
    memcpy(to->sources, from->sources, from->count * sizeof *from->sources);
}

/* Where the source is, or would go. */
static size_t position_of(const scope_filter *filter, const scope_address *source)
{
    size_t low = 0;
    size_t high = filter->count;
    while (low < high) {
        size_t middle = low + (high - low) / 2;
        if (scope_address_compare(&filter->sources[middle], source) < 0)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

bool scope_filter_lists(const scope_filter *filter, const scope_address *source)
{
    size_t at = position_of(filter, source);
    return at < filter->count && scope_address_equal(&filter->sources[at], source);
}

void scope_filter_list(scope_filter *filter, const scope_address *source)
{
    if (scope_filter_lists(filter, source))
        return;
    size_t at = position_of(filter, source);
    SCOPE_RESERVE(filter->sources, filter->capacity, filter->count + 1);
    memmove(&filter->sources[at + 1], &filter->sources[at], (filter->count++ - at) * sizeof *source);
    filter->sources[at] = *source;
}

void scope_filter_unlist(scope_filter *filter, const scope_address *source)
{
    if (!scope_filter_lists(filter, source))
        return;
    size_t at = position_of(filter, source);
    memmove(&filter->sources[at], &filter->sources[at + 1], (--filter->count - at) * sizeof *source);
}

static int compare_sources(const void *a, const void *b)
{
    return scope_address_compare(a, b);
}

void scope_filter_sort(scope_filter *filter)
{
    if (filter->count < 2)
        return;
    qsort(filter->sources, filter->count, sizeof *filter->sources, compare_sources);
    size_t kept = 1;
    for (size_t i = 1; i < filter->count; i++)
        if (!scope_address_equal(&filter->sources[i], &filter->sources[kept - 1]))
            filter->sources[kept++] = filter->sources[i];
    filter->count = kept;
}

scope_label scope_filter_text(const scope_filter *filter)
{
    enum { ROOM_FOR_COUNT = 32 };
    scope_label label = {0};
    if (filter->exclude || filter->count == 0)
        snprintf(label.text, sizeof label.text, "%s", filter->count ? "any but" : filter->exclude ? "any" : "none");
    for (size_t i = 0; i < filter->count; i++) {
        size_t length = strlen(label.text);
        scope_label source = scope_address_text(&filter->sources[i]);
        if (length + strlen(source.text) + ROOM_FOR_COUNT > sizeof label.text) {
            snprintf(label.text + length, sizeof label.text - length, " and %zu more", filter->count - i);
            break;
        }
        snprintf(label.text + length, sizeof label.text - length, "%s%.45s", length > 0 ? " " : "", source.text);
    }
    return label;
}

bool scope_filter_wants(const scope_filter *filter, const scope_address *source)
{
    return scope_filter_lists(filter, source) != filter->exclude;
}

bool scope_filter_is_empty(const scope_filter *filter)
{
    return !filter->exclude && filter->count == 0;
}

bool scope_filter_equal(const scope_filter *a, const scope_filter *b)
{
    return scope_filter_covers(a, b) && scope_filter_covers(b, a);
}

bool scope_filter_covers(const scope_filter *outer, const scope_filter *inner)
{
    if (inner->exclude && !outer->exclude)
        return false;
    /* Only a listed source can tell the two apart. */
    const scope_filter *listed = inner->exclude ? outer : inner;
    for (size_t i = 0; i < listed->count; i++)
        if (scope_filter_wants(inner, &listed->sources[i]) && !scope_filter_wants(outer, &listed->sources[i]))
            return false;
    return true;
}

/* `mine` and `theirs` say whether each filter wants a source. */
typedef bool combination(bool mine, bool theirs);

static void combine(scope_filter *filter, const scope_filter *other, combination *wants)
{
    /* What happens to the sources that neither lists decides the mode; the list is the exceptions to it. */
    scope_filter result = {.exclude = wants(filter->exclude, other->exclude)};
    const scope_filter *lists[] = {filter, other};
    for (size_t list = 0; list < SCOPE_COUNT_OF(lists); list++) {
        for (size_t i = 0; i < lists[list]->count; i++) {
            const scope_address *source = &lists[list]->sources[i];
            if (wants(scope_filter_wants(filter, source), scope_filter_wants(other, source)) != result.exclude)
                scope_filter_list(&result, source);
        }
    }
    scope_filter_clear(filter);
    *filter = result;
}

static bool either(bool mine, bool theirs)
{
    return mine || theirs;
}

static bool only_mine(bool mine, bool theirs)
{
    return mine && !theirs;
}

void scope_filter_add(scope_filter *filter, const scope_filter *other)
{
    combine(filter, other, either);
}

void scope_filter_subtract(scope_filter *filter, const scope_filter *other)
{
    combine(filter, other, only_mine);
}
