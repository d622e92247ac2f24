/* `scopecast send`: sends a test stream, a file or a live stream to a group. */
#include "apps/cli/commands.h"
#include "apps/cli/send/sender.h"
#include "apps/print/log.h"
#include "apps/program/options.h"
#include "apps/program/resolve.h"
#include "libscope/base/random.h"
#include "libscope/host/netlink.h"
#include "libscope/trace/path.h"

#include <errno.h>
#include <string.h>
#include <strings.h>

/* Seven MPEG-TS packets, which players expect in each datagram. */
enum { USUAL_SIZE = 1316 };

static const options_usage usage = {
    .name = "scopecast send",
    .operands = "GROUP:PORT [FILE | - | udp://[HOST]:PORT]",
    .summary = "Send a file to a group, or a live stream from standard input (-) or a UDP port.\n"
               "With neither, send an RTP test stream until interrupted.",
    .example = "scopecast send 232.1.1.1:5004 --rate 2M\nscopecast send 232.1.1.1:5004 --rate 4M film.ts\n"
               "scopecast send 232.1.1.1:5004 --rtp udp://127.0.0.1:1234",
    .least_operands = 1,
    .most_operands = 2,
};

static const setting flag_table[] = {
    {"rtp", SETTING_BOOLEAN(sender, wraps), NULL, "wrap raw MPEG-TS in RTP, so that it can be repaired"},
    {"rate", SETTING_SCALED(sender, rate, 100, 100e9), "BITS", "bits of payload a second (1M; 50M from a pipe)"},
    {"size", SETTING_UNSIGNED(sender, size, SCOPE_RTP_HEADER_SIZE, LARGEST_SIZE), "BYTES",
     "of each datagram, or with --rtp of its payload (1316)"},
    {"ttl", SETTING_UNSIGNED(sender, ttl, 1, 255), "N", "one more than the routers that it may cross (65)"},
    {"source", SETTING_ADDRESS(sender, source), "ADDRESS", "send from this address of the host, on its link"},
    {"count", SETTING_UNSIGNED(sender, count, 1, UINT32_MAX), "N", "stop after this many datagrams"},
    {"duration", SETTING_DURATION(sender, duration, SCOPE_MILLISECOND, 365 * SCOPE_DAY), "TIME",
     "stop after this long"},
    {0},
};

static bool choose_link(sender *self)
{
    if (!self->source.family)
        return true;
    scope_netlink *kernel = scope_netlink_open();
    scope_netlink_route route;
    bool own = kernel && scope_netlink_route_lookup(kernel, &self->source, &route) && route.local;
    if (kernel)
        scope_netlink_close(kernel);
    if (!own || self->source.family != self->datagram.peer.address.family) {
        log_error("cannot send from %s; --source takes an address of this host, in the group's family",
                  scope_address_text(&self->source).text);
        return false;
    }
    self->datagram.local = self->source;
    self->datagram.interface = route.interface;
    return true;
}

static bool reads_port(const sender *self)
{
    return self->input && (strncasecmp(self->input, "udp://", 6) == 0 || strncasecmp(self->input, "rtp://", 6) == 0);
}

/* NULL if the flags suit the input. */
static const char *objection(const sender *self)
{
    if (self->datagram.peer.port == 0)
        return "the group needs a port; write it as 232.1.1.1:5004 or [ff3e::8000:1]:5004";
    if (self->wraps && !self->input)
        return "the test stream is RTP already; drop --rtp, or name the MPEG-TS to wrap (- is standard input)";
    if (self->wraps && self->size % SCOPE_TS_PACKET_SIZE != 0)
        return "RTP carries whole MPEG-TS packets; give --size a multiple of 188";
    if (reads_port(self) && self->rate > 0)
        return "a stream from a UDP port keeps its own pace; drop --rate";
    if (reads_port(self) && self->size > 0 && !self->wraps)
        return "datagrams from a UDP port keep their size; drop --size, or add --rtp";
    return NULL;
}

static exit_status run(sender *self)
{
    scope_random random;
    scope_random_init_system(&random);
    uint64_t chance = scope_random_u64(&random);
    self->wrapper.rtp = (scope_rtp_packet){.sequence = (uint16_t)chance, .ssrc = (uint32_t)(chance >> 32)};
    self->wrapper.most = self->size = self->size ? self->size : USUAL_SIZE;
    self->udp =
        scope_udp_open(self->loop, &(scope_udp_options){.local.address.family = self->datagram.peer.address.family,
                                                        .multicast_hop_limit = self->ttl});
    if (!self->udp)
        return log_failure(EXIT_FAILED, "cannot open a socket: %s; is that family of addresses on?", strerror(errno));
    sender_begin(self);
    if (reads_port(self))
        sender_run_port(self);
    else if (self->input)
        sender_run_file(self);
    else
        sender_run_test(self);
    return sender_finish(self);
}

exit_status command_send(int argc, char **argv)
{
    sender self = {.ttl = SCOPE_PATH_MAX_LINKS + 1};
    options_result arguments = options_parse(&usage, flag_table, &self, argc, argv);
    self.json = arguments.json;
    self.input = arguments.operand_count > 1 ? arguments.operands[1] : NULL;
    if (!resolve_group(arguments.operands[0], &self.datagram.peer) || !choose_link(&self))
        return EXIT_USAGE;
    if (objection(&self))
        return log_failure(EXIT_USAGE, "%s", objection(&self));
    self.loop = loop_new();
    exit_status status = run(&self);
    scope_udp_close(self.udp);
    event_base_free(self.loop);
    return status;
}
