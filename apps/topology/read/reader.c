#include "apps/topology/read/private.h"

#include "libscope/base/parse.h"
#include "libscope/base/text.h"

#include <ctype.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

bool topology_reader_fail(topology_reader *reader, const char *format, ...)
{
    char text[sizeof reader->error->text];
    int used = reader->line ? snprintf(text, sizeof text, "%.200s:%u: ", reader->file, reader->line)
                            : snprintf(text, sizeof text, "%.200s: ", reader->file);
    SCOPE_TEXT_FORMAT(text + used, sizeof text - (size_t)used, format);
    char *printable = scope_text_printable(text);
    snprintf(reader->error->text, sizeof reader->error->text, "%s", printable);
    free(printable);
    return false;
}

bool topology_reader_too_large(topology_reader *reader)
{
    return topology_reader_fail(reader, "too large: the limits are %d nodes and %d links, hosts included; use a part",
                                TOPOLOGY_MAX_NODES, TOPOLOGY_MAX_LINKS);
}

char *topology_reader_next_line(topology_reader *reader, char **text)
{
    char *line = scope_text_next_line(text);
    if (!line)
        return NULL;
    reader->line++;
    /* A quoted name may hold a #, and so may a colour among NetworkX's attributes. */
    char *end = line;
    while (*(end += strcspn(end, "#\"{")) && *end != '#') {
        char *closing = strchr(end + 1, *end == '{' ? '}' : '"');
        end = (closing ? closing : end) + 1;
    }
    *end = '\0';
    return line;
}

bool topology_reader_weight(topology_reader *reader, const char *text, double *weight)
{
    if (scope_parse_real(text, weight) && *weight >= 1e-6 && *weight <= 1e9)
        return true;
    return topology_reader_fail(reader, "'%.40s' is not a weight; write a number from 0.000001 to 1e9, such as 2.5",
                                text);
}

size_t topology_letter_length(const char *text)
{
    unsigned char first = (unsigned char)*text;
    if (first < 0x80)
        return isalnum(first) ? 1 : 0;
    /* C2 starts Latin-1's controls and signs, E2 punctuation and symbols, and EF the replacement character. */
    size_t length = first < 0xC3 || first == 0xE2 || first >= 0xEF ? 0 : first < 0xE0 ? 2 : 3;
    return strnlen(text, length) == length && scope_text_is_utf8(text, length) ? length : 0;
}
