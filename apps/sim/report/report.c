#include "apps/sim/report/report.h"

#include "apps/print/table.h"

#include <math.h>
#include <stdio.h>
#include <string.h>

enum { MOST_COLUMNS = 40, HEADING_LINES = 3 };

void sim_row_text(json_t *row, const char *key, const char *text)
{
    json_object_set_new(row, key, text ? json_string(text) : json_null());
}

void sim_row_count(json_t *row, const char *key, uint64_t count)
{
    json_object_set_new(row, key, json_integer((json_int_t)count));
}

void sim_row_figure(json_t *row, const char *key, double figure)
{
    /* Four digits, or all that stand before the point, are more than any run can vouch for. */
    double scale = figure == 0 || !isfinite(figure) ? 1 : fmax(1, pow(10, 3 - floor(log10(fabs(figure)))));
    json_object_set_new(row, key, isfinite(figure) ? json_real(round(figure * scale) / scale) : json_null());
}

json_t *sim_report_add_row(json_t *rows)
{
    json_t *row = json_object();
    json_array_append_new(rows, row);
    return row;
}

json_t *sim_report_new(size_t count)
{
    json_t *rows = json_array();
    while (count-- > 0)
        sim_report_add_row(rows);
    return rows;
}

scope_label sim_report_text(const json_t *cell)
{
    scope_label label = {0};
    if (json_is_string(cell))
        snprintf(label.text, sizeof label.text, "%s", json_string_value(cell));
    else if (json_is_number(cell))
        snprintf(label.text, sizeof label.text, "%.12g", json_number_value(cell));
    return label;
}

static void list_keys(const json_t *rows, const char *keys[MOST_COLUMNS + 1])
{
    json_t *first = json_array_get(rows, 0);
    size_t count = 0;
    for (void *at = json_object_iter(first); at && count < MOST_COLUMNS; at = json_object_iter_next(first, at))
        keys[count++] = json_object_iter_key(at);
    keys[count] = NULL;
}

static table *fill(table *cells, const json_t *rows, const char *const *keys, const char *empty)
{
    for (size_t i = 0; i < json_array_size(rows); i++) {
        for (const char *const *key = keys; *key; key++) {
            scope_label cell = sim_report_text(json_object_get(json_array_get(rows, i), *key));
            table_cell(cells, "%s", *cell.text ? cell.text : empty);
        }
    }
    return cells;
}

/* The last line takes all the words that are left. */
static scope_label heading_line(const char *key, int line)
{
    for (int skipped = 0; skipped < line; skipped++) {
        key += strcspn(key, "_");
        key += *key == '_';
    }
    scope_label words;
    snprintf(words.text, sizeof words.text, "%.*s", (int)strcspn(key, line < HEADING_LINES - 1 ? "_" : ""), key);
    for (char *underscore; (underscore = strchr(words.text, '_'));)
        *underscore = ' ';
    return words;
}

void sim_report_print_table(const json_t *rows, const char *const *columns)
{
    const char *keys[MOST_COLUMNS + 1];
    list_keys(rows, keys);
    columns = columns ? columns : keys;
    scope_label texts[MOST_COLUMNS];
    const char *headings[MOST_COLUMNS + 1] = {0};
    for (size_t i = 0; columns[i]; i++) {
        bool words = json_is_string(json_object_get(json_array_get(rows, 0), columns[i]));
        snprintf(texts[i].text, sizeof texts[i].text, "%s%.40s", words ? "" : ">", heading_line(columns[i], 0).text);
        headings[i] = texts[i].text;
    }
    table *cells = table_new(headings);
    for (int line = 1; line < HEADING_LINES; line++) {
        for (size_t i = 0; columns[i]; i++)
            table_cell(cells, "%s", heading_line(columns[i], line).text);
    }
    table_print(fill(cells, rows, columns, "-"), 0);
    table_free(cells);
}

void sim_report_print_csv(const json_t *rows)
{
    const char *keys[MOST_COLUMNS + 1];
    list_keys(rows, keys);
    table *cells = fill(table_new(keys), rows, keys, "");
    table_print_csv(cells);
    table_free(cells);
}

void sim_report_print_json(const json_t *rows, const char *note)
{
    json_t *document = json_pack("{sO ss}", "rows", rows, "note", note);
    json_dumpf(document, stdout, JSON_COMPACT | JSON_REAL_PRECISION(12));
    putchar('\n');
    json_decref(document);
}
