#include "apps/lab/commands.h"

#include "apps/lab/enter.h"
#include "apps/lab/keeper.h"
#include "apps/lab/network.h"
#include "apps/lab/routers.h"
#include "apps/lab/status.h"
#include "apps/print/log.h"
#include "apps/print/output.h"
#include "apps/program/options.h"
#include "libscope/base/memory.h"
#include "libscope/base/text.h"

#include <errno.h>
#include <string.h>
#include <unistd.h>

static uint32_t lab_find_node(const topology *network, const char *name)
{
    uint32_t node = topology_find_node(network, name);
    if (node != TOPOLOGY_NONE)
        return node;
    const char *nearest = network->nodes[0].name;
    for (uint32_t other = 1; other < network->node_count; other++) {
        if (scope_text_distance(name, network->nodes[other].name) < scope_text_distance(name, nearest))
            nearest = network->nodes[other].name;
    }
    log_error("there is no node '%.60s'; did you mean '%s'?", name, nearest);
    return TOPOLOGY_NONE;
}

uint32_t lab_find_router(const topology *network, const char *name)
{
    uint32_t node = lab_find_node(network, name);
    if (node == TOPOLOGY_NONE || network->nodes[node].kind == TOPOLOGY_ROUTER)
        return node;
    log_error("%s is a host; name a router", name);
    return TOPOLOGY_NONE;
}

exit_status lab_command_exec(int argc, char **argv)
{
    static const options_usage usage = {
        .name = "scopecast-lab exec",
        .operands = "NODE -- COMMAND...",
        .summary = "Run a command on a node, with that node's SCOPECAST_HOME. " LAB_SWITCH " holds the bridges.",
        .example = "scopecast-lab exec h1 -- scopecast join h0@232.1.1.1 -J 4",
        .least_operands = 1,
        .most_operands = OPTIONS_ANY_NUMBER,
        .takes_command = true,
    };
    options_result options = options_parse(&usage, NULL, NULL, argc, argv);
    if (!options.command || options.operand_count > 1)
        return log_failure(EXIT_USAGE, "the command goes after '--'; use '%s %s'", usage.name, usage.operands);
    const char *name = options.operands[0];
    lab_record lab;
    if (!lab_locate_running(&lab.folder))
        return EXIT_FAILED;
    /* The usual case reads no topology, so that a command starts as soon in a large lab as in a small one. */
    if (*name && *name != '.' && !strchr(name, '/') &&
        access(lab_path_join(&lab.folder, LAB_NAMESPACES "/%s", name).text, F_OK) == 0)
        lab_enter_run(&lab.folder, name, options.command);
    if (!lab_open(&lab))
        return EXIT_FAILED;
    uint32_t node = lab_find_node(lab.plan.network, name);
    if (node != TOPOLOGY_NONE)
        lab_enter_run(&lab.folder, lab.plan.network->nodes[node].name, options.command);
    lab_record_release(&lab);
    return EXIT_USAGE;
}

typedef struct {
    bool kill;
} stop_flags;

static const setting stop_table[] = {
    {"kill", SETTING_BOOLEAN(stop_flags, kill), NULL, "use SIGKILL, as in a crash"},
    {0},
};

static exit_status cycle_routers(const lab_record *lab, const options_result *options, const stop_flags *stop,
                                 bool start)
{
    const topology *network = lab->plan.network;
    bool *chosen = scope_allocate(network->node_count, sizeof *chosen);
    exit_status status = EXIT_DONE;
    for (int i = 0; status == EXIT_DONE && i < options->operand_count; i++) {
        uint32_t node = lab_find_router(network, options->operands[i]);
        if (node == TOPOLOGY_NONE)
            status = EXIT_USAGE;
        else
            chosen[node] = stop || !lab_router_find(lab, node);
    }
    for (uint32_t node = 0; stop && status == EXIT_DONE && node < network->node_count; node++) {
        if (chosen[node] && !lab_router_stop(lab, node, stop->kill))
            status = EXIT_FAILED;
    }
    if (start && status == EXIT_DONE && !lab_routers_start(lab, chosen, NULL))
        status = EXIT_FAILED;
    free(chosen);
    return status;
}

static exit_status router_command(options_usage usage, bool stop, bool start, int argc, char **argv)
{
    usage.operands = "ROUTER...";
    usage.least_operands = 1;
    usage.most_operands = OPTIONS_ANY_NUMBER;
    stop_flags flags = {0};
    options_result options = options_parse(&usage, stop ? stop_table : NULL, &flags, argc, argv);
    lab_record lab;
    if (!lab_open(&lab))
        return EXIT_FAILED;
    exit_status status = cycle_routers(&lab, &options, stop ? &flags : NULL, start);
    if (status == EXIT_DONE && options.json)
        output_json(lab_status_json(&lab));
    lab_record_release(&lab);
    return status;
}

exit_status lab_command_start(int argc, char **argv)
{
    static const options_usage usage = {.name = "scopecast-lab start",
                                        .summary = "Start scopecast-router on these nodes, and wait until it is ready.",
                                        .example = "scopecast-lab start r2 r5"};
    return router_command(usage, false, true, argc, argv);
}

exit_status lab_command_stop(int argc, char **argv)
{
    static const options_usage usage = {.name = "scopecast-lab stop",
                                        .summary = "Stop scopecast-router on these nodes. Unicast still flows.",
                                        .example = "scopecast-lab stop r2"};
    return router_command(usage, true, false, argc, argv);
}

exit_status lab_command_restart(int argc, char **argv)
{
    static const options_usage usage = {.name = "scopecast-lab restart",
                                        .summary = "Stop scopecast-router on these nodes, and start it again.",
                                        .example = "scopecast-lab restart r2 --kill"};
    return router_command(usage, true, true, argc, argv);
}

exit_status lab_command_routes(int argc, char **argv)
{
    static const options_usage usage = {
        .name = "scopecast-lab routes",
        .operands = "NODE",
        .summary = "Put a node's interfaces, addresses and routes back as the lab made them.",
        .example = "scopecast-lab exec r2 -- ip link set eth0 down\nscopecast-lab routes r2",
    };
    options_result options = options_parse(&usage, NULL, NULL, argc, argv);
    lab_record lab;
    if (!lab_open(&lab))
        return EXIT_FAILED;
    uint32_t node = lab_find_node(lab.plan.network, options.operands[0]);
    if (node == TOPOLOGY_NONE) {
        lab_record_release(&lab);
        return EXIT_USAGE;
    }
    json_t *status = options.json ? lab_status_json(&lab) : NULL;
    if (!lab_enter_network(&lab.folder, lab.plan.network->nodes[node].name) || !lab_network_restore(&lab.plan, node))
        _exit(EXIT_FAILED);
    if (status)
        output_json(status);
    _exit(EXIT_DONE);
}
