/* session_rows GROUP SOURCE MEMBERS
 * The router's BPF path alone, holding one session whose id is all zeros. Its members are sender 1 and up at SOURCE on
 * eth0, and its core is beyond eth1. */

#include "apps/print/log.h"
#include "apps/program/loop.h"
#include "apps/router/forward/forward.h"
#include "libscope/base/parse.h"

static void ignore_report(void *context, const forward_report *report, scope_bytes packet)
{
    (void)context, (void)report, (void)packet;
}

static bool add_links(forwarder *forwarding)
{
    scope_netlink *kernel = scope_netlink_open();
    scope_netlink_interfaces interfaces = {0};
    bool added = kernel && scope_netlink_interfaces_read(kernel, &interfaces);
    for (size_t i = 0; i < interfaces.count; i++)
        added = added && (interfaces.items[i].loopback || forward_link_set(forwarding, &interfaces.items[i]));
    scope_netlink_interfaces_free(&interfaces);
    scope_netlink_close(kernel);
    return added;
}

int main(int argc, char **argv)
{
    scope_address group, source;
    uint64_t members;
    if (argc != 4 || !scope_address_parse(argv[1], &group) || !scope_address_parse(argv[2], &source) ||
        !scope_parse_unsigned(argv[3], 1, FORWARD_MAX_SENDERS, &members))
        log_exit(EXIT_USAGE, "usage: session_rows GROUP SOURCE MEMBERS");
    const uint8_t session[SESSION_ID_SIZE] = {0};
    unsigned below = if_nametoindex("eth0"), above = if_nametoindex("eth1");
    struct event_base *loop = loop_new();
    forwarder *forwarding = forward_open(loop, FORWARD_BPF, ignore_report, NULL);
    if (!forwarding || !add_links(forwarding))
        log_exit(EXIT_FAILED, "cannot forward");
    forward_session_set(forwarding, session, &group, (forward_route){above, &below, 1}, NULL);
    for (uint32_t sender = 1; sender <= members; sender++)
        forward_sender_set(forwarding, session, sender, &source, below);
    log_info("ready");
    event_base_dispatch(loop);
    return EXIT_DONE;
}
