#include "apps/sim/engine/graph.h"
#include "apps/topology/addresses.h"
#include "apps/topology/read.h"
#include "apps/topology/routes.h"
#include "libscope/base/memory.h"
#include "tests/unit/support/test.h"

#include <math.h>
#include <stdio.h>
#include <string.h>

static topology *parse_bytes(scope_bytes bytes)
{
    topology_error error;
    topology *network = topology_parse("file", bytes.data, bytes.size, &error);
    if (!network)
        fail_msg("%s", error.text);
    return network;
}

static topology *parse(const char *text)
{
    return parse_bytes(test_text_bytes(text));
}

/* The names of the links that the file gave, each with its weight. */
static void assert_links(scope_bytes file, const char *expected)
{
    topology *network = parse_bytes(file);
    char text[512] = "";
    for (const topology_link *link = network->links; link < network->links + network->link_count; link++) {
        if (!link->is_implied)
            snprintf(text + strlen(text), sizeof text - strlen(text), "%s:%g ", link->name, link->weight);
    }
    assert_string_equal(text, expected);
    topology_free(network);
}

TEST(public_files_have_their_published_counts)
{
    static const struct {
        const char *path;
        uint32_t routers, links, pieces;
    } files[] = {
        {"topologies/Abilene.gml", 11, 14, 1},          {"topologies/Abilene.graphml", 11, 14, 1},
        {"topologies/Geant2012.gml", 40, 61, 1},        {"topologies/Geant2012.graphml", 40, 61, 1},
        {"topologies/Surfnet.gml", 50, 68, 1},          {"topologies/Ntt.gml", 47, 63, 16},
        {"topologies/Interoute.gml", 110, 146, 1},      {"topologies/Interoute.graphml", 110, 146, 1},
        {"topologies/DialtelecomCz.gml", 193, 151, 56}, {"topologies/Cogentco.gml", 197, 243, 1},
        {"topologies/1239.weights.intra", 315, 972, 1}, {"topologies/Kdl.gml", 754, 895, 1},
    };
    for (size_t i = 0; i < SCOPE_COUNT_OF(files); i++) {
        scope_bytes bytes = test_data(files[i].path);
        topology *network = parse_bytes(bytes);
        uint32_t *pieces = scope_allocate(network->node_count, sizeof *pieces);
        assert_int_equal(topology_count_nodes(network, TOPOLOGY_ROUTER), files[i].routers);
        assert_int_equal(topology_count_nodes(network, TOPOLOGY_HOST), files[i].routers);
        assert_int_equal(network->link_count, files[i].links + files[i].routers);
        assert_int_equal(topology_label_pieces(network, pieces), files[i].pieces);
        free(pieces);
        topology_free(network);
        free((void *)bytes.data);
    }
}

TEST(our_format_reads_the_same_however_it_was_saved)
{
    static const char *const forms[] = {
        "router a b\nhost h\nlink a b 2\nlan L b h\n",
        "\xef\xbb\xbfROUTER\ta,\tb\r\nHost h # one\r\n\r\n  link A\302\240B 2\r\nLan L b h",
        "# caf\xe9\rrouter a b\rhost h\rlink a b 2\rlan L b h\r",
    };
    for (size_t i = 0; i < SCOPE_COUNT_OF(forms); i++)
        assert_links(test_text_bytes(forms[i]), "a~b:2 L:1 ");
    uint8_t wide[128] = {0xff, 0xfe};
    for (size_t i = 0; forms[0][i]; i++)
        wide[2 + 2 * i] = (uint8_t)forms[0][i];
    assert_links((scope_bytes){wide, 2 + 2 * strlen(forms[0])}, "a~b:2 L:1 ");
}

TEST(every_graph_format_gives_the_same_network)
{
    static const char *const forms[] = {
        "New+York,+NY Oslo\nOslo 7 1\n7 Oslo 3\n7 7\n",
        "Source,Target,Weight\n\"New York, NY\",Oslo,\nOslo, 7, 1\n",
        "Id,Target,Link type,Source\n1,Oslo,a b,New York NY\n2,7,,Oslo\n",
        "sep=;\nNew York, NY;Oslo\nOslo;7\n",
        "New York NY\tOslo\nOslo\t7\n",
        "Creator \"x\" graph [ edge [ source 1 target 2 ] node [ id 1 label \"New York [NY]\" x [ id 9 ] ]\n"
        "node [ id 2 label \"Oslo\" ] node [ id 7 ] edge [ source \"2\" target 7 ] edge [ source 7 target 2 ] ]",
        "<graphml><key id='k' for='edge' attr.name='label'/><key id='n' for='node' attr.name='label'/><graph>"
        "<node id='a'><data key='k'>no</data><data key='n'>New York &amp; NY</data></node>"
        "<node id='A'><data key='n'>Oslo</data></node><node id='7'/>"
        "<edge source='a' target='A'/><edge source='A' target='7'/><edge source='7' target='7'/></graph></graphml>",
    };
    for (size_t i = 0; i < SCOPE_COUNT_OF(forms); i++)
        assert_links(test_text_bytes(forms[i]), "new-york-ny~oslo:1 oslo~n7:1 ");
}

TEST(repeated_and_awkward_labels_make_distinct_harmless_names)
{
    assert_links(test_text_bytes("graph [ node [ id 0 label \"None\" ] node [ id 1 label \"none\" ]\n"
                                 "node [ id 2 label \"../Z\xc3\xbcrich\x1b\" ] node [ id 3 label \"none-host\" ]\n"
                                 "edge [ source 0 target 1 ] edge [ source 2 target 3 ] ]"),
                 "none~none-1:1 z\xc3\xbcrich~none-host:1 ");
}

TEST(a_bad_file_gets_its_line_and_the_cause)
{
    static const char *const cases[][2] = {
        {"", "file: there are no nodes"},
        {"ruoter a b\nlink a b\n", "file:1: unknown keyword 'ruoter' (did you mean 'router'?)"},
        {"router a\nhost A\n", "file:2: 'A' is declared twice"},
        {"router a ../b\n", "file:1: '../b' cannot be a name"},
        {"router a b c\nlink a b c\n", "file:2: a link joins two nodes"},
        {"router a b\nlink a a\n", "file:2: 'a' is on this link twice"},
        {"router a b\nlan a b\n", "file:2: 'a' is a node"},
        {"a b 1\nb c -1\n", "file:2: '-1' is not a weight"},
        {"a b 1\nb c 2,5\nc d 1\n", "file:2: '2,5' is not a weight"},
        {"a,b\nb,c\nc\n", "file:3: this is not an edge"},
        {"graph [\nnode [ id 1 ]\nnode [ id 1 ]\n]", "file:3: two nodes have the id '1'"},
        {"graph [\nnode [ id 1 ]\nedge [\nsource 1 target 2 ] ]", "file:3: an edge names the id '2'"},
        {"graph [\nnode [ id 1\nnode [ id 2 ] ]", "file:3: the list from line 2 is still open"},
        {"graph [\nnode [ id 1 ]", "file:2: the file ends inside a list"},
        {"graph [\nnode [ label \"x ] ]\n", "file:2: a string is never closed"},
        {"<graphml>\n<node id='1'>\n</graphml>", "file:3: the XML is broken"},
        {"<!DOCTYPE html>\n<html></html>", "file:2: this is <html>"},
        {"<!DOCTYPE graphml [<!ENTITY a 'b'>]><graphml/>", "file:1: definitions in a DOCTYPE"},
    };
    for (size_t i = 0; i < SCOPE_COUNT_OF(cases); i++) {
        topology_error error;
        assert_null(topology_parse("file", cases[i][0], strlen(cases[i][0]), &error));
        if (strncmp(error.text, cases[i][1], strlen(cases[i][1])) != 0)
            fail_msg("'%s' does not start with '%s'", error.text, cases[i][1]);
    }
}

TEST(a_file_past_the_limits_is_refused)
{
    char *text = scope_allocate(TOPOLOGY_MAX_NODES, 16);
    size_t size = 0;
    for (int node = 0; node < TOPOLOGY_MAX_NODES; node++)
        size += (size_t)sprintf(text + size, "a b%d\n", node);
    topology_error error;
    assert_null(topology_parse("file", text, size, &error));
    assert_non_null(strstr(error.text, "file:20000: too large"));
    free(text);
}

TEST(addresses_run_on_past_256_links)
{
    scope_prefix four = topology_link_prefix(256 + 123, SCOPE_IPV4);
    scope_prefix six = topology_link_prefix(256 + 123, SCOPE_IPV6);
    assert_string_equal(scope_prefix_text(&four).text, "10.2.123.0/24");
    assert_string_equal(scope_prefix_text(&six).text, "fd10:2:123::/64");
}

static const char *gateway_of(const topology *network, const char *node, const char *link)
{
    topology_route routes[16];
    topology_routes_toward(network, topology_find_link(network, link), routes);
    const topology_route *route = &routes[topology_find_node(network, node)];
    return route->port == TOPOLOGY_NONE ? "none" : network->nodes[network->ports[route->gateway].node].name;
}

TEST(a_host_routes_through_its_lans_forwarder_and_never_forwards)
{
    topology *network = parse("router top a b c far\nhost s x y both\nlink s top\nlink top a\nlink top b\n"
                              "lan stub a b x\nlan transit a c y\nlink both c\nlink both far\n");
    assert_string_equal(gateway_of(network, "x", "s~top"), "b");
    assert_string_equal(gateway_of(network, "y", "s~top"), "a");
    assert_string_equal(gateway_of(network, "far", "s~top"), "none");
    topology_free(network);
}

enum { ROUTERS = 40 };

static void floyd_warshall(const topology *network, double distance[ROUTERS][ROUTERS])
{
    for (int i = 0; i < ROUTERS * ROUTERS; i++)
        distance[i / ROUTERS][i % ROUTERS] = i / ROUTERS == i % ROUTERS ? 0 : INFINITY;
    for (const topology_link *link = network->links; !link->is_implied; link++) {
        const topology_port *ends = &network->ports[link->first_port];
        distance[ends[0].node][ends[1].node] = distance[ends[1].node][ends[0].node] = link->weight;
    }
    for (int via = 0; via < ROUTERS; via++) {
        for (int i = 0; i < ROUTERS * ROUTERS; i++) {
            double *known = &distance[i / ROUTERS][i % ROUTERS];
            *known = fmin(*known, distance[i / ROUTERS][via] + distance[via][i % ROUTERS]);
        }
    }
}

/* The weight of the path, and the set of routers on it. */
static double walk(const topology *network, const topology_route *routes, uint32_t node, uint64_t *visited)
{
    double weight = 0;
    for (*visited = 1ULL << node; routes[node].gateway != TOPOLOGY_NONE; *visited |= 1ULL << node) {
        weight += network->links[network->ports[routes[node].port].link].weight;
        node = network->ports[routes[node].gateway].node;
    }
    return weight;
}

TEST(paths_are_shortest_and_the_same_both_ways)
{
    static topology_route routes[ROUTERS][2 * ROUTERS];
    static double distance[ROUTERS][ROUTERS];
    scope_random random = test_random();
    for (int round = 0; round < 20; round++) {
        topology *network = sim_graph_waxman(ROUTERS, 4, 0.25, &random);
        for (topology_link *link = network->links; !link->is_implied; link++)
            link->weight = 1 + (double)scope_random_below(&random, round % 2 ? 3 : 1);
        floyd_warshall(network, distance);
        for (uint32_t router = 0; router < ROUTERS; router++)
            topology_routes_toward(network, network->link_count - ROUTERS + router, routes[router]);
        for (uint32_t pair = 0; pair < ROUTERS * ROUTERS; pair++) {
            uint32_t a = pair / ROUTERS, b = pair % ROUTERS;
            uint64_t there, back;
            assert_true(walk(network, routes[b], a, &there) == distance[a][b]);
            walk(network, routes[a], b, &back);
            assert_int_equal(there, back);
        }
        topology_free(network);
    }
}

TEST(attributes_and_accents_read_the_same_however_they_are_written)
{
    static const char *const weighted[] = {
        "a b {'weight': 4}\nb c {'weight': 5}\n",
        "a,b,{'color': '#fff', 'weight': 4.0}\nb,c,{'weight': np.float64(5.0), 'up': True} # last\n",
        "Backbone links,,\n,,\nSource,Target,Weight\na,b,4\nb,c,5\n",
        "a\tb\t{\"weight\": 4}\nb\tc\t{'weight': '5'}\n",
    };
    for (size_t i = 0; i < SCOPE_COUNT_OF(weighted); i++)
        assert_links(test_text_bytes(weighted[i]), "a~b:4 b~c:5 ");
    static const char *const labels[] = {"Z&#252;rich R&amp;D", "Z&#xFC;rich R&D",  "Z&uuml;rich R&#38;D",
                                         "Zu&#776;rich R&;D",   "Zu\u0308rich R&D", "Z\xfcrich R&D"};
    for (size_t i = 0; i < SCOPE_COUNT_OF(labels); i++) {
        char text[160];
        snprintf(text, sizeof text, "graph [ node [ id 0 label \"%s\" ] node [ id b ] edge [ source 0 target b ] ]",
                 labels[i]);
        assert_links(test_text_bytes(text), "z\u00fcrich-r-d~b:1 ");
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(public_files_have_their_published_counts),
        cmocka_unit_test(our_format_reads_the_same_however_it_was_saved),
        cmocka_unit_test(every_graph_format_gives_the_same_network),
        cmocka_unit_test(repeated_and_awkward_labels_make_distinct_harmless_names),
        cmocka_unit_test(attributes_and_accents_read_the_same_however_they_are_written),
        cmocka_unit_test(a_bad_file_gets_its_line_and_the_cause),
        cmocka_unit_test(a_file_past_the_limits_is_refused),
        cmocka_unit_test(addresses_run_on_past_256_links),
        cmocka_unit_test(a_host_routes_through_its_lans_forwarder_and_never_forwards),
        cmocka_unit_test(paths_are_shortest_and_the_same_both_ways),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
