/* `scopecast tree --from`: trees from traces that people pasted into files, with no daemon. */
#pragma once

#include <jansson.h>

/* A document for tree_print, or NULL after it has logged what is wrong with a file. It warns of incomplete traces. */
json_t *tree_from_files(char *const *paths, size_t count);
