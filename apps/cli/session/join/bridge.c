/* A chair can allow a member to send, but cannot open their microphone: a stream that is running at that moment stays
 * held until its owner releases it or starts it afresh. */
#include "apps/cli/session/join/participant.h"

#include <errno.h>
#include <string.h>

enum { KERNEL_BUFFER = 4 << 20, COMPLAINT_BURST = 3 };

#define LONGEST_BURST (100 * SCOPE_MILLISECOND)
#define SHORT_PAUSE (300 * SCOPE_MILLISECOND)
#define LONG_PAUSE (2 * SCOPE_SECOND)
#define COMPLAINT_INTERVAL (10 * SCOPE_SECOND)

static bridge_source *find_source(participant_bridge *bridge, const scope_endpoint *endpoint)
{
    for (size_t i = 0; i < BRIDGE_MAX_SOURCES; i++) {
        if (scope_endpoint_equal(&bridge->sources[i].endpoint, endpoint))
            return &bridge->sources[i];
    }
    return NULL;
}

/* A newcomer takes the place of the source that has been quiet for longest. */
static bridge_source *add_source(participant_bridge *bridge, const scope_endpoint *endpoint, scope_time now)
{
    bridge_source *oldest = bridge->sources;
    for (size_t i = 1; i < BRIDGE_MAX_SOURCES; i++) {
        if (bridge->sources[i].heard_at < oldest->heard_at)
            oldest = &bridge->sources[i];
    }
    *oldest = (bridge_source){*endpoint, now, now};
    return oldest;
}

/* Only what goes unsent is noted: a program that stopped when it was muted is no open microphone. */
static bool is_held(participant *self, const scope_endpoint *endpoint, scope_time now)
{
    bridge_source *source = find_source(&self->bridge, endpoint);
    if (self->may_send && !(source && source->held))
        return false;
    if (!source)
        source = add_source(&self->bridge, endpoint, now);
    if (now - source->heard_at >= LONG_PAUSE)
        source->began_at = now;
    source->heard_at = now;
    return source->held;
}

static bool should_report(participant_bridge *bridge, scope_result result, scope_time now)
{
    if (result == SCOPE_TOO_LARGE)
        return scope_rate_allow(&bridge->complaint_rate, COMPLAINT_INTERVAL, COMPLAINT_BURST, now);
    if (result != SCOPE_DENIED || bridge->told_muted)
        return false;
    bridge->told_muted = true;
    return true;
}

static void on_input(void *context, const scope_udp_datagram *datagram, scope_time now)
{
    participant *self = context;
    if (is_held(self, &datagram->peer, now))
        return;
    scope_result result = session_member_send(self->member, SESSION_DATAGRAM, datagram->bytes, now);
    if (should_report(&self->bridge, result, now))
        participant_report_unsent(self, SESSION_DATAGRAM, result, datagram->bytes.size);
    participant_set_alarm(self);
}

/* A stream that has gone on for a while may be in one of the pauses that a voice codec leaves. */
static bool is_running(const bridge_source *source, scope_time now)
{
    scope_duration length = source->heard_at - source->began_at;
    return length > LONGEST_BURST && now - source->heard_at < (length >= LONG_PAUSE ? LONG_PAUSE : SHORT_PAUSE);
}

void participant_bridge_hold(participant *self, scope_time now)
{
    participant_bridge *bridge = &self->bridge;
    bool any = false;
    bridge->told_muted = false;
    for (bridge_source *source = bridge->sources; source < bridge->sources + BRIDGE_MAX_SOURCES; source++) {
        source->held |= !self->options.open_mic && is_running(source, now);
        any |= source->held;
    }
    if (any)
        participant_report_held(self);
}

void participant_bridge_release(participant *self)
{
    for (size_t i = 0; i < BRIDGE_MAX_SOURCES; i++)
        self->bridge.sources[i].held = false;
}

bool participant_bridge_is_input(const participant_options *options, const scope_endpoint *endpoint)
{
    const scope_address *address = &endpoint->address;
    return endpoint->port == options->udp_in.port &&
           (scope_address_is_loopback(address) || scope_address_is_unspecified(address) ||
            scope_address_equal(address, &options->udp_in.address));
}

/* A member keeps its port across its own rejoins. False if there is none to give. */
static bool find_port(participant *self, const session_peer *from, scope_endpoint *to)
{
    participant_bridge *bridge = &self->bridge;
    size_t place = 0;
    while (place < bridge->sender_count && memcmp(&bridge->senders[place], &from->key, sizeof from->key) != 0)
        place++;
    size_t port = to->port + place * BRIDGE_PORT_STEP;
    to->port = (uint16_t)port;
    if (place == BRIDGE_MAX_SENDERS || port > UINT16_MAX || participant_bridge_is_input(&self->options, to)) {
        log_limited(&bridge->complaint_rate, "no port is left for %s after %zu senders; leave room above --udp-out",
                    from->name, place);
        return false;
    }
    if (place == bridge->sender_count) {
        bridge->senders[bridge->sender_count++] = from->key;
        participant_report_stream(self, from, to->port);
    }
    return true;
}

void participant_bridge_deliver(participant *self, const session_peer *from, scope_bytes payload)
{
    scope_udp_datagram datagram = {.bytes = payload, .peer = self->options.udp_out};
    if (self->bridge.output && (!self->options.port_per_sender || find_port(self, from, &datagram.peer)))
        scope_udp_queue(self->bridge.output, &datagram);
}

static scope_udp_socket *open_input(participant *self, scope_address address)
{
    return scope_udp_open(self->loop, &(scope_udp_options){.local = {address, .port = self->options.udp_in.port},
                                                           .kernel_buffer = KERNEL_BUFFER,
                                                           .receive = on_input,
                                                           .context = self});
}

static bool open_inputs(participant *self)
{
    static const scope_address loopback[] = {{SCOPE_IPV4, {127, 0, 0, 1}}, {SCOPE_IPV6, {[15] = 1}}};
    const scope_endpoint *input = &self->options.udp_in;
    bool is_loopback = input->address.family == SCOPE_NO_FAMILY;
    self->bridge.inputs[0] = open_input(self, is_loopback ? loopback[0] : input->address);
    if (!self->bridge.inputs[0]) {
        log_error("cannot listen on UDP port %u: %s; choose another for --udp-in", input->port, strerror(errno));
        return false;
    }
    /* "localhost" may mean either, where the host has both. */
    if (is_loopback)
        self->bridge.inputs[1] = open_input(self, loopback[1]);
    return true;
}

bool participant_bridge_open(participant *self)
{
    if (self->options.udp_in.port != 0 && !open_inputs(self))
        return false;
    const scope_endpoint *output = &self->options.udp_out;
    if (output->port == 0)
        return true;
    self->bridge.output =
        scope_udp_open(self->loop, &(scope_udp_options){.local.address.family = output->address.family});
    if (!self->bridge.output)
        log_error("cannot send to %s: %s; choose another address for --udp-out", scope_endpoint_text(output).text,
                  strerror(errno));
    return self->bridge.output != NULL;
}

void participant_bridge_close(participant *self)
{
    scope_udp_close(self->bridge.inputs[0]);
    scope_udp_close(self->bridge.inputs[1]);
    scope_udp_close(self->bridge.output);
}
