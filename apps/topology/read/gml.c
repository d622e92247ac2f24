/* GML: pairs of a key and a value, where a value is a number, a string or a list in brackets.
 * Only graph.node.{id,label} and graph.edge.{source,target} mean anything here. */

#include <ctype.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>
#include <utf8proc.h>

#include "apps/topology/read/graph.h"
#include "libscope/base/memory.h"

enum { LONGEST_ENTITY = 12 };

typedef enum { END, OPEN, CLOSE, WORD, STRING, UNCLOSED_STRING } token_kind;

typedef struct {
    token_kind kind;
    char text[TOPOLOGY_ID_SIZE + 1]; /* one more than an id, so that a long one is noticed */
} token;

typedef struct {
    topology_reader *reader;
    topology_graph *graph;
    const char *at;
    unsigned depth;
    bool in_graph;
    bool seen_graph;
    enum { OTHER, NODE, EDGE } item;
    unsigned item_line;
    token first;  /* id or source */
    token second; /* label or target */
} parser;

static void advance(parser *state, size_t length)
{
    for (; length > 0; length--)
        state->reader->line += *state->at++ == '\n';
}

/* Writes what the entity after an & stands for: "#252;", "#xfc;" or "uuml;". Returns its size, or 0 if it is none. */
static size_t write_entity(const char *name, uint8_t character[4])
{
    /* A leading ? stands for any letter, which takes the accent. */
    static const char *const known[][2] = {
        {"?grave;", "\u0300"}, {"?acute;", "\u0301"}, {"?circ;", "\u0302"},  {"?tilde;", "\u0303"},
        {"?uml;", "\u0308"},   {"?ring;", "\u030a"},  {"?caron;", "\u030c"}, {"?cedil;", "\u0327"},
        {"oslash;", "\u00f8"}, {"Oslash;", "\u00d8"}, {"aelig;", "\u00e6"},  {"AElig;", "\u00c6"},
        {"szlig;", "\u00df"},  {"eth;", "\u00f0"},    {"ETH;", "\u00d0"},    {"thorn;", "\u00fe"},
        {"THORN;", "\u00de"},  {"amp;", "&"},         {"quot;", "\""},       {"apos;", "'"},
        {"lt;", "<"},          {"gt;", ">"},          {"nbsp;", " "}};
    if (*name == '#') {
        char *end;
        bool is_hex = name[1] == 'x' || name[1] == 'X';
        long point = strtol(name + 1 + is_hex, &end, is_hex ? 16 : 10);
        bool is_valid = *end == ';' && point >= ' ' && point <= INT32_MAX && utf8proc_codepoint_valid((int32_t)point);
        return is_valid ? (size_t)utf8proc_encode_char((int32_t)point, character) : 0;
    }
    for (size_t i = 0; i < SCOPE_COUNT_OF(known) && isalpha((unsigned char)*name); i++) {
        size_t letters = known[i][0][0] == '?';
        if (strncmp(name + letters, known[i][0] + letters, strlen(known[i][0]) - letters) != 0)
            continue;
        character[0] = (uint8_t)*name;
        return (size_t)((uint8_t *)mempcpy(character + letters, known[i][1], strlen(known[i][1])) - character);
    }
    return 0;
}

/* GML is ASCII, and writes other letters as HTML does. No entity is shorter than what it stands for. */
static void copy_string(token *to, const char *text, size_t length)
{
    uint8_t *plain = scope_allocate(length + 1, 1);
    for (size_t used = 0, i = 0; i < length; i++) {
        const char *end = text[i] == '&' ? memchr(text + i, ';', SCOPE_MIN(length - i, LONGEST_ENTITY)) : NULL;
        size_t size = end ? write_entity(text + i + 1, plain + used) : 0;
        if (size == 0)
            plain[used] = (uint8_t)text[i];
        used += SCOPE_MAX(size, 1);
        i = size > 0 ? (size_t)(end - text) : i;
    }
    uint8_t *composed = utf8proc_NFC(plain);
    snprintf(to->text, sizeof to->text, "%s", (char *)(composed ? composed : plain));
    free(composed);
    free(plain);
}

static token next_token(parser *state)
{
    advance(state, strspn(state->at, " \t\r\n"));
    while (*state->at == '#') {
        advance(state, strcspn(state->at, "\n"));
        advance(state, strspn(state->at, " \t\r\n"));
    }
    token next = {.kind = WORD};
    const char *start = state->at;
    size_t length = strcspn(start, " \t\r\n[]\"#");
    if (*start == '"') {
        length = strcspn(++start, "\"");
        if (!start[length])
            return (token){.kind = UNCLOSED_STRING};
        next.kind = STRING;
    } else if (length == 0) {
        next.kind = *start == '[' ? OPEN : *start == ']' ? CLOSE : END;
        length = next.kind != END;
    }
    if (next.kind == STRING)
        copy_string(&next, start, length);
    else
        memcpy(next.text, start, SCOPE_MIN(length, TOPOLOGY_ID_SIZE));
    advance(state, length + (next.kind == STRING ? 2 : 0));
    return next;
}

static bool is(const token *key, const char *name)
{
    return strcasecmp(key->text, name) == 0;
}

static bool open_list(parser *state, const token *key)
{
    if (state->depth == 0 && is(key, "graph")) {
        if (state->seen_graph)
            return topology_reader_fail(state->reader, "a second graph starts here; keep one a file");
        state->in_graph = state->seen_graph = true;
    } else if (state->depth == 1 && state->in_graph) {
        state->item = is(key, "node") ? NODE : is(key, "edge") ? EDGE : OTHER;
        state->item_line = state->reader->line;
        state->first = state->second = (token){.kind = END};
    } else if (state->depth == 2 && state->item != OTHER && (is(key, "node") || is(key, "edge"))) {
        return topology_reader_fail(state->reader, "the list from line %u is still open; add its ]", state->item_line);
    }
    state->depth++;
    return true;
}

static bool add_item(parser *state)
{
    if (state->item == NODE && state->first.kind == END)
        return topology_reader_fail(state->reader, "this node has no id; give it one");
    if (state->item == NODE)
        return topology_graph_add_node(state->graph, state->first.text, state->second.text);
    if (state->first.kind == END || state->second.kind == END)
        return topology_reader_fail(state->reader, "this edge needs both a source and a target");
    return topology_graph_add_edge(state->graph, state->first.text, state->second.text, 1);
}

static bool close_list(parser *state)
{
    if (state->depth == 0)
        return topology_reader_fail(state->reader, "this ] closes nothing; remove it");
    state->in_graph = state->in_graph && state->depth > 1;
    if (--state->depth != 1 || state->item == OTHER)
        return true;
    unsigned line = state->reader->line;
    state->reader->line = state->item_line;
    bool added = add_item(state);
    state->reader->line = line;
    state->item = OTHER;
    return added;
}

static bool read_value(parser *state, const token *key)
{
    token value = next_token(state);
    if (value.kind == OPEN)
        return open_list(state, key);
    if (value.kind == UNCLOSED_STRING)
        return topology_reader_fail(state->reader, "a string is never closed; add its \"");
    if (value.kind != WORD && value.kind != STRING)
        return topology_reader_fail(state->reader, "'%.40s' has no value; is the file cut short?", key->text);
    if (state->depth != 2 || state->item == OTHER)
        return true;
    if (is(key, state->item == NODE ? "id" : "source"))
        state->first = value;
    else if (is(key, state->item == NODE ? "label" : "target"))
        state->second = value;
    return true;
}

static bool read_all(parser *state)
{
    for (token key = next_token(state); key.kind != END; key = next_token(state)) {
        if (key.kind != WORD && key.kind != CLOSE)
            return topology_reader_fail(state->reader,
                                        "a key should stand here; look for a missing value or quote above");
        if (!(key.kind == CLOSE ? close_list(state) : read_value(state, &key)))
            return false;
    }
    return state->depth == 0 || topology_reader_fail(state->reader, "the file ends inside a list; is it cut short?");
}

bool topology_read_gml(topology_reader *reader, char *text)
{
    parser state = {.reader = reader, .graph = topology_graph_new(reader), .at = text};
    reader->line = 1;
    return topology_graph_finish(state.graph, read_all(&state));
}
