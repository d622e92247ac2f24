/* Rows of text, printed in aligned columns or as CSV. Cells may hold other people's words. */
#pragma once

#include "libscope/base/macros.h"

typedef struct table table;

/* The headings end with NULL. One that starts with ">" aligns its column to the right. */
table *table_new(const char *const *headings);
#define TABLE_NEW(...) table_new((const char *const[]){__VA_ARGS__, NULL})
void table_free(table *self);

/* Fills the next cell, row by row. */
SCOPE_PRINTF(2, 3) void table_cell(table *self, const char *format, ...);

void table_print(const table *self, unsigned indent);
void table_print_csv(const table *self);
