#include "apps/lab/sysctls.h"

#include <fcntl.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

typedef struct {
    const char *name;
    const char *value;
} setting;

static const setting node_settings[] = {
    /* A unicast trace then names each link as mtrace does, and is never cut short. */
    {"ipv4/icmp_errors_use_inbound_ifaddr", "1"},
    {"ipv4/icmp_ratelimit", "0"},
    {"ipv4/icmp_ratemask", "0"},
    {"ipv6/icmp/ratelimit", "0"},
    {"ipv6/icmp/ratemask", "\n"},
    /* Routes stay as planned, whatever the machine's own settings are. */
    {"ipv4/conf/all/rp_filter", "0"},
    {"ipv4/conf/default/rp_filter", "0"},
    {"ipv4/conf/all/send_redirects", "0"},
    {"ipv4/conf/default/send_redirects", "0"},
    {"ipv6/conf/default/accept_redirects", "0"},
    {"ipv6/conf/default/accept_ra", "0"},
    /* Addresses work at once, and outlast a flap. */
    {"ipv6/conf/default/accept_dad", "0"},
    {"ipv6/conf/default/keep_addr_on_down", "1"},
};

/* The bridges say nothing of their own, and pass frames without a look at IP. */
static const setting switch_settings[] = {
    {"ipv6/conf/default/disable_ipv6", "1"},  {"ipv4/igmp_link_local_mcast_reports", "0"},
    {"bridge/bridge-nf-call-iptables", "0"},  {"bridge/bridge-nf-call-ip6tables", "0"},
    {"bridge/bridge-nf-call-arptables", "0"},
};

bool lab_write_text(const char *path, const char *text)
{
    int file = open(path, O_WRONLY | O_CLOEXEC);
    if (file < 0)
        return false;
    bool written = write(file, text, strlen(text)) >= 0;
    close(file);
    return written;
}

static bool set(const char *name, const char *value)
{
    char path[128];
    snprintf(path, sizeof path, "/proc/sys/net/%s", name);
    return lab_write_text(path, value);
}

/* A kernel that lacks a setting lacks what it governs too. */
static void set_all(const setting *settings, size_t count)
{
    for (size_t i = 0; i < count; i++)
        set(settings[i].name, settings[i].value);
}

bool lab_sysctls_set_node(const lab_plan *plan, topology_kind kind)
{
    const char *forward = kind == TOPOLOGY_ROUTER ? "1" : "0";
    set_all(node_settings, SCOPE_COUNT_OF(node_settings));
    if (!plan->ipv6)
        set("ipv6/conf/default/disable_ipv6", "1");
    return set("ipv4/ip_forward", forward) && (!plan->ipv6 || set("ipv6/conf/all/forwarding", forward));
}

void lab_sysctls_set_switch(void)
{
    set_all(switch_settings, SCOPE_COUNT_OF(switch_settings));
}
