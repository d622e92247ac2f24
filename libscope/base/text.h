/* Text from outside: files as people save them, and other people's names and words. */
#pragma once

#include "libscope/base/cursor.h"

#include <stdarg.h>
#include <stdio.h>

/* In a function that ends with `format, ...`: prints those arguments into a buffer, as snprintf would. */
#define SCOPE_TEXT_FORMAT(buffer, size, format) \
    do { \
        va_list arguments; \
        va_start(arguments, format); \
        (void)vsnprintf((buffer), (size), (format), arguments); \
        va_end(arguments); \
    } while (0)

/* Well-formed UTF-8 with no NUL. */
bool scope_text_is_utf8(const char *text, size_t length);

/* A file's bytes as clean UTF-8, which the caller frees; NULL if they are not text.
 * Reads UTF-8 and UTF-16, with or without a byte-order mark. Line ends become "\n", no-break and other wide spaces
 * become a space, and zero-width marks go. A byte that is not UTF-8 becomes U+FFFD: it is harmless in a comment, and
 * its code page is not ours to guess. */
char *scope_text_decode(scope_bytes bytes);

/* Cuts the next line off *text in place, without its "\n". NULL after the last. */
char *scope_text_next_line(char **text);
/* Cuts spaces and tabs off both ends, in place. */
char *scope_text_trim(char *text);

/* A copy that is safe on a terminal, which the caller frees: control characters, direction overrides and stray bytes
 * are spelled out as \x1b or \u202e. */
char *scope_text_printable(const char *text);
/* The number of code points, which is the width of most text on a terminal. */
size_t scope_text_width(const char *text);

/* Edits between two words, ignoring letter case, for "did you mean". Reads 64 bytes of each at most. */
size_t scope_text_distance(const char *a, const char *b);
