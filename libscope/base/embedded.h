/* A file that the build compiled into the program. A table of them ends with a NULL name. */
#pragma once

#include "libscope/base/cursor.h"

typedef struct scope_embedded_file {
    const char *name;
    scope_bytes content; /* followed by a NUL that is not counted, so text can be used as it is */
} scope_embedded_file;
