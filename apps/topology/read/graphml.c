/* GraphML, through Expat. A node's label is the <data> whose key the file's own table calls so. */

#include <expat.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "apps/topology/read/graph.h"

enum { MAX_DEPTH = 64 };

typedef struct {
    topology_reader *reader;
    topology_graph *graph;
    XML_Parser xml;
    bool failed;
    unsigned depth;
    char label_key[TOPOLOGY_ID_SIZE];
    bool in_node;
    bool in_label;
    unsigned node_line;
    char id[TOPOLOGY_ID_SIZE + 1];
    char label[TOPOLOGY_ID_SIZE];
} parser;

static const char *attribute(const char **attributes, const char *name)
{
    for (; *attributes; attributes += 2) {
        if (strcasecmp(attributes[0], name) == 0)
            return attributes[1];
    }
    return "";
}

static bool is(const char *element, const char *name)
{
    const char *colon = strrchr(element, ':');
    return strcasecmp(colon ? colon + 1 : element, name) == 0;
}

static void stop_unless(parser *state, bool well)
{
    if (!well) {
        state->failed = true;
        XML_StopParser(state->xml, XML_FALSE);
    }
}

static void note_key(parser *state, const char **attributes)
{
    const char *name = attribute(attributes, "attr.name");
    const char *domain = attribute(attributes, "for");
    bool for_nodes = !*domain || is(domain, "node") || is(domain, "all");
    if (for_nodes && (is(name, "label") || (is(name, "name") && !*state->label_key)))
        snprintf(state->label_key, sizeof state->label_key, "%s", attribute(attributes, "id"));
}

static bool end_node(parser *state)
{
    if (!state->in_node)
        return true;
    state->in_node = false;
    state->reader->line = state->node_line;
    return topology_graph_add_node(state->graph, state->id, state->label);
}

static bool start_node(parser *state, const char *id)
{
    unsigned line = state->reader->line;
    if (!*id)
        return topology_reader_fail(state->reader, "this node has no id; give it one");
    /* A node may hold a graph of its own, whose nodes are routers like any other. */
    bool well = end_node(state);
    snprintf(state->id, sizeof state->id, "%s", id);
    state->label[0] = '\0';
    state->in_node = true;
    state->node_line = line;
    return well;
}

static bool start_element(parser *state, const char *element, const char **attributes)
{
    if (state->depth++ == 0 && !is(element, "graphml"))
        return topology_reader_fail(state->reader, "this is <%.20s>, not <graphml>; save the raw file, not a page",
                                    element);
    if (state->depth > MAX_DEPTH)
        return topology_reader_fail(state->reader, "elements nest over %d deep; flatten the graph", MAX_DEPTH);
    if (is(element, "hyperedge"))
        return topology_reader_fail(state->reader, "hyperedges are not read; for a LAN use our own format");
    if (is(element, "node"))
        return start_node(state, attribute(attributes, "id"));
    if (is(element, "edge")) {
        const char *source = attribute(attributes, "source");
        const char *target = attribute(attributes, "target");
        if (!*source || !*target)
            return topology_reader_fail(state->reader, "this edge needs both a source and a target");
        return topology_graph_add_edge(state->graph, source, target, 1);
    }
    if (is(element, "key"))
        note_key(state, attributes);
    bool labelled =
        is(element, "data") && *state->label_key && strcmp(attribute(attributes, "key"), state->label_key) == 0;
    state->in_label = state->in_node && !*state->label && (labelled || is(element, "NodeLabel"));
    return true;
}

static void on_start(void *context, const char *element, const char **attributes)
{
    parser *state = context;
    state->reader->line = (unsigned)XML_GetCurrentLineNumber(state->xml);
    stop_unless(state, start_element(state, element, attributes));
}

static void on_end(void *context, const char *element)
{
    parser *state = context;
    state->depth--;
    state->in_label = false;
    if (!state->failed && is(element, "node"))
        stop_unless(state, end_node(state));
}

static void on_text(void *context, const char *text, int length)
{
    parser *state = context;
    size_t used = strlen(state->label);
    if (state->in_label)
        snprintf(state->label + used, sizeof state->label - used, "%.*s", length, text);
}

/* GraphML needs no entities, and they can make a small file cost a great deal. */
static void on_doctype(void *context, const char *name, const char *system_id, const char *public_id,
                       int has_definitions)
{
    (void)name, (void)system_id, (void)public_id;
    parser *state = context;
    state->reader->line = (unsigned)XML_GetCurrentLineNumber(state->xml);
    stop_unless(state, !has_definitions ||
                           topology_reader_fail(state->reader, "definitions in a DOCTYPE are not read; remove them"));
}

bool topology_read_graphml(topology_reader *reader, const char *text)
{
    parser state = {.reader = reader, .graph = topology_graph_new(reader), .xml = XML_ParserCreate("UTF-8")};
    if (!state.xml)
        abort();
    XML_SetUserData(state.xml, &state);
    XML_SetElementHandler(state.xml, on_start, on_end);
    XML_SetCharacterDataHandler(state.xml, on_text);
    XML_SetStartDoctypeDeclHandler(state.xml, on_doctype);
    bool well = XML_Parse(state.xml, text, (int)strlen(text), XML_TRUE) == XML_STATUS_OK;
    if (!well && !state.failed) {
        reader->line = (unsigned)XML_GetCurrentLineNumber(state.xml);
        topology_reader_fail(reader, "the XML is broken here (%s); mend it, or fetch the file again",
                             XML_ErrorString(XML_GetErrorCode(state.xml)));
    }
    XML_ParserFree(state.xml);
    return topology_graph_finish(state.graph, well);
}
