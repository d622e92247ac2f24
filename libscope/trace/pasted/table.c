#include "libscope/trace/pasted/table.h"

#include <ctype.h>
#include <stdio.h>
#include <string.h>

/* Columns of mtr's report: from "HOST:" to "Loss%" when -w has fitted it to a host that would just fill a narrow one,
 * and from the dot of a hop's number to the ends of a narrow row's host and loss. */
enum { JUST_FITTING_HEADING = 32, HOST_END = 30, LOSS_END = 36 };

static bool is_number_and(const char *word, const char *suffix)
{
    size_t digits = strspn(word, "0123456789");
    return digits > 0 && strcmp(word + digits, suffix) == 0;
}

/* "[NUMBER] [HOST] 0% SENT ..." */
bool scope_pasted_row_of_mikrotik(const scope_pasted_line *line, scope_pasted_row *row)
{
    bool is_numbered = scope_pasted_line_hop(line, &row->number) && row->number >= 0;
    row->number = is_numbered ? row->number : -1;
    unsigned host = is_numbered;
    for (unsigned loss = host; loss <= host + 1 && loss + 1 < line->count; loss++) {
        row->address = scope_pasted_line_address(line, host, loss);
        row->answered = loss > host;
        if (strchr(line->words[loss], '%') && isdigit((unsigned char)line->words[loss][0]) &&
            is_number_and(line->words[loss + 1], ""))
            return true;
    }
    return false;
}

/* Word processors lengthen one that stands alone. */
static bool is_dash(const char *word)
{
    return strcmp(word, "-") == 0 || strcmp(word, "\u2013") == 0 || strcmp(word, "\u2014") == 0;
}

/* "HOST - LOSS | SENT ...", where a silent hop has a sentence for its host. */
bool scope_pasted_row_of_winmtr(const scope_pasted_line *line, scope_pasted_row *row)
{
    for (unsigned dash = 1; dash + 2 < line->count; dash++) {
        if (!is_dash(line->words[dash]) || !is_number_and(line->words[dash + 1], "") || line->words[dash + 2][0] != '|')
            continue;
        *row = (scope_pasted_row){-1, scope_pasted_line_address(line, 0, dash)};
        row->answered = dash == 1 || row->address.family != SCOPE_NO_FAMILY;
        return true;
    }
    return false;
}

bool scope_pasted_heading_is_narrow(const scope_pasted_line *line)
{
    unsigned after = scope_pasted_line_after(line, "Loss%");
    return after > 0 && strcmp(line->words[0], "HOST:") == 0 &&
           line->words[after - 1] - line->words[0] != JUST_FITTING_HEADING;
}

bool scope_pasted_row_is_cut(const scope_pasted_line *line)
{
    const char *dot = strchr(line->words[0], '.');
    for (unsigned i = 1; dot && i + 1 < line->count; i++) {
        const char *end = strchr(line->words[i], '\0');
        /* With -b a name comes first, and an address in brackets. */
        if (end - dot == HOST_END && strchr(line->words[i + 1], '\0') - dot <= LOSS_END)
            return end[-1] != ')' && strpbrk(line->words[i], ":(");
    }
    return false;
}

bool scope_pasted_field_next(const char **text, scope_pasted_field *field)
{
    for (const char *mark; (mark = strpbrk(*text, ":="));) {
        const char *end = mark > *text && mark[-1] == '"' ? mark - 1 : mark;
        const char *key = end;
        while (key > *text && isalpha((unsigned char)key[-1]))
            key--;
        const char *value = mark + 1 + strspn(mark + 1, " \t");
        *text = mark + 1;
        if (*mark == ':' ? end == mark : *value != '"')
            continue;
        value += *value == '"';
        size_t length = strcspn(value, "\",{}[]");
        *text = value + length;
        snprintf(field->key, sizeof field->key, "%.*s", (int)(end - key), key);
        snprintf(field->value, sizeof field->value, "%.*s", (int)length, value);
        return true;
    }
    return false;
}
