/* One line of pasted text, as words, without the quoting of mail or the colours of a terminal. */
#pragma once

#include "libscope/base/address.h"

#define SCOPE_PASTED_MAX_WORDS 48

typedef struct scope_pasted_line {
    const char *words[SCOPE_PASTED_MAX_WORDS];
    unsigned count; /* words past the bound are dropped */
} scope_pasted_line;

/* Cuts `text` up in place. */
scope_pasted_line scope_pasted_line_split(char *text);

/* The index of the word after the first use of a phrase, or 0 if the line lacks it. Letter case is ignored, and the
 * phrase's last word need only begin a word. */
unsigned scope_pasted_line_after(const scope_pasted_line *line, const char *phrase);
/* The same, for any of a NULL-terminated list. */
bool scope_pasted_line_says(const scope_pasted_line *line, const char *const *phrases);

/* The first address among the words from `first` up to `end`, or none. In "name (address)" and "name [address]" it is
 * the one in brackets, even if the name looks like an address. */
scope_address scope_pasted_line_address(const scope_pasted_line *line, unsigned first, unsigned end);

/* The number that opens a hop's line, in any tool's dress: "3", "3:", "3?:", "3.|--", or mtrace's "-3". */
SCOPE_MUST_CHECK bool scope_pasted_line_hop(const scope_pasted_line *line, int *number);
/* It gives a time in milliseconds. */
bool scope_pasted_line_is_timed(const scope_pasted_line *line);
