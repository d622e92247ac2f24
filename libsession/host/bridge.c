#include "libsession/host/bridge.h"

#include "libscope/base/memory.h"
#include "libscope/base/rate.h"
#include "libscope/host/udp.h"

#include <errno.h>
#include <string.h>

enum { MAX_SOURCES = 8, MAX_SENDERS = 256, PORT_STEP = 2, KERNEL_BUFFER = 4 << 20, COMPLAINT_BURST = 3 };

#define LONGEST_BURST (100 * SCOPE_MILLISECOND)
#define SHORT_PAUSE (300 * SCOPE_MILLISECOND)
#define LONG_PAUSE (2 * SCOPE_SECOND)
#define COUNT_INTERVAL (250 * SCOPE_MILLISECOND)
#define COMPLAINT_INTERVAL (10 * SCOPE_SECOND)

/* A local program that sent to the input while we could not pass it on. */
typedef struct bridge_source {
    scope_endpoint endpoint;
    scope_time began_at;
    scope_time heard_at;
    bool held;
} bridge_source;

struct session_bridge {
    session_participant *participant;
    session_bridge_settings settings;
    session_bridge_callbacks callbacks;
    scope_udp_socket *inputs[2];
    scope_udp_socket *output;
    bridge_source sources[MAX_SOURCES];
    scope_public_key senders[MAX_SENDERS]; /* in the order of their ports */
    size_t sender_count;
    scope_alarm *count;
    bool answered; /* before that, a stream is only a moment early */
    bool may_send;
    bool told_muted;
    bool told_no_output;
    scope_rate complaint_rate;
};

static bridge_source *find_source(session_bridge *self, const scope_endpoint *endpoint)
{
    for (size_t i = 0; i < MAX_SOURCES; i++) {
        if (scope_endpoint_equal(&self->sources[i].endpoint, endpoint))
            return &self->sources[i];
    }
    return NULL;
}

/* A newcomer takes the place of the source that has been quiet for longest. */
static bridge_source *add_source(session_bridge *self, const scope_endpoint *endpoint, scope_time now)
{
    bridge_source *oldest = self->sources;
    for (size_t i = 1; i < MAX_SOURCES; i++) {
        if (self->sources[i].heard_at < oldest->heard_at)
            oldest = &self->sources[i];
    }
    *oldest = (bridge_source){*endpoint, now, now};
    return oldest;
}

/* Only what goes unsent is noted: a program that stopped when it was muted is no open microphone. */
static bool is_held(session_bridge *self, const scope_endpoint *endpoint, scope_time now)
{
    bridge_source *source = find_source(self, endpoint);
    if (self->may_send && !(source && source->held))
        return false;
    if (!source)
        source = add_source(self, endpoint, now);
    if (now - source->heard_at >= LONG_PAUSE)
        source->began_at = now;
    source->heard_at = now;
    return source->held;
}

static bool should_report(session_bridge *self, scope_result result, scope_time now)
{
    if (result == SCOPE_TOO_LARGE)
        return scope_rate_allow(&self->complaint_rate, COMPLAINT_INTERVAL, COMPLAINT_BURST, now);
    if (result == SCOPE_OK || !self->answered || self->told_muted)
        return false;
    self->told_muted = true;
    return true;
}

static void on_input(void *context, const scope_udp_datagram *datagram, scope_time now)
{
    session_bridge *self = context;
    if (is_held(self, &datagram->peer, now))
        return;
    scope_result result = session_participant_send(self->participant, SESSION_DATAGRAM, datagram->bytes);
    if (should_report(self, result, now))
        self->callbacks.unsent(self->callbacks.context, result, datagram->bytes.size);
}

/* A stream that has gone on for a while may be in one of the pauses that a voice codec leaves. */
static bool is_running(const bridge_source *source, scope_time now)
{
    scope_duration length = source->heard_at - source->began_at;
    return length > LONGEST_BURST && now - source->heard_at < (length >= LONG_PAUSE ? LONG_PAUSE : SHORT_PAUSE);
}

static void hold_running(session_bridge *self, scope_time now)
{
    bool any = false;
    for (bridge_source *source = self->sources; source < self->sources + MAX_SOURCES; source++) {
        source->held |= !self->settings.open_mic && is_running(source, now);
        any |= source->held;
    }
    if (any)
        self->callbacks.held(self->callbacks.context);
}

void session_bridge_take_event(session_bridge *bridge, const session_event *event)
{
    bool was_muted = event->kind == SESSION_EVENT_STATUS && !bridge->may_send;
    bridge->answered = true;
    if (event->kind != SESSION_EVENT_JOINED && event->kind != SESSION_EVENT_STATUS)
        return;
    bridge->may_send = session_status_may_send(event->peer->status);
    if (bridge->may_send || event->kind == SESSION_EVENT_JOINED)
        bridge->told_muted = false;
    if (was_muted && bridge->may_send)
        hold_running(bridge, scope_clock_now());
}

scope_result session_bridge_release(session_bridge *bridge)
{
    if (!bridge->may_send)
        return SCOPE_DENIED;
    for (size_t i = 0; i < MAX_SOURCES; i++)
        bridge->sources[i].held = false;
    return bridge->inputs[0] ? SCOPE_OK : SCOPE_NOT_FOUND;
}

bool session_bridge_is_input(const session_bridge_settings *settings, const scope_endpoint *endpoint)
{
    const scope_address *address = &endpoint->address;
    return settings->input.port != 0 && endpoint->port == settings->input.port &&
           (scope_address_is_loopback(address) || scope_address_is_unspecified(address) ||
            scope_address_equal(address, &settings->input.address));
}

/* A member keeps its port across its own rejoins. False if there is none to give. */
static bool find_port(session_bridge *self, const session_peer *from, scope_endpoint *to)
{
    size_t place = 0;
    while (place < self->sender_count && memcmp(&self->senders[place], &from->key, sizeof from->key) != 0)
        place++;
    size_t port = to->port + place * PORT_STEP;
    to->port = (uint16_t)port;
    if (place == MAX_SENDERS || port > UINT16_MAX || session_bridge_is_input(&self->settings, to)) {
        if (scope_rate_allow(&self->complaint_rate, COMPLAINT_INTERVAL, COMPLAINT_BURST, scope_clock_now()))
            self->callbacks.stream(self->callbacks.context, from, 0);
        return false;
    }
    if (place == self->sender_count) {
        self->senders[self->sender_count++] = from->key;
        self->callbacks.stream(self->callbacks.context, from, to->port);
    }
    return true;
}

void session_bridge_deliver(session_bridge *bridge, const session_peer *from, scope_bytes payload)
{
    scope_udp_datagram datagram = {.bytes = payload, .peer = bridge->settings.output};
    if (bridge->output && (!bridge->settings.port_per_sender || find_port(bridge, from, &datagram.peer)))
        scope_udp_queue(bridge->output, &datagram);
    if (!bridge->output && !bridge->told_no_output)
        bridge->callbacks.stream(bridge->callbacks.context, from, 0);
    bridge->told_no_output = true;
}

static void count_losses(void *context, scope_time now)
{
    session_bridge *self = context;
    session_drops *drops = session_participant_drops(self->participant);
    for (size_t i = 0; i < SCOPE_COUNT_OF(self->inputs); i++)
        session_drops_add(drops, SESSION_DROP_INPUT_UNREAD, scope_udp_take_losses(self->inputs[i]).unread, 0);
    scope_udp_losses losses = scope_udp_take_losses(self->output);
    session_drops_add(drops, SESSION_DROP_UNDELIVERED, losses.unsent, losses.cause);
    scope_alarm_set(self->count, now + COUNT_INTERVAL);
}

static scope_udp_socket *open_input(session_bridge *self, struct event_base *loop, scope_address address)
{
    return scope_udp_open(loop, &(scope_udp_options){.local = {address, .port = self->settings.input.port},
                                                     .kernel_buffer = KERNEL_BUFFER,
                                                     .receive = on_input,
                                                     .context = self});
}

static bool open_inputs(session_bridge *self, struct event_base *loop)
{
    static const scope_address loopback[] = {{SCOPE_IPV4, {127, 0, 0, 1}}, {SCOPE_IPV6, {[15] = 1}}};
    const scope_address *address = &self->settings.input.address;
    self->inputs[0] = open_input(self, loop, address->family == SCOPE_NO_FAMILY ? loopback[0] : *address);
    if (!self->inputs[0] || address->family != SCOPE_NO_FAMILY)
        return self->inputs[0] != NULL;
    /* "localhost" may mean either, where the host has both. */
    self->inputs[1] = open_input(self, loop, loopback[1]);
    return self->inputs[1] || errno != EADDRINUSE;
}

static bool open_output(session_bridge *self, struct event_base *loop)
{
    scope_udp_options options = {.local.address.family = self->settings.output.address.family};
    self->output = scope_udp_open(loop, &options);
    return self->output != NULL;
}

session_bridge *session_bridge_open(struct event_base *loop, session_participant *participant,
                                    const session_bridge_settings *settings, const session_bridge_callbacks *callbacks,
                                    const scope_endpoint **failed)
{
    session_bridge *self = SCOPE_NEW(session_bridge);
    *self = (session_bridge){participant, *settings, *callbacks, .count = scope_alarm_new(loop, count_losses, self)};
    scope_alarm_set(self->count, 0);
    if (settings->input.port != 0 && !open_inputs(self, loop))
        *failed = &settings->input;
    else if (settings->output.port != 0 && !open_output(self, loop))
        *failed = &settings->output;
    else
        return self;
    int cause = errno;
    session_bridge_close(self);
    errno = cause;
    return NULL;
}

void session_bridge_close(session_bridge *bridge)
{
    if (!bridge)
        return;
    scope_udp_close(bridge->inputs[0]);
    scope_udp_close(bridge->inputs[1]);
    scope_udp_close(bridge->output);
    scope_alarm_free(bridge->count);
    free(bridge);
}
