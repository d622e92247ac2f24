/* Reading the files that people name. */
#pragma once

#include <stddef.h>

/* The file as clean UTF-8 (scope_text_decode), which the caller frees; "-" is standard input.
 * Logs the cause and returns NULL if it cannot be read, is not text, or is longer than `limit` bytes. */
char *file_read_text(const char *path, size_t limit);
