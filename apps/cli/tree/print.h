/* Prints a document of the form {"channels":[...]}, whose entries are as apps/api/tree_json.h makes them. */
#pragma once

#include <jansson.h>

typedef enum tree_format { TREE_TEXT, TREE_JSON, TREE_DOT } tree_format;

/* Borrows the document. It may come from another host, so nothing in it is trusted. */
void tree_print(json_t *document, tree_format format);

/* For the formats' own files. */
void tree_print_text(const json_t *channel);
void tree_print_dot(const json_t *channels);

/* A member that is text, or else `fallback`. */
const char *tree_text_of(const json_t *entry, const char *member, const char *fallback);
/* "MHC 2, J 3, L inf", for a receiver. */
void tree_describe_cost(const json_t *receiver, char *text, size_t size);
