/* People's names, compared as a reader would and not byte by byte. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

/* What is left of a name to compare. "Sam#2" has the stem of "Sam", and the number 2. */
typedef struct session_name {
    uint64_t spelling; /* a hash of the stem, whatever its letter case, Unicode form, spacing and unseen characters */
    uint64_t shape;    /* the same, with one letter standing for all that look like it */
    unsigned number;   /* 1 if it has none */
    bool is_blank;     /* nothing of it can be seen */
} session_name;

session_name session_name_read(const char *text);

/* Whether someone who types the one means the other. */
bool session_name_is_same(const session_name *a, const session_name *b);
/* Whether a reader could take one stem for the other. */
bool session_name_is_namesake(const session_name *a, const session_name *b);
