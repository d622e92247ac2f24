/* Why an operation on a protocol object did not happen. */
#pragma once

#include "libscope/base/macros.h"

typedef enum scope_result {
    SCOPE_OK,
    SCOPE_INVALID, /* malformed, or against the protocol's rules */
    SCOPE_FULL,    /* a bounded table refused a newcomer */
    SCOPE_NOT_FOUND,
    SCOPE_EXISTS,
    SCOPE_AMBIGUOUS, /* more than one thing has that name */
    SCOPE_DENIED,
    SCOPE_TOO_LARGE,
    SCOPE_NOT_READY, /* right in itself, but not in this state */
} scope_result;

const char *scope_result_text(scope_result result);
