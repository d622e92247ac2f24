#include "libsession/host/bridge.h"

#include "libscope/base/memory.h"
#include "libscope/base/rate.h"
#include "libscope/host/udp.h"

#include <errno.h>
#include <stdatomic.h>
#include <string.h>
#include <sys/socket.h>

enum {
    MAX_SOURCES = 2 * SESSION_BRIDGE_MOST_PORTS,
    MAX_SENDERS = 256,
    PORT_STEP = 2,
    KERNEL_BUFFER = 4 << 20,
    COMPLAINT_BURST = 3
};

enum { MOST_QUEUED = 2 * KERNEL_BUFFER / 256 }; /* datagrams: each costs the buffer more than that */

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

typedef struct bridge_input {
    session_bridge *bridge;
    const char *stream;
    scope_udp_socket *sockets[2];
} bridge_input;

typedef struct bridge_output {
    scope_udp_socket *socket;
    bool told[MAX_SENDERS];
} bridge_output;

struct session_bridge {
    session_participant *participant;
    session_bridge_settings settings;
    session_bridge_callbacks callbacks;
    bridge_input inputs[SESSION_BRIDGE_MOST_PORTS];
    bridge_output outputs[SESSION_BRIDGE_MOST_PORTS];
    bridge_source sources[MAX_SOURCES];
    scope_public_key senders[MAX_SENDERS]; /* in the order of their ports */
    size_t sender_count;
    scope_alarm *count;
    bool answered; /* before that, a stream is only a moment early */
    bool may_send;
    bool told_muted;
    session_bridge_ports unwanted;
    atomic_uint discarded;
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
    const bridge_input *input = context;
    session_bridge *self = input->bridge;
    if (is_held(self, &datagram->peer, now))
        return;
    scope_result result = session_participant_send_stream(self->participant, input->stream, datagram->bytes);
    if (should_report(self, result, now))
        self->callbacks.unsent(self->callbacks.context, input->stream, result, datagram->bytes.size);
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
    return bridge->settings.inputs.count > 0 ? SCOPE_OK : SCOPE_NOT_FOUND;
}

bool session_bridge_is_input(const session_bridge_settings *settings, const scope_endpoint *endpoint)
{
    const scope_address *address = &endpoint->address;
    bool is_local = scope_address_is_loopback(address) || scope_address_is_unspecified(address);
    for (size_t i = 0; i < settings->inputs.count; i++) {
        const scope_endpoint *input = &settings->inputs.items[i].endpoint;
        if (endpoint->port == input->port && (is_local || scope_address_equal(address, &input->address)))
            return true;
    }
    return false;
}

/* Whether the senders' ports, counting up from `first`, have run into another output's. */
static bool meets_output(const session_bridge_ports *outputs, const scope_endpoint *first, size_t port)
{
    for (size_t i = 0; i < outputs->count; i++) {
        const scope_endpoint *other = &outputs->items[i].endpoint;
        if (scope_address_equal(&other->address, &first->address) && first->port < other->port && other->port <= port)
            return true;
    }
    return false;
}

/* A member has one place in all streams, and keeps it across its own rejoins. False if there is no port to give. */
static bool find_port(session_bridge *self, size_t output, const session_peer *from, scope_endpoint *to)
{
    const session_bridge_port *first = &self->settings.outputs.items[output];
    size_t place = 0;
    while (place < self->sender_count && memcmp(&self->senders[place], &from->key, sizeof from->key) != 0)
        place++;
    size_t port = to->port + place * PORT_STEP;
    to->port = (uint16_t)port;
    if (place == MAX_SENDERS || port > UINT16_MAX || session_bridge_is_input(&self->settings, to) ||
        meets_output(&self->settings.outputs, &first->endpoint, port)) {
        if (scope_rate_allow(&self->complaint_rate, COMPLAINT_INTERVAL, COMPLAINT_BURST, scope_clock_now()))
            self->callbacks.placed(self->callbacks.context, from, first->stream, 0);
        return false;
    }
    if (place == self->sender_count)
        self->senders[self->sender_count++] = from->key;
    if (!self->outputs[output].told[place])
        self->callbacks.placed(self->callbacks.context, from, first->stream, to->port);
    self->outputs[output].told[place] = true;
    return true;
}

static bool lists(const session_bridge_ports *ports, const char *stream)
{
    for (size_t i = 0; i < ports->count; i++) {
        if (strcmp(ports->items[i].stream, stream) == 0)
            return true;
    }
    return false;
}

void session_bridge_deliver(session_bridge *bridge, const session_peer *from, const char *stream, scope_bytes payload)
{
    const session_bridge_ports *outputs = &bridge->settings.outputs;
    for (size_t i = 0; i < outputs->count; i++) {
        scope_udp_datagram datagram = {.bytes = payload, .peer = outputs->items[i].endpoint};
        if (strcmp(outputs->items[i].stream, stream) == 0 &&
            (!bridge->settings.port_per_sender || find_port(bridge, i, from, &datagram.peer)))
            scope_udp_queue(bridge->outputs[i].socket, &datagram);
    }
    session_bridge_ports *unwanted = &bridge->unwanted;
    if (!lists(outputs, stream) && !lists(unwanted, stream) && unwanted->count < SESSION_BRIDGE_MOST_PORTS) {
        memcpy(unwanted->items[unwanted->count++].stream, stream, strlen(stream) + 1);
        bridge->callbacks.unwanted(bridge->callbacks.context, from, stream);
    }
}

static void discard_from(session_bridge *self, const scope_udp_socket *socket, scope_family family)
{
    int descriptor = socket ? scope_udp_descriptor(socket, family) : -1;
    for (int i = 0; descriptor >= 0 && i < MOST_QUEUED && recv(descriptor, NULL, 0, MSG_DONTWAIT) >= 0; i++)
        self->discarded++;
}

void session_bridge_discard(session_bridge *bridge)
{
    int saved_errno = errno;
    for (const bridge_input *input = bridge->inputs; input < bridge->inputs + bridge->settings.inputs.count; input++) {
        discard_from(bridge, input->sockets[0], SCOPE_IPV4);
        discard_from(bridge, input->sockets[0], SCOPE_IPV6);
        discard_from(bridge, input->sockets[1], SCOPE_IPV6);
    }
    errno = saved_errno;
}

static void count_losses(void *context, scope_time now)
{
    session_bridge *self = context;
    session_drops *drops = session_participant_drops(self->participant);
    session_drops_add(drops, SESSION_DROP_STOPPED, atomic_exchange(&self->discarded, 0), 0);
    uint64_t unread = 0;
    for (size_t i = 0; i < SESSION_BRIDGE_MOST_PORTS; i++) {
        unread += scope_udp_take_losses(self->inputs[i].sockets[0]).unread;
        unread += scope_udp_take_losses(self->inputs[i].sockets[1]).unread;
        scope_udp_losses losses = scope_udp_take_losses(self->outputs[i].socket);
        session_drops_add(drops, SESSION_DROP_UNDELIVERED, losses.unsent, losses.cause);
    }
    session_drops_add(drops, SESSION_DROP_INPUT_UNREAD, unread, 0);
    scope_alarm_set(self->count, now + COUNT_INTERVAL);
}

static bool open_input(bridge_input *input, struct event_base *loop, scope_endpoint local)
{
    static const scope_address loopback[] = {{SCOPE_IPV4, {127, 0, 0, 1}}, {SCOPE_IPV6, {[15] = 1}}};
    scope_udp_options options = {local, .kernel_buffer = KERNEL_BUFFER, .receive = on_input, .context = input};
    if (local.address.family == SCOPE_NO_FAMILY)
        options.local.address = loopback[0];
    input->sockets[0] = scope_udp_open(loop, &options);
    if (!input->sockets[0] || local.address.family != SCOPE_NO_FAMILY)
        return input->sockets[0] != NULL;
    /* "localhost" may mean either, where the host has both. */
    options.local.address = loopback[1];
    input->sockets[1] = scope_udp_open(loop, &options);
    return input->sockets[1] || errno != EADDRINUSE;
}

/* Returns the port that failed, or NULL. */
static const session_bridge_port *open_ports(session_bridge *self, struct event_base *loop,
                                             const session_bridge_settings *settings)
{
    for (size_t i = 0; i < settings->inputs.count; i++) {
        self->inputs[i] = (bridge_input){self, self->settings.inputs.items[i].stream};
        if (!open_input(&self->inputs[i], loop, settings->inputs.items[i].endpoint))
            return &settings->inputs.items[i];
    }
    for (size_t i = 0; i < settings->outputs.count; i++) {
        scope_udp_options options = {.local.address.family = settings->outputs.items[i].endpoint.address.family};
        self->outputs[i].socket = scope_udp_open(loop, &options);
        if (!self->outputs[i].socket)
            return &settings->outputs.items[i];
    }
    return NULL;
}

session_bridge *session_bridge_open(struct event_base *loop, session_participant *participant,
                                    const session_bridge_settings *settings, const session_bridge_callbacks *callbacks,
                                    const session_bridge_port **failed)
{
    session_bridge *self = SCOPE_NEW(session_bridge);
    *self = (session_bridge){participant, *settings, *callbacks, .count = scope_alarm_new(loop, count_losses, self)};
    scope_alarm_set(self->count, 0);
    *failed = open_ports(self, loop, settings);
    if (!*failed)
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
    for (size_t i = 0; i < SESSION_BRIDGE_MOST_PORTS; i++) {
        scope_udp_close(bridge->inputs[i].sockets[0]);
        scope_udp_close(bridge->inputs[i].sockets[1]);
        scope_udp_close(bridge->outputs[i].socket);
    }
    scope_alarm_free(bridge->count);
    free(bridge);
}
