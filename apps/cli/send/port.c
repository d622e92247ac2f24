/* The live input from a UDP port, which may be a group's. */
#include "apps/cli/send/sender.h"
#include "apps/print/log.h"
#include "apps/program/resolve.h"
#include "libscope/base/parse.h"
#include "libscope/host/inlet.h"
#include "libscope/playlist/url.h"

#include <errno.h>
#include <string.h>

#define TICK (50 * SCOPE_MILLISECOND)

enum { SOCKET_BUFFER = 4 << 20 };

typedef struct port {
    sender *sender;
    scope_endpoint local;
    scope_address source; /* of a group; may be "no address" */
    scope_udp_socket *udp;
    scope_alarm *alarm;
    scope_rate complaints;
} port;

static void on_datagram(void *context, const scope_udp_datagram *datagram, __attribute__((unused)) scope_time now)
{
    sender *self = ((port *)context)->sender;
    if (sender_is_done(self))
        return;
    scope_stream_packet packet = scope_stream_parse(datagram->bytes);
    bool is_wrapped = packet.is_rtcp || (packet.is_rtp && packet.is_ts && !self->wrapper.in_step);
    if (self->wraps && !is_wrapped)
        sender_wrap(self, datagram->bytes, SCOPE_TS_PAUSED);
    else
        sender_send(self, datagram->bytes);
}

static void on_alarm(void *context, scope_time now)
{
    port *self = context;
    unsigned long long unread = scope_udp_take_losses(self->udp).unread;
    if (unread > 0)
        log_limited(&self->complaints,
                    "%llu datagrams were not read in time; free this host's processor, or raise net.core.rmem_max",
                    unread);
    if (sender_is_done(self->sender))
        event_base_loopbreak(self->sender->loop);
    scope_alarm_set(self->alarm, now + TICK);
}

/* udp://[@][HOST]:PORT, or a channel. */
static bool read_url(port *self, const char *url)
{
    scope_channel channel;
    if (!scope_channel_url_read(url, &channel, &self->local.port) && self->local.port != 0) {
        self->local.address = channel.group;
        self->source = channel.source;
        return true;
    }
    const char *place = strstr(url, "://") + strlen("://");
    place += *place == '@';
    uint64_t number;
    if (*place != ':' || !scope_parse_unsigned(place + 1, 1, UINT16_MAX, &number))
        return resolve_endpoint(place, 0, &self->local);
    self->local = (scope_endpoint){.port = (uint16_t)number};
    return true;
}

static bool join_group(const port *self)
{
    const scope_address *source = self->source.family ? &self->source : NULL;
    scope_netlink *kernel = source ? scope_netlink_open() : NULL;
    unsigned interface =
        kernel ? scope_inlet_choose(kernel, &(scope_channel){.source = *source, .group = self->local.address}) : 0;
    if (kernel)
        scope_netlink_close(kernel);
    return scope_udp_join(self->udp, &self->local.address, source, interface);
}

static exit_status open_port(port *self)
{
    const sender *out = self->sender;
    if (!read_url(self, out->input))
        return EXIT_USAGE;
    if (scope_endpoint_equal(&self->local, &out->datagram.peer))
        return log_failure(EXIT_USAGE, "%s would be sent to itself; choose another group or port", out->input);
    bool is_group = scope_address_is_multicast(&self->local.address);
    /* Those on this host who read what is sent need its port too. */
    bool shared = is_group || self->local.port == out->datagram.peer.port;
    self->udp = scope_udp_open(out->loop, &(scope_udp_options){self->local, shared, .no_hop_limits = true,
                                                               .kernel_buffer = SOCKET_BUFFER, .receive = on_datagram,
                                                               .context = self});
    if (!self->udp || (is_group && !join_group(self)))
        return log_failure(EXIT_FAILED,
                           "cannot listen on %s: %s; name a free port of this host, or a group that it has a route to",
                           out->input, strerror(errno));
    return EXIT_DONE;
}

void sender_run_port(sender *self)
{
    port input = {self};
    self->status = open_port(&input);
    if (!self->status) {
        log_info("ready, and listening on %s", self->input);
        input.alarm = scope_alarm_new(self->loop, on_alarm, &input);
        scope_alarm_set(input.alarm, 0);
        event_base_dispatch(self->loop);
        scope_alarm_free(input.alarm);
    }
    scope_udp_close(input.udp);
}
