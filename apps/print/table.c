#include "apps/print/table.h"

#include "apps/print/output.h"
#include "libscope/base/memory.h"
#include "libscope/base/text.h"

#include <stdarg.h>

typedef struct column {
    size_t width;
    bool to_the_right;
} column;

struct table {
    column *columns;
    size_t column_count;
    char **cells; /* printable; the headings are the first row */
    size_t cell_count;
    size_t cell_capacity;
};

table *table_new(const char *const *headings)
{
    table *self = SCOPE_NEW(table);
    while (headings[self->column_count])
        self->column_count++;
    self->columns = scope_allocate(self->column_count, sizeof *self->columns);
    for (size_t i = 0; i < self->column_count; i++) {
        self->columns[i].to_the_right = headings[i][0] == '>';
        table_cell(self, "%s", headings[i] + self->columns[i].to_the_right);
    }
    return self;
}

void table_free(table *self)
{
    for (size_t i = 0; i < self->cell_count; i++)
        free(self->cells[i]);
    free(self->cells);
    free(self->columns);
    free(self);
}

void table_cell(table *self, const char *format, ...)
{
    char *text;
    va_list arguments;
    va_start(arguments, format);
    if (vasprintf(&text, format, arguments) < 0)
        abort();
    va_end(arguments);
    char *cell = scope_text_printable(text);
    free(text);

    column *place = &self->columns[self->cell_count % self->column_count];
    size_t width = scope_text_width(cell);
    place->width = SCOPE_MAX(place->width, width);
    *SCOPE_APPEND(self->cells, self->cell_count, self->cell_capacity) = cell;
}

void table_print(const table *self, unsigned indent)
{
    /* Spaces are owed until a cell needs them, so that no line ends in any. */
    size_t owed = indent;
    for (size_t i = 0; i < self->cell_count; i++) {
        const column *place = &self->columns[i % self->column_count];
        size_t padding = place->width - scope_text_width(self->cells[i]);
        owed += place->to_the_right ? padding : 0;
        if (*self->cells[i]) {
            printf("%*s", (int)owed, "");
            output_print(i < self->column_count ? OUTPUT_BOLD : OUTPUT_PLAIN, "%s", self->cells[i]);
            owed = 0;
        }
        owed += 2 + (place->to_the_right ? 0 : padding);
        if ((i + 1) % self->column_count == 0) {
            putchar('\n');
            owed = indent;
        }
    }
}

void table_print_csv(const table *self)
{
    for (size_t i = 0; i < self->cell_count; i++) {
        output_csv_field(self->cells[i]);
        putchar((i + 1) % self->column_count == 0 ? '\n' : ',');
    }
}
