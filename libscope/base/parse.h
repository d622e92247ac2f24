/* Numbers and quantities as people type them. Each function takes the whole text, and leaves its result alone when it
 * fails. */
#pragma once

#include "libscope/base/macros.h"
#include "libscope/base/time.h"

#include <stdbool.h>

/* Decimal digits only, within the bounds. */
SCOPE_MUST_CHECK bool scope_parse_unsigned(const char *text, uint64_t least, uint64_t most, uint64_t *value);
/* A finite decimal number. */
SCOPE_MUST_CHECK bool scope_parse_real(const char *text, double *value);
/* "250ms", "1.5s", "10m", "2h", "7d". A bare number counts in `bare_unit`. */
SCOPE_MUST_CHECK bool scope_parse_duration(const char *text, scope_duration bare_unit, scope_duration *value);
/* "64000", "500k", "2.5M", "1G", in powers of ten. */
SCOPE_MUST_CHECK bool scope_parse_scaled(const char *text, uint64_t *value);
/* yes/no, true/false, on/off, 1/0, in any letter case. */
SCOPE_MUST_CHECK bool scope_parse_boolean(const char *text, bool *value);
/* The index of `text` in a NULL-terminated list, in any letter case. */
SCOPE_MUST_CHECK bool scope_parse_choice(const char *text, const char *const *choices, int *index);
