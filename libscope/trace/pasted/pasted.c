#include "libscope/trace/pasted/private.h"

#include "libscope/base/text.h"

#include <string.h>

static void read_other_line(parser *self, const scope_pasted_line *line)
{
    scope_address address = {0};
    for (unsigned end = line->count; end > 0 && address.family == SCOPE_NO_FAMILY; end--)
        if (strncmp(line->words[end - 1], "src", 3) != 0)
            address = scope_pasted_line_address(line, end - 1, end);
    if (scope_pasted_is_mtrace(&self->now) && scope_pasted_line_after(line, "round trip time") != 0) {
        scope_pasted_read_mtrace_summary(self);
    } else if (address.family != SCOPE_NO_FAMILY) {
        self->mentioned = address;
        self->mentioned_on = self->line_number;
        self->mentioned_by_command = scope_pasted_line_says(line, scope_pasted_commands);
    } else if (scope_pasted_line_after(line, "/tool") != 0) {
        self->table_target = (scope_address){0};
    }
}

static void read_line(parser *self, const scope_pasted_line *line)
{
    int number;
    if (scope_pasted_read_mtrace_opening(self, line) || scope_pasted_read_unicast_opening(self, line) ||
        scope_pasted_read_table_opening(self, line) || scope_pasted_read_row(self, line))
        return;
    if (!scope_pasted_line_hop(line, &number)) {
        if (!scope_pasted_read_continuation(self, line))
            read_other_line(self, line);
    } else if (number > 0) {
        scope_pasted_read_unicast_hop(self, line, (unsigned)number);
    } else if (scope_pasted_is_mtrace(&self->now)) {
        scope_pasted_read_mtrace_hop(self, line, (unsigned)-number);
    }
}

size_t scope_pasted_parse(char *text, scope_pasted_found *found, void *context)
{
    parser self = {.found = found, .context = context};
    for (char *text_line; (text_line = scope_text_next_line(&text));) {
        self.line_number++;
        if (scope_pasted_read_fields(&self, text_line) || scope_pasted_read_csv(&self, text_line))
            continue;
        scope_pasted_line line = scope_pasted_line_split(text_line);
        read_line(&self, &line);
    }
    scope_pasted_close(&self);
    return self.count;
}
