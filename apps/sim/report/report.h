/* An experiment's results: rows that all have the same keys, printed as a table, as JSON or as CSV. */
#pragma once

#include "libscope/base/address.h"

#include <jansson.h>

/* Each sets the next column of a row. A figure that is not a number, such as a share of nothing, is left empty. */
void sim_row_text(json_t *row, const char *key, const char *text);
void sim_row_count(json_t *row, const char *key, uint64_t count);
void sim_row_figure(json_t *row, const char *key, double figure);

/* So many empty rows, which separate threads may fill. */
json_t *sim_report_new(size_t count);
/* Appends an empty row, which the array owns. */
json_t *sim_report_add_row(json_t *rows);

scope_label sim_report_text(const json_t *cell);

/* With `columns`, a NULL-terminated list, only those. A heading breaks over lines at its underscores. */
void sim_report_print_table(const json_t *rows, const char *const *columns);
void sim_report_print_csv(const json_t *rows);
void sim_report_print_json(const json_t *rows, const char *note);
