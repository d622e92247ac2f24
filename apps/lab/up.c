/* `up` and `down`. */

#include "apps/lab/commands.h"
#include "apps/lab/keeper.h"
#include "apps/lab/routers.h"
#include "apps/lab/status.h"
#include "apps/print/log.h"
#include "apps/print/output.h"
#include "apps/program/options.h"
#include "apps/topology/read.h"
#include "libscope/base/memory.h"

#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <string.h>
#include <sys/file.h>
#include <sys/pidfd.h>
#include <unistd.h>

enum { MOST_CONFIGS = 256 };
enum { BOTH_FAMILIES, IPV4_ONLY, IPV6_ONLY };

static const char *const forwarding_names[] = {"auto", "bpf", "packet", NULL};
static const char *const family_names[] = {"both", "4", "6", NULL};

typedef struct {
    const char *items[MOST_CONFIGS];
    size_t count;
} config_list;

typedef struct {
    const char *routers;
    unsigned forwarding;
    config_list configs;
    unsigned family;
    bool bridged;
    bool snooping;
    unsigned owner;
} up_flags;

typedef struct {
    up_flags flags;
    options_result options;
    lab_record lab;
    void *file;
    size_t file_size;
    bool *chosen;
    int owner;
} up_request;

static bool collect_config(const setting *row, const char *text, void *field, setting_problem *expected)
{
    (void)row;
    config_list *list = field;
    if (list->count == MOST_CONFIGS)
        return setting_expect(expected, "at most %d of them", MOST_CONFIGS);
    list->items[list->count++] = text;
    return true;
}

static const setting up_table[] = {
    {"routers", SETTING_TEXT(up_flags, routers), "LIST", "where to run scopecast-router: all, none, or r1,r2"},
    {"forwarding", SETTING_CHOICE(up_flags, forwarding, forwarding_names), "PATH", "auto, bpf or packet"},
    {"router-config", SETTING_LIST(up_flags, configs, collect_config), "[NODE=]FILE",
     "the config of every router, or of one; may be repeated"},
    {"family", SETTING_CHOICE(up_flags, family, family_names), "FAMILY", "both, 4 or 6"},
    {"bridged", SETTING_BOOLEAN(up_flags, bridged), NULL, "put a bridge in every link, where nftables can drop"},
    {"snooping", SETTING_BOOLEAN(up_flags, snooping), NULL, "let the bridges snoop IGMP and MLD"},
    {"owner", SETTING_UNSIGNED(up_flags, owner, 1, INT_MAX), "PID", "go down when this process ends"},
    {0},
};

static volatile sig_atomic_t interruption;

static void note_interruption(int signal_number)
{
    interruption = signal_number;
}

static bool read_plan(up_request *request)
{
    const char *path = request->options.operands[0];
    const up_flags *flags = &request->flags;
    topology_error error;
    request->file = topology_read_file(path, &request->file_size, &error);
    topology *network = request->file ? topology_parse(path, request->file, request->file_size, &error) : NULL;
    bool kernel_has_ipv6 = access("/proc/sys/net/ipv6", F_OK) == 0;
    request->lab.plan =
        (lab_plan){.network = network,
                   .bridged = flags->bridged,
                   .snooping = flags->snooping,
                   .ipv4 = flags->family != IPV6_ONLY,
                   .ipv6 = flags->family == IPV6_ONLY || (flags->family != IPV4_ONLY && kernel_has_ipv6)};
    if (!network)
        log_error("%s", error.text);
    else if (network->node_count > LAB_MAX_NODES || network->link_count > LAB_MAX_LINKS)
        log_error("%s: a lab holds at most %d nodes and %d links, hosts included; scopecast-sim takes more", path,
                  LAB_MAX_NODES, LAB_MAX_LINKS);
    else
        return true;
    return false;
}

static bool choose_routers(up_request *request)
{
    const topology *network = request->lab.plan.network;
    const char *list = request->flags.routers;
    request->chosen = scope_allocate(network->node_count, sizeof *request->chosen);
    if (strcmp(list, "all") == 0 || strcmp(list, "none") == 0) {
        for (uint32_t node = 0; node < network->node_count; node++)
            request->chosen[node] = *list == 'a' && network->nodes[node].kind == TOPOLOGY_ROUTER;
        return true;
    }
    char *copy = scope_duplicate_text(list);
    char *rest = copy;
    uint32_t node = 0;
    for (const char *name; node != TOPOLOGY_NONE && (name = strtok_r(NULL, ", ", &rest));) {
        node = lab_find_router(network, name);
        if (node != TOPOLOGY_NONE)
            request->chosen[node] = true;
    }
    free(copy);
    return node != TOPOLOGY_NONE;
}

static json_t *router_command(const up_request *request)
{
    json_t *command = json_pack("[s]", "scopecast-router");
    if (request->flags.forwarding != 0) {
        json_array_append_new(command, json_string("--forwarding"));
        json_array_append_new(command, json_string(forwarding_names[request->flags.forwarding]));
    }
    for (char **word = request->options.command; word && *word; word++)
        json_array_append_new(command, json_string(*word));
    return command;
}

static bool copy_config(const lab_record *lab, const char *path, uint32_t only)
{
    topology_error error;
    size_t size;
    void *bytes = topology_read_file(path, &size, &error);
    bool copied = bytes != NULL;
    if (!bytes)
        log_error("cannot read %s: %s; give --router-config a file, or NODE=FILE", path, strerror(errno));
    for (uint32_t node = 0; copied && node < lab->plan.network->node_count; node++) {
        const topology_node *router = &lab->plan.network->nodes[node];
        lab_path copy = lab_path_join(&lab->folder, "%s/" LAB_ROUTER_CONFIG, router->name);
        /* A router's own file wins, in whichever order they were given. */
        if (only == TOPOLOGY_NONE ? router->kind == TOPOLOGY_ROUTER && access(copy.text, F_OK) != 0 : node == only)
            copied = lab_folder_write(&copy, bytes, size);
    }
    free(bytes);
    return copied;
}

static bool copy_configs(const up_request *request)
{
    for (size_t i = 0; i < request->flags.configs.count; i++) {
        const char *path = request->flags.configs.items[i];
        uint32_t only = TOPOLOGY_NONE;
        size_t length = strcspn(path, "=/");
        if (path[length] == '=') {
            char name[TOPOLOGY_NAME_SIZE + 1];
            snprintf(name, sizeof name, "%.*s", (int)length, path);
            only = lab_find_router(request->lab.plan.network, name);
            if (only == TOPOLOGY_NONE)
                return false;
            path += length + 1;
        }
        if (!copy_config(&request->lab, path, only))
            return false;
    }
    return true;
}

/* So that two commands never make or remove the folder at once. The lock goes when this process does. */
static void wait_for_turn(const lab_path *folder)
{
    lab_path home = *folder;
    *strrchr(home.text, '/') = '\0';
    int descriptor = open(home.text, O_RDONLY | O_CLOEXEC);
    if (descriptor >= 0)
        flock(descriptor, LOCK_EX);
}

static exit_status build(up_request *request)
{
    const lab_record *lab = &request->lab;
    if (!lab_record_save(lab, request->options.operands[0], request->file, request->file_size))
        return EXIT_FAILED;
    if (!copy_configs(request))
        return EXIT_USAGE;
    int tether = lab_keeper_start(lab, request->owner);
    if (tether < 0 || interruption || !lab_routers_start(lab, request->chosen, &interruption) || interruption)
        return EXIT_FAILED;
    lab_keeper_detach(tether);
    return EXIT_DONE;
}

static exit_status bring_up(up_request *request)
{
    lab_record *lab = &request->lab;
    if (!read_plan(request) || !choose_routers(request))
        return EXIT_USAGE;
    request->owner = request->flags.owner ? pidfd_open((pid_t)request->flags.owner, 0) : -1;
    if (request->flags.owner && request->owner < 0)
        return log_failure(EXIT_USAGE, "there is no process %u; give --owner one that runs", request->flags.owner);
    lab->router_command = router_command(request);
    if (!lab_locate(&lab->folder))
        return EXIT_FAILED;
    wait_for_turn(&lab->folder);
    if (lab_keeper_find(&lab->folder) != 0)
        return log_failure(EXIT_FAILED, "a lab is up in %s; run 'scopecast-lab down', or set another SCOPECAST_HOME",
                           lab->folder.text);
    struct sigaction note = {.sa_handler = note_interruption, .sa_flags = SA_RESTART};
    sigaction(SIGINT, &note, NULL);
    sigaction(SIGTERM, &note, NULL);
    if (!lab_folder_create(&lab->folder))
        return EXIT_FAILED;
    exit_status status = build(request);
    if (status != EXIT_DONE && lab_keeper_stop(&lab->folder, true) && interruption) {
        signal(interruption, SIG_DFL);
        raise(interruption);
    }
    return status;
}

static void announce(const lab_record *lab)
{
    const topology *network = lab->plan.network;
    uint32_t last_host = network->node_count - 1;
    while (last_host > 0 && network->nodes[last_host].kind != TOPOLOGY_HOST)
        last_host--;
    output_print(OUTPUT_GOOD, "The lab is up. Routers: %u, hosts: %u.\n",
                 topology_count_nodes(network, TOPOLOGY_ROUTER), topology_count_nodes(network, TOPOLOGY_HOST));
    output_print(OUTPUT_DIM,
                 "Try 'scopecast-lab status' or 'scopecast-lab exec %s -- bash'; end with 'scopecast-lab down'.\n",
                 network->nodes[last_host].name);
}

exit_status lab_command_up(int argc, char **argv)
{
    static const options_usage usage = {
        .name = "scopecast-lab up",
        .operands = "FILE [-- ROUTER-FLAG...]",
        .summary = "Build the network of a topology file, start its routers, and return when they are ready.",
        .example = "scopecast-lab up Geant2012.gml --forwarding packet -- --leave predict",
        .least_operands = 1,
        .most_operands = 1,
        .takes_command = true,
    };
    up_request request = {.flags.routers = "all"};
    request.options = options_parse(&usage, up_table, &request.flags, argc, argv);
    exit_status status = bring_up(&request);
    if (status == EXIT_DONE && request.options.json)
        output_json(lab_status_json(&request.lab));
    else if (status == EXIT_DONE)
        announce(&request.lab);
    lab_record_release(&request.lab);
    free(request.file);
    free(request.chosen);
    return status;
}

typedef struct {
    bool kill;
} down_flags;

exit_status lab_command_down(int argc, char **argv)
{
    static const options_usage usage = {
        .name = "scopecast-lab down",
        .summary = "End the lab and all that runs in it, and delete its nodes' homes.",
        .example = "scopecast-lab down",
    };
    static const setting table[] = {
        {"kill", SETTING_BOOLEAN(down_flags, kill), NULL, "give its programs no time to finish"},
        {0},
    };
    down_flags flags = {0};
    options_result options = options_parse(&usage, table, &flags, argc, argv);
    lab_path folder;
    if (!lab_locate(&folder))
        return EXIT_FAILED;
    wait_for_turn(&folder);
    bool was_up = lab_keeper_find(&folder) != 0;
    if (!lab_keeper_stop(&folder, flags.kill))
        return EXIT_FAILED;
    if (options.json)
        output_json(json_pack("{sb}", "was_up", was_up));
    else
        output_print(OUTPUT_PLAIN, "%s\n", was_up ? "The lab is down." : "No lab was up.");
    return EXIT_DONE;
}
