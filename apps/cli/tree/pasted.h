/* `scopecast tree --from`: trees from traces that people pasted into files, with no daemon. */
#pragma once

#include <jansson.h>
#include <stdbool.h>

/* A document for tree_print, or NULL if no trace can be used. Each file or trace that is left out is logged, and clears
 * `is_whole`. */
json_t *tree_from_files(char *const *paths, size_t count, bool *is_whole);
