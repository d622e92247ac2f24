/* Edge lists: `from to [weight]` on each line, apart by spaces, or as a spreadsheet saves them.
 * Under a heading that names them, the columns may come in any order, among others. */

#include "apps/topology/read/graph.h"
#include "libscope/base/parse.h"
#include "libscope/base/text.h"

#include <string.h>
#include <strings.h>

enum { MAX_FIELDS = 3, HEADING_BYTES = 512, SAMPLE_BYTES = 16384, MOST_TITLE_LINES = 5 };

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

/* Where a heading has put the three fields. Without one they come first, and alone. */
typedef struct {
    bool has_heading;
    size_t columns[MAX_FIELDS];
    size_t title_lines; /* above the heading, while that is still to come */
} layout;

static const layout plain = {false, {0, 1, 2}};

/* Cuts off NetworkX's attributes, such as {'weight': 4}. Returns the weight among them, or NULL. */
static char *cut_attributes(char *line)
{
    char *brace = strchr(line, '{');
    if (!brace || !brace[1] || !strchr("'\"}", brace[1]) || !strchr(brace, '}'))
        return NULL;
    brace[brace > line && brace[-1] == '"' ? -1 : 0] = '\0';
    char *weight = strstr(brace + 1, "'weight':");
    weight = weight ? weight : strstr(brace + 1, "\"weight\":");
    if (!weight)
        return NULL;
    weight += strlen("'weight':");
    weight[strcspn(weight, ",})")] = '\0';
    /* NumPy's numbers are written np.float64(4.0). */
    weight = strchr(weight, '(') ? strchr(weight, '(') + 1 : weight + strspn(weight, " '\"");
    weight[strcspn(weight, "'\"")] = '\0';
    return scope_text_trim(weight);
}

/* True if the line has two names, and nothing that the layout has no place for. */
static bool split(char *line, const char *separators, const layout *form, char *fields[MAX_FIELDS])
{
    size_t column = 0;
    fields[2] = cut_attributes(line);
    for (char *field; (field = next_field(&line, separators)); column++) {
        /* Spreadsheets pad short rows. */
        if (!*field)
            continue;
        if (column >= MAX_FIELDS && !form->has_heading)
            return false;
        for (size_t i = 0; i < MAX_FIELDS; i++)
            fields[i] = form->columns[i] == column ? field : fields[i];
    }
    return fields[0] && fields[1];
}

static bool read_heading(const char *line, const char *separators, layout *form)
{
    static const char *const headings[MAX_FIELDS][6] = {{"from", "source", "src", "node1"},
                                                        {"to", "target", "destination", "dst", "node2"},
                                                        {"weight", "cost", "metric"}};
    char copy[HEADING_BYTES + 1] = {0};
    char *rest = memcpy(copy, line, SCOPE_MIN(strcspn(line, "#\n"), HEADING_BYTES));
    layout found = {true, {SIZE_MAX, SIZE_MAX, SIZE_MAX}};
    size_t column = 0;
    for (char *field; (field = next_field(&rest, separators)); column++) {
        int unused;
        for (size_t i = 0; i < MAX_FIELDS; i++)
            found.columns[i] = scope_parse_choice(field, headings[i], &unused) ? column : found.columns[i];
    }
    if (found.columns[0] == SIZE_MAX || found.columns[1] == SIZE_MAX)
        return false;
    *form = found;
    return true;
}

/* A heading outweighs any number of edges. */
static size_t count_edges(const char *text, const char *separators)
{
    char sample[SAMPLE_BYTES + 1] = {0};
    char *rest = memcpy(sample, text, strnlen(text, SAMPLE_BYTES));
    size_t edges = 0;
    layout form = plain;
    topology_reader scratch = {0};
    for (char *line; (line = topology_reader_next_line(&scratch, &rest));) {
        char *fields[MAX_FIELDS] = {0};
        if (edges == 0 && read_heading(line, separators, &form))
            edges = SAMPLE_BYTES;
        else if (split(line, separators, &form, fields))
            edges += !fields[2] || !fields[2][strspn(fields[2], "0123456789.,eE+-")];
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

/* A spreadsheet may have a title above its heading. */
static size_t count_title_lines(const char *text, const char *separators)
{
    layout unused;
    for (size_t lines = 0; lines <= MOST_TITLE_LINES && text; lines++) {
        if (read_heading(text, separators, &unused))
            return lines;
        text = strchr(text, '\n');
        text = text ? text + 1 : NULL;
    }
    return 0;
}

static bool read_line(topology_reader *reader, topology_graph *graph, char *line, const char *separators, layout *form)
{
    if (reader->network->node_count == 0 && read_heading(line, separators, form))
        return true;
    char *fields[MAX_FIELDS] = {0};
    if (!split(line, separators, form, fields))
        return (reader->line <= form->title_lines && reader->network->node_count == 0) ||
               topology_reader_fail(
                   reader, "this is not an edge; write 'FROM TO [WEIGHT]', or use our own format, GML or GraphML");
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
    layout form = plain;
    form.title_lines = count_title_lines(text, separators);
    bool well = true;
    for (char *line; well && (line = topology_reader_next_line(reader, &text));) {
        bool blank = !line[strspn(line, " \t,;")];
        if (!blank && strncasecmp(line, "sep=", 4) != 0)
            well = read_line(reader, graph, line, separators, &form);
    }
    return topology_graph_finish(graph, well);
}
