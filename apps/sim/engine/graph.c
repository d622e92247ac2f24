#include "apps/sim/engine/graph.h"

#include "apps/print/log.h"
#include "apps/topology/read.h"
#include "apps/topology/routes.h"
#include "libscope/base/memory.h"

#include <assert.h>
#include <math.h>
#include <stdio.h>

typedef struct {
    double x, y;
} point;

static double distance(point a, point b)
{
    return hypot(a.x - b.x, a.y - b.y);
}

static void add_link(topology *network, uint32_t one, uint32_t other)
{
    uint32_t link = topology_add_link(network, NULL, (uint32_t[]){one, other}, 2, 1);
    assert(link != TOPOLOGY_NONE);
}

/* Links the first router's piece to its nearest outsider, until there is none. */
static void connect_pieces(topology *network, const point *points)
{
    uint32_t *piece = scope_allocate(network->node_count, sizeof *piece);
    while (topology_label_pieces(network, piece) > 1) {
        uint32_t ends[2] = {0};
        double nearest = INFINITY;
        for (uint32_t outside = 0; outside < network->node_count; outside++) {
            for (uint32_t inside = 0; piece[outside] != 0 && inside < network->node_count; inside++) {
                if (piece[inside] == 0 && distance(points[inside], points[outside]) < nearest) {
                    nearest = distance(points[inside], points[outside]);
                    ends[0] = inside;
                    ends[1] = outside;
                }
            }
        }
        add_link(network, ends[0], ends[1]);
    }
    free(piece);
}

static void draw_links(topology *network, const point *points, double degree, double alpha, scope_random *random)
{
    uint32_t count = network->node_count;
    double greatest = 0;
    double total = 0;
    for (uint32_t a = 0; a < count; a++) {
        for (uint32_t b = 0; b < a; b++)
            greatest = fmax(greatest, distance(points[a], points[b]));
    }
    for (uint32_t a = 0; a < count; a++) {
        for (uint32_t b = 0; b < a; b++)
            total += exp(-distance(points[a], points[b]) / (alpha * greatest));
    }
    double beta = degree * count / 2 / total;
    for (uint32_t a = 0; a < count; a++) {
        for (uint32_t b = 0; b < a; b++) {
            if (scope_random_fraction(random) < beta * exp(-distance(points[a], points[b]) / (alpha * greatest)))
                add_link(network, b, a);
        }
    }
}

topology *sim_graph_waxman(unsigned routers, double degree, double alpha, scope_random *random)
{
    topology *network = topology_new();
    point *points = scope_allocate(routers, sizeof *points);
    for (unsigned router = 0; router < routers; router++) {
        char name[TOPOLOGY_NAME_SIZE];
        snprintf(name, sizeof name, "r%u", router);
        topology_add_node(network, name, TOPOLOGY_ROUTER);
        points[router].x = scope_random_fraction(random);
        points[router].y = scope_random_fraction(random);
    }
    draw_links(network, points, degree, alpha, random);
    connect_pieces(network, points);
    free(points);
    bool fits = topology_add_implied_hosts(network);
    assert(fits);
    return network;
}

uint32_t *sim_graph_draw_hosts(const uint32_t *hosts, uint32_t count, uint32_t wanted, scope_random *random)
{
    uint32_t *drawn = scope_duplicate(hosts, count * sizeof *hosts);
    for (uint32_t i = 0; i < wanted; i++) {
        uint32_t *chosen = &drawn[i + scope_random_below(random, count - i)];
        uint32_t host = *chosen;
        *chosen = drawn[i];
        drawn[i] = host;
    }
    return drawn;
}

uint32_t sim_graph_lan(const sim_graph *graph, uint32_t host)
{
    return graph->network->ports[graph->network->nodes[host].first_port].link;
}

static bool is_linked_host(const topology *network, uint32_t node)
{
    return network->nodes[node].kind == TOPOLOGY_HOST && network->nodes[node].port_count > 0;
}

static uint32_t choose_source(const topology *network)
{
    uint32_t *piece = scope_allocate(network->node_count, sizeof *piece);
    uint32_t *hosts = scope_allocate(topology_label_pieces(network, piece), sizeof *hosts);
    for (uint32_t node = 0; node < network->node_count; node++)
        hosts[piece[node]] += is_linked_host(network, node);
    uint32_t source = TOPOLOGY_NONE;
    for (uint32_t node = 0; node < network->node_count; node++) {
        if (is_linked_host(network, node) && (source == TOPOLOGY_NONE || hosts[piece[node]] > hosts[piece[source]]))
            source = node;
    }
    free(hosts);
    free(piece);
    return source;
}

sim_graph sim_graph_from(topology *network, uint32_t source)
{
    sim_graph graph = {network, scope_allocate(network->node_count, sizeof *graph.hosts), 0};
    source = source == TOPOLOGY_NONE ? choose_source(network) : source;
    if (source == TOPOLOGY_NONE)
        return graph;
    graph.hosts[graph.host_count++] = source;
    topology_route *routes = scope_allocate(network->node_count, sizeof *routes);
    topology_routes_toward(network, sim_graph_lan(&graph, source), routes);
    for (uint32_t node = 0; node < network->node_count; node++) {
        if (node != source && is_linked_host(network, node) && routes[node].port != TOPOLOGY_NONE)
            graph.hosts[graph.host_count++] = node;
    }
    free(routes);
    return graph;
}

static uint32_t find_host(const topology *network, const char *name)
{
    char implied[2 * TOPOLOGY_NAME_SIZE];
    snprintf(implied, sizeof implied, "%s-host", name);
    uint32_t node = topology_find_node(network, name);
    if (node == TOPOLOGY_NONE || !is_linked_host(network, node))
        node = topology_find_node(network, implied);
    return node != TOPOLOGY_NONE && is_linked_host(network, node) ? node : TOPOLOGY_NONE;
}

bool sim_graph_load(sim_graph *graph, const char *path, const char *source_name)
{
    topology_error error;
    topology *network = topology_load(path, &error);
    if (!network) {
        log_error("%s", error.text);
        return false;
    }
    uint32_t source = source_name ? find_host(network, source_name) : TOPOLOGY_NONE;
    *graph = sim_graph_from(network, source);
    uint32_t all_hosts = topology_count_nodes(network, TOPOLOGY_HOST);
    if (source_name && source == TOPOLOGY_NONE) {
        log_error("%s has no linked host '%s'; give --source one that it has", path, source_name);
    } else if (graph->host_count < 2) {
        log_error("%s: no host can reach the source; link at least two hosts", path);
    } else {
        if (graph->host_count < all_hosts)
            log_warning("%s is in several pieces; running on the source's piece, which has %u of its %u hosts", path,
                        graph->host_count, all_hosts);
        return true;
    }
    sim_graph_release(graph);
    return false;
}

void sim_graph_release(sim_graph *graph)
{
    topology_free(graph->network);
    free(graph->hosts);
    *graph = (sim_graph){0};
}
