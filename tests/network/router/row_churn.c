/* row_churn bpf|packet SOURCE GROUP GROUP
 * Forwarding alone, with two sessions whose rows are rewritten as fast as can be until it is stopped. The first byte
 * of their ids is 0 and 1. Sender 1 is at SOURCE on eth0, and the members are behind the links port0 and up, the even
 * ones in the first session and the odd ones in the second. Other links and other sessions come and go. */

#include "apps/print/log.h"
#include "apps/program/loop.h"
#include "apps/router/forward/forward.h"

#include <stdio.h>
#include <string.h>

enum { MEMBERS = 40, FIRST_ABSENT_LINK = 100000, ABSENT_LINKS = 300 };

typedef struct churned {
    uint8_t id[SESSION_ID_SIZE];
    scope_address group;
    unsigned outputs[1 + MEMBERS]; /* the first comes and goes */
} churned;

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

static void rewrite(forwarder *forwarding, churned *session, const scope_address *source, unsigned input, uint32_t turn)
{
    session->outputs[0] = FIRST_ABSENT_LINK + turn / 4 % ABSENT_LINKS;
    forward_route route = {input, session->outputs + turn % 2, 1 + MEMBERS - turn % 2};
    forward_session_set(forwarding, session->id, &session->group, route, &session->group);
    forward_sender_set(forwarding, session->id, 1, source, input);
    uint8_t passing[SESSION_ID_SIZE] = {2, session->id[0]};
    memcpy(passing + 2, &turn, sizeof turn);
    forward_session_set(forwarding, passing, &session->group, route, NULL);
    forward_session_remove(forwarding, passing);
}

/* The members must then take the places of links that have left. */
static void use_every_place(forwarder *forwarding, const churned *session)
{
    unsigned absent[FORWARD_MAX_OUTPUTS];
    for (unsigned i = 0; i < FORWARD_MAX_OUTPUTS; i++)
        absent[i] = FIRST_ABSENT_LINK + i;
    forward_session_set(forwarding, session->id, &session->group, (forward_route){0, absent, FORWARD_MAX_OUTPUTS},
                        NULL);
}

int main(int argc, char **argv)
{
    churned sessions[2] = {{{0}}, {{1}}};
    scope_address source;
    if (argc != 5 || !scope_address_parse(argv[2], &source) || !scope_address_parse(argv[3], &sessions[0].group) ||
        !scope_address_parse(argv[4], &sessions[1].group))
        log_exit(EXIT_USAGE, "usage: row_churn bpf|packet SOURCE GROUP GROUP");
    for (unsigned i = 0; i < 2 * MEMBERS; i++) {
        char name[IF_NAMESIZE];
        snprintf(name, sizeof name, "port%u", i);
        sessions[i % 2].outputs[1 + i / 2] = if_nametoindex(name);
    }
    struct event_base *loop = loop_new();
    loop_interrupt *interrupt = loop_interrupt_new(loop, NULL, NULL);
    forwarder *forwarding =
        forward_open(loop, strcmp(argv[1], "bpf") ? FORWARD_PACKET : FORWARD_BPF, ignore_report, NULL);
    if (!forwarding || !add_links(forwarding))
        log_exit(EXIT_FAILED, "cannot forward");
    use_every_place(forwarding, &sessions[0]);
    uint32_t turn = 0;
    for (unsigned input = if_nametoindex("eth0"); !event_base_got_break(loop); turn++) {
        rewrite(forwarding, &sessions[0], &source, input, turn);
        rewrite(forwarding, &sessions[1], &source, input, turn);
        if (turn == 0)
            log_info("ready");
        event_base_loop(loop, EVLOOP_NONBLOCK);
    }
    printf("%u\n", turn);
    forward_close(forwarding);
    loop_interrupt_free(interrupt);
    event_base_free(loop);
    return EXIT_DONE;
}
