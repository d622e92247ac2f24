#include "apps/topology/read/graph.h"

#include <ctype.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "apps/topology/names.h"
#include "libscope/base/memory.h"

/* Leaves room for "-12345" against a repeat, and then for "-host". */
enum { STEM_SIZE = TOPOLOGY_NAME_SIZE - 12, MAX_EDGES = 4 * TOPOLOGY_MAX_LINKS };

typedef struct edge {
    struct edge *next;
    double weight;
    unsigned line;
    const char *to;
    char from[];
} edge;

struct topology_graph {
    topology_reader *reader;
    void *ids;
    edge *edges;
    edge **end;
    uint32_t edge_count;
};

topology_graph *topology_graph_new(topology_reader *reader)
{
    topology_graph *graph = scope_allocate(1, sizeof *graph);
    graph->reader = reader;
    graph->end = &graph->edges;
    return graph;
}

/* "San Jose, CA" becomes "san-jose-ca". */
static void make_stem(const char *label, char stem[STEM_SIZE])
{
    size_t used = 0;
    bool gap = false;
    while (*label) {
        size_t length = topology_letter_length(label);
        if (length == 0) {
            gap = used > 0;
            label++;
            continue;
        }
        if (used + gap + length >= STEM_SIZE)
            break;
        if (gap)
            stem[used++] = '-';
        gap = false;
        while (length-- > 0)
            stem[used++] = (char)tolower((unsigned char)*label++);
    }
    stem[used] = '\0';
}

/* The table ignores letter case, but ids do not: a mark before each capital keeps them apart. */
static const char *make_key(const char *id, char key[2 * TOPOLOGY_ID_SIZE])
{
    char *at = key;
    for (size_t i = 0; id[i] && i + 1 < TOPOLOGY_ID_SIZE; i++) {
        if (isupper((unsigned char)id[i]))
            *at++ = '\n';
        *at++ = id[i];
    }
    *at = '\0';
    return key;
}

static uint32_t find(const topology_graph *graph, const char *id)
{
    char key[2 * TOPOLOGY_ID_SIZE];
    return topology_names_find(&graph->ids, make_key(id, key));
}

bool topology_graph_has_node(const topology_graph *graph, const char *id)
{
    return find(graph, id) != TOPOLOGY_NONE;
}

static bool check_id(topology_graph *graph, const char *id)
{
    return strlen(id) < TOPOLOGY_ID_SIZE ||
           topology_reader_fail(graph->reader, "the node '%.20s...' is too long; use at most %d bytes", id,
                                TOPOLOGY_ID_SIZE - 1);
}

static void choose_name(const topology *network, const char *id, const char *label, char name[TOPOLOGY_NAME_SIZE])
{
    char stem[STEM_SIZE];
    make_stem(label, stem);
    if (!*stem)
        make_stem(id, stem);
    /* A bare number would be taken for an address wherever a host name may stand. */
    const char *prefix = stem[strspn(stem, "0123456789")] ? "" : "n";
    snprintf(name, TOPOLOGY_NAME_SIZE, "%s%s", prefix, stem);
    for (uint16_t extra = (uint16_t)network->node_count; topology_name_is_taken(network, name); extra++)
        snprintf(name, TOPOLOGY_NAME_SIZE, "%s%s-%u", prefix, stem, extra);
}

bool topology_graph_add_node(topology_graph *graph, const char *id, const char *label)
{
    if (!check_id(graph, id))
        return false;
    if (topology_graph_has_node(graph, id))
        return topology_reader_fail(graph->reader, "two nodes have the id '%s'; give each its own", id);
    char name[TOPOLOGY_NAME_SIZE];
    choose_name(graph->reader->network, id, label, name);
    uint32_t node = topology_add_node(graph->reader->network, name, TOPOLOGY_ROUTER);
    if (node >= TOPOLOGY_MAX_NODES / 2)
        return topology_reader_too_large(graph->reader);
    char key[2 * TOPOLOGY_ID_SIZE];
    topology_names_add(&graph->ids, make_key(id, key), node);
    return true;
}

bool topology_graph_add_edge(topology_graph *graph, const char *from, const char *to, double weight)
{
    if (!check_id(graph, from) || !check_id(graph, to))
        return false;
    if (graph->edge_count++ == MAX_EDGES)
        return topology_reader_too_large(graph->reader);
    size_t from_size = strlen(from) + 1;
    size_t to_size = strlen(to) + 1;
    edge *added = scope_allocate(1, sizeof *added + from_size + to_size);
    added->weight = weight;
    added->line = graph->reader->line;
    memcpy(added->from, from, from_size);
    added->to = memcpy(added->from + from_size, to, to_size);
    *graph->end = added;
    graph->end = &added->next;
    return true;
}

static uint32_t link_between(const topology *network, const uint32_t ends[2])
{
    uint32_t link = TOPOLOGY_NONE;
    for (int first = 0; first < 2 && link == TOPOLOGY_NONE; first++) {
        char name[TOPOLOGY_LINK_NAME_SIZE];
        snprintf(name, sizeof name, "%s~%s", network->nodes[ends[first]].name, network->nodes[ends[1 - first]].name);
        link = topology_find_link(network, name);
    }
    return link;
}

static bool place_edge(topology_graph *graph, const edge *placed)
{
    topology *network = graph->reader->network;
    uint32_t ends[] = {find(graph, placed->from), find(graph, placed->to)};
    graph->reader->line = placed->line;
    if (ends[0] == TOPOLOGY_NONE || ends[1] == TOPOLOGY_NONE)
        return topology_reader_fail(graph->reader, "an edge names the id '%s', which no node has; add that node",
                                    ends[0] == TOPOLOGY_NONE ? placed->from : placed->to);
    if (ends[0] == ends[1])
        return true;
    uint32_t link = link_between(network, ends);
    if (link == TOPOLOGY_NONE)
        return topology_add_link(network, NULL, ends, 2, placed->weight) != TOPOLOGY_NONE ||
               topology_reader_too_large(graph->reader);
    if (placed->weight < network->links[link].weight)
        network->links[link].weight = placed->weight;
    return true;
}

bool topology_graph_finish(topology_graph *graph, bool well)
{
    while (graph->edges) {
        edge *first = graph->edges;
        well = well && place_edge(graph, first);
        graph->edges = first->next;
        free(first);
    }
    well = well && (topology_add_implied_hosts(graph->reader->network) || topology_reader_too_large(graph->reader));
    topology_names_clear(&graph->ids);
    free(graph);
    return well;
}
