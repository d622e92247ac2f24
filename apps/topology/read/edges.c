/* Edge lists: `from to [weight]` on each line, apart by spaces, or as a spreadsheet saves them. */

#include "apps/topology/read/graph.h"
#include "libscope/base/text.h"

#include <string.h>
#include <strings.h>

enum { MAX_FIELDS = 3, SAMPLE_BYTES = 16384 };

/* Cuts the next field out of the line. A quoted field may hold the separator. */
static char *next_field(char **rest, const char *separators)
{
    char *field = *rest + strspn(*rest, " \t");
    if (!*field)
        return NULL;
    char *closing = *field == '"' ? strchr(field + 1, '"') : NULL;
    char *end = closing ? closing : field;
    end += strcspn(end, separators);
    *rest = *end ? end + 1 : end;
    *(closing ? closing : end) = '\0';
    return scope_text_trim(closing ? field + 1 : field);
}

/* True if the line has two names and at most one more field. */
static bool split(char *line, const char *separators, char *fields[MAX_FIELDS])
{
    size_t count = 0;
    for (char *field; (field = next_field(&line, separators));) {
        /* NetworkX writes {} for no attributes, and spreadsheets pad short rows. */
        if (count >= 2 && (!*field || strcmp(field, "{}") == 0))
            continue;
        if (count == MAX_FIELDS || !*field)
            return false;
        fields[count++] = field;
    }
    return count >= 2;
}

static size_t count_edges(const char *text, const char *separators)
{
    char sample[SAMPLE_BYTES + 1] = {0};
    char *rest = memcpy(sample, text, strnlen(text, SAMPLE_BYTES));
    size_t edges = 0;
    topology_reader scratch = {0};
    for (char *line; (line = topology_reader_next_line(&scratch, &rest));) {
        char *fields[MAX_FIELDS] = {0};
        edges += split(line, separators, fields) && (!fields[2] || !fields[2][strspn(fields[2], "0123456789.,eE+-")]);
    }
    return edges;
}

/* Names may hold commas, as Rocketfuel's do, or spaces. So the separator is whichever makes the most lines edges. */
static const char *choose_separators(const char *text)
{
    static const char *const candidates[] = {" \t", ";", ",", "\t"};
    const char *best = candidates[0];
    size_t most = 0;
    for (size_t i = 0; i < SCOPE_COUNT_OF(candidates); i++) {
        size_t edges = count_edges(text, candidates[i]);
        bool mark_beats_blanks = edges == most && edges > 0 && best == candidates[0] && *candidates[i] != '\t';
        if (edges > most || mark_beats_blanks) {
            most = edges;
            best = candidates[i];
        }
    }
    return best;
}

static bool is_heading(char *const *fields)
{
    static const char *const headings[][2] = {
        {"from", "to"}, {"source", "target"}, {"source", "destination"}, {"src", "dst"}};
    for (size_t i = 0; i < SCOPE_COUNT_OF(headings); i++) {
        if (strcasecmp(fields[0], headings[i][0]) == 0 && strcasecmp(fields[1], headings[i][1]) == 0)
            return true;
    }
    return false;
}

static bool read_line(topology_reader *reader, topology_graph *graph, char *line, const char *separators)
{
    char *fields[MAX_FIELDS] = {0};
    if (!split(line, separators, fields))
        return topology_reader_fail(
            reader, "this is not an edge; write 'FROM TO [WEIGHT]', or use our own format, GML or GraphML");
    if (reader->network->node_count == 0 && is_heading(fields))
        return true;
    double weight = 1;
    if (fields[2] && !topology_reader_weight(reader, fields[2], &weight))
        return false;
    for (size_t end = 0; end < 2; end++) {
        if (!topology_graph_has_node(graph, fields[end]) && !topology_graph_add_node(graph, fields[end], ""))
            return false;
    }
    return topology_graph_add_edge(graph, fields[0], fields[1], weight);
}

bool topology_read_edges(topology_reader *reader, char *text)
{
    const char *separators = choose_separators(text);
    topology_graph *graph = topology_graph_new(reader);
    bool well = true;
    for (char *line; well && (line = topology_reader_next_line(reader, &text));) {
        bool blank = !line[strspn(line, " \t,;")];
        if (!blank && strncasecmp(line, "sep=", 4) != 0)
            well = read_line(reader, graph, line, separators);
    }
    return topology_graph_finish(graph, well);
}
