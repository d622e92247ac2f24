#include "apps/lab/record.h"

#include "apps/print/log.h"
#include "apps/topology/addresses.h"
#include "apps/topology/read.h"

#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#define SETTINGS ".settings.json"
#define TOPOLOGY ".topology"

static bool save_hosts(const lab_record *lab)
{
    const topology *network = lab->plan.network;
    char *text = NULL;
    size_t size = 0;
    FILE *hosts = open_memstream(&text, &size);
    if (!hosts)
        abort();
    fputs("127.0.0.1 localhost\n::1 localhost\n", hosts);
    for (uint32_t port = 0; port < network->port_count; port++) {
        const char *name = network->nodes[network->ports[port].node].name;
        scope_address four = topology_port_address(network, port, SCOPE_IPV4);
        scope_address six = topology_port_address(network, port, SCOPE_IPV6);
        if (lab->plan.ipv4)
            fprintf(hosts, "%s %s\n", scope_address_text(&four).text, name);
        if (lab->plan.ipv6)
            fprintf(hosts, "%s %s\n", scope_address_text(&six).text, name);
    }
    fclose(hosts);
    lab_path path = lab_path_join(&lab->folder, LAB_HOSTS);
    bool saved = lab_folder_write(&path, text, size);
    free(text);
    return saved;
}

/* The extension is kept because it settles the format where the content leaves doubt. */
static bool save_settings(const lab_record *lab, const char *file_name)
{
    const lab_plan *plan = &lab->plan;
    const char *dot = strrchr(file_name, '.');
    json_t *settings =
        json_pack("{so* sb sb sb sb sO}", "extension", json_string(dot ? dot : ""), "bridged", plan->bridged,
                  "snooping", plan->snooping, "ipv4", plan->ipv4, "ipv6", plan->ipv6, "router", lab->router_command);
    char *text = json_dumps(settings, 0);
    lab_path path = lab_path_join(&lab->folder, SETTINGS);
    bool saved = text && lab_folder_write(&path, text, strlen(text));
    free(text);
    json_decref(settings);
    return saved;
}

bool lab_record_save(const lab_record *lab, const char *file_name, const void *bytes, size_t size)
{
    /* A folder that could not be made shows when something is first written in it. */
    mkdir(lab_path_join(&lab->folder, LAB_NAMESPACES).text, 0700);
    for (uint32_t node = 0; node < lab->plan.network->node_count; node++)
        mkdir(lab_path_join(&lab->folder, "%s", lab->plan.network->nodes[node].name).text, 0700);
    lab_path copy = lab_path_join(&lab->folder, TOPOLOGY);
    return lab_folder_write(&copy, bytes, size) && save_settings(lab, file_name) && save_hosts(lab);
}

bool lab_record_load(lab_record *lab)
{
    json_t *settings = json_load_file(lab_path_join(&lab->folder, SETTINGS).text, 0, NULL);
    const char *extension = json_string_value(json_object_get(settings, "extension"));
    topology_error error;
    size_t size;
    void *bytes = topology_read_file(lab_path_join(&lab->folder, TOPOLOGY).text, &size, &error);
    lab->plan = (lab_plan){.network = bytes ? topology_parse(extension ? extension : "", bytes, size, &error) : NULL,
                           .bridged = json_is_true(json_object_get(settings, "bridged")),
                           .snooping = json_is_true(json_object_get(settings, "snooping")),
                           .ipv4 = json_is_true(json_object_get(settings, "ipv4")),
                           .ipv6 = json_is_true(json_object_get(settings, "ipv6"))};
    lab->router_command = json_incref(json_object_get(settings, "router"));
    free(bytes);
    json_decref(settings);
    if (lab->plan.network && json_array_size(lab->router_command) > 0)
        return true;
    log_error("the lab's files in %s are damaged; run 'scopecast-lab down', then bring it up again", lab->folder.text);
    return false;
}

void lab_record_release(lab_record *lab)
{
    topology_free(lab->plan.network);
    json_decref(lab->router_command);
}
