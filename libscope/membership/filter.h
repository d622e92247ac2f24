/* A source filter: which senders of one group are wanted (RFC 3376, section 3).
 * Invariant: `sources` is sorted and has no repeats. A zeroed filter is INCLUDE {}, which wants nothing. */
#pragma once

#include "libscope/base/address.h"

typedef struct scope_filter {
    bool exclude; /* every source but those listed */
    size_t count;
    size_t capacity;
    scope_address *sources;
} scope_filter;

/* Frees the list and leaves INCLUDE {}. */
void scope_filter_clear(scope_filter *filter);
void scope_filter_copy(scope_filter *to, const scope_filter *from);

/* These four see the list alone, whatever the mode. */
bool scope_filter_lists(const scope_filter *filter, const scope_address *source);
void scope_filter_list(scope_filter *filter, const scope_address *source);
void scope_filter_unlist(scope_filter *filter, const scope_address *source);
/* Restores the invariant of a list that was filled directly. */
void scope_filter_sort(scope_filter *filter);

/* For people: "any", "10.0.0.1 10.0.0.2" or "any but 10.0.0.3". A long list ends with how many more there are. */
scope_label scope_filter_text(const scope_filter *filter);

/* The rest see a filter as the set of sources that it wants. */
bool scope_filter_wants(const scope_filter *filter, const scope_address *source);
bool scope_filter_is_empty(const scope_filter *filter);
bool scope_filter_equal(const scope_filter *a, const scope_filter *b);
/* Whether `outer` wants all that `inner` does. */
bool scope_filter_covers(const scope_filter *outer, const scope_filter *inner);
void scope_filter_add(scope_filter *filter, const scope_filter *other);
void scope_filter_subtract(scope_filter *filter, const scope_filter *other);
