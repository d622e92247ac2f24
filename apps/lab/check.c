/* `check`: reads a topology and counts what is in it. It needs no privilege. */

#include "apps/lab/commands.h"
#include "apps/print/log.h"
#include "apps/print/output.h"
#include "apps/program/options.h"
#include "apps/topology/read.h"
#include "libscope/base/memory.h"

static const char *plural(uint32_t count)
{
    return count == 1 ? "" : "s";
}

static void report(const topology *network, bool json)
{
    uint32_t routers = topology_count_nodes(network, TOPOLOGY_ROUTER);
    uint32_t hosts = network->node_count - routers;
    uint32_t links = 0;
    for (uint32_t link = 0; link < network->link_count; link++)
        links += !network->links[link].is_implied;
    uint32_t *labels = scope_allocate(network->node_count, sizeof *labels);
    uint32_t pieces = topology_label_pieces(network, labels);
    free(labels);
    if (json)
        output_json(json_pack("{si si si}", "routers", routers, "links", links, "components", pieces));
    else
        output_print(OUTPUT_PLAIN, "%u router%s, %u host%s and %u link%s, in %u piece%s\n", routers, plural(routers),
                     hosts, plural(hosts), links, plural(links), pieces, plural(pieces));
}

exit_status lab_command_check(int argc, char **argv)
{
    static const options_usage usage = {
        .name = "scopecast-lab check",
        .operands = "FILE",
        .summary = "Read a topology file, and count its routers, links and connected pieces.",
        .example = "scopecast-lab check Geant2012.gml",
    };
    options_result options = options_parse(&usage, NULL, NULL, argc, argv);
    topology_error error;
    topology *network = topology_load(options.operands[0], &error);
    if (!network)
        return log_failure(EXIT_USAGE, "%s", error.text);
    report(network, options.json);
    topology_free(network);
    return EXIT_DONE;
}
