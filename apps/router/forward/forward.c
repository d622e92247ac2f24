#include "apps/print/log.h"
#include "apps/program/loop.h"
#include "apps/router/forward/private.h"
#include "libscope/base/memory.h"

#include <arpa/inet.h>
#include <errno.h>
#include <string.h>

struct forwarder {
    forward_path *path;
    forward_listener *listener;
    void *context;
    scope_rate complaints;
};

/* All zero for an unspecified address of either family. */
static forward_address pack(const scope_address *address)
{
    forward_address packed = {0};
    if (!address || scope_address_is_unspecified(address))
        return packed;
    if (address->family == SCOPE_IPV4)
        return (forward_address){{0, 0, htonl(0xffff), htonl(scope_address_to_u32(address))}};
    memcpy(&packed, address->bytes, sizeof packed);
    return packed;
}

static scope_channel unpack(const forward_channel_key *key)
{
    bool ipv4 = key->group.words[0] == 0;
    scope_family family = ipv4 ? SCOPE_IPV4 : SCOPE_IPV6;
    return (scope_channel){scope_address_from_bytes(family, &key->source.words[ipv4 ? 3 : 0]),
                           scope_address_from_bytes(family, &key->group.words[ipv4 ? 3 : 0])};
}

static forward_channel_key channel_key(const scope_channel *channel)
{
    forward_channel_key key = {pack(&channel->source), pack(&channel->group)};
    if (channel->group.family == SCOPE_IPV4)
        key.group.words[2] = htonl(0xffff); /* even in the group that stands for the whole family */
    return key;
}

static forward_sender_key sender_key(const uint8_t *session, uint32_t sender)
{
    forward_sender_key key = {.sender = htonl(sender)};
    memcpy(key.session.id, session, sizeof key.session.id);
    return key;
}

static forward_forbidden_key forbidden_key(const uint8_t *session, const scope_address *source)
{
    forward_forbidden_key key = {.source = pack(source)};
    memcpy(key.session.id, session, sizeof key.session.id);
    return key;
}

static void notify(void *context, const forward_notice *notice, const uint8_t *packet)
{
    forwarder *owner = context;
    if (notice->link == FORWARD_LOOPBACK && notice->kind != FORWARD_HANDED_OVER)
        return; /* it is not a link that the router serves */
    forward_report report = {.kind = notice->kind, .link = notice->link, .channel = unpack(&notice->channel)};
    if (notice->kind == FORWARD_UNKNOWN_SENDER) {
        memcpy(report.session, notice->sender.session.id, sizeof report.session);
        report.sender = ntohl(notice->sender.sender);
    }
    if (packet)
        forward_unfold((scope_bytes){packet, notice->length}, notice->segment_size, &report, owner->listener,
                       owner->context);
    else
        owner->listener(owner->context, &report, (scope_bytes){0});
}

forwarder *forward_open(struct event_base *loop, forward_method method, forward_listener *listener, void *context)
{
    forwarder *self = SCOPE_NEW(forwarder);
    *self = (forwarder){.listener = listener, .context = context};
    if (method != FORWARD_PACKET)
        self->path = forward_bpf_open(loop);
    if (!self->path && method == FORWARD_AUTO)
        log_info("cannot use BPF (%s), so forwarding is by packet socket, which is slower", strerror(errno));
    if (!self->path && method != FORWARD_BPF)
        self->path = forward_packet_open(loop);
    if (self->path) {
        self->path->notify = notify;
        self->path->context = self;
        return self;
    }
    if (method == FORWARD_BPF)
        log_error("cannot load the BPF program: %s; start as root, or use --forwarding packet", strerror(errno));
    else
        log_error("cannot open a packet socket: %s; start as root, or grant CAP_NET_RAW", strerror(errno));
    free(self);
    return NULL;
}

void forward_close(forwarder *self)
{
    if (self)
        self->path->close(self->path);
    free(self);
}

const char *forward_method_name(const forwarder *self)
{
    return self->path->name;
}

static bool put(forwarder *self, forward_table table, const void *key, const void *row)
{
    if (self->path->put(self->path, table, key, row))
        return true;
    log_limited(&self->complaints, "the forwarding table of %s is full, so a new one is not served",
                table == FORWARD_FORBIDDEN ? "forbidden senders" : forward_shapes[table].name);
    return false;
}

bool forward_link_set(forwarder *self, const scope_netlink_interface *interface)
{
    forward_path *path = self->path;
    forward_link_row row = {0};
    bool known = path->get(path, FORWARD_LINKS, &interface->index, &row);
    if (!known)
        row = (forward_link_row){0};
    if (known && row.mtu == interface->mtu && memcmp(row.mac, interface->mac, sizeof row.mac) == 0)
        return true;
    row.mtu = interface->mtu;
    row.ethernet = interface->ethernet;
    memcpy(row.mac, interface->mac, sizeof row.mac);
    if (!put(self, FORWARD_LINKS, &interface->index, &row))
        return false;
    if (known || !path->attach || path->attach(path, interface->index, false))
        return true;
    int error = errno;
    forward_link_remove(self, interface->index);
    errno = error;
    return false;
}

void forward_link_set_host_listens(forwarder *self, unsigned index, bool listens)
{
    forward_link_row row;
    if (!self->path->get(self->path, FORWARD_LINKS, &index, &row) || row.host_listens == listens)
        return;
    row.host_listens = listens;
    put(self, FORWARD_LINKS, &index, &row);
}

void forward_link_tap_host(forwarder *self, unsigned index)
{
    forward_link_row row;
    if (!self->path->attach || !self->path->get(self->path, FORWARD_LINKS, &index, &row) || row.host_tapped)
        return;
    row.host_tapped = self->path->attach(self->path, index, true);
    put(self, FORWARD_LINKS, &index, &row);
}

static void tap_loopback(forwarder *self)
{
    const unsigned index = FORWARD_LOOPBACK;
    forward_link_row row;
    if (!self->path->get(self->path, FORWARD_LINKS, &index, &row) &&
        put(self, FORWARD_LINKS, &index, &(forward_link_row){.ethernet = true}))
        forward_link_tap_host(self, index);
}

void forward_link_remove(forwarder *self, unsigned index)
{
    if (self->path->detach)
        self->path->detach(self->path, index);
    self->path->remove(self->path, FORWARD_LINKS, &index);
}

/* The link's place among the outputs, or else the first free one, or else FORWARD_MAX_OUTPUTS. */
static size_t find_place(const forward_flow *flow, unsigned link)
{
    size_t free_place = FORWARD_MAX_OUTPUTS;
    for (size_t i = 0; i < FORWARD_MAX_OUTPUTS; i++) {
        if ((flow->outputs[i] & ~FORWARD_RESTING) == link)
            return i;
        if (!flow->outputs[i])
            free_place = SCOPE_MIN(free_place, i);
    }
    return free_place;
}

static bool add_output(forward_flow *flow, unsigned link)
{
    size_t place = find_place(flow, link);
    if (place == FORWARD_MAX_OUTPUTS)
        return false;
    flow->outputs[place] = link;
    flow->output_count = (__u16)SCOPE_MAX(flow->output_count, place + 1);
    return true;
}

/* Returns a link for which there was no place, or zero. */
static unsigned set_route(forward_flow *flow, forward_route route, bool both_ways)
{
    flow->input = route.input;
    flow->output_count = 0;
    for (size_t i = 0; i < FORWARD_MAX_OUTPUTS; i++)
        flow->outputs[i] |= flow->outputs[i] ? FORWARD_RESTING : 0;
    unsigned left_out = both_ways && route.input && !add_output(flow, route.input) ? route.input : 0;
    for (size_t i = 0; i < route.output_count; i++)
        if (route.outputs[i] != route.input && !add_output(flow, route.outputs[i]))
            left_out = route.outputs[i];
    return left_out;
}

static bool free_resting_places(forward_flow *flow)
{
    bool any = false;
    for (size_t i = 0; i < FORWARD_MAX_OUTPUTS; i++)
        if (flow->outputs[i] & FORWARD_RESTING) {
            flow->outputs[i] = 0;
            any = true;
        }
    return any;
}

/* Stores the row that starts with `flow`. A link may take a new place once no packet can have met it in its old one. */
static bool put_flow(forwarder *self, forward_table table, const void *key, forward_flow *flow, forward_route route)
{
    unsigned left_out = set_route(flow, route, table == FORWARD_SESSIONS);
    if (left_out && free_resting_places(flow) && put(self, table, key, flow)) {
        if (self->path->wait_for_packets)
            self->path->wait_for_packets(self->path);
        left_out = set_route(flow, route, table == FORWARD_SESSIONS);
    }
    if (left_out)
        log_limited(&self->complaints, "a flow can leave by %d links at most, so it is not sent on interface %u",
                    FORWARD_MAX_OUTPUTS, left_out);
    return put(self, table, key, flow);
}

bool forward_channel_set(forwarder *self, const scope_channel *channel, forward_route route, bool hand_over)
{
    forward_channel_key key = channel_key(channel);
    forward_flow flow = {0};
    if (!self->path->get(self->path, FORWARD_CHANNELS, &key, &flow))
        flow.counters = (forward_flow_counters){0};
    flow.hand_over = hand_over;
    if (route.input == FORWARD_LOOPBACK)
        tap_loopback(self);
    return put_flow(self, FORWARD_CHANNELS, &key, &flow, route);
}

void forward_channel_remove(forwarder *self, const scope_channel *channel)
{
    forward_channel_key key = channel_key(channel);
    self->path->remove(self->path, FORWARD_CHANNELS, &key);
}

bool forward_session_set(forwarder *self, const uint8_t *session, const scope_address *group, forward_route route,
                         const scope_address *upstream_source)
{
    forward_session_row row = {0};
    if (!self->path->get(self->path, FORWARD_SESSIONS, session, &row))
        row.flow.counters = (forward_flow_counters){0};
    row.group = pack(group);
    row.upstream_source = pack(upstream_source);
    return put_flow(self, FORWARD_SESSIONS, session, &row.flow, route);
}

void forward_session_remove(forwarder *self, const uint8_t *session)
{
    self->path->remove(self->path, FORWARD_SESSIONS, session);
}

bool forward_sender_set(forwarder *self, const uint8_t *session, uint32_t sender, const scope_address *source,
                        unsigned input)
{
    forward_sender_key key = sender_key(session, sender);
    return put(self, FORWARD_SENDERS, &key, &(forward_sender_row){pack(source), input});
}

void forward_sender_remove(forwarder *self, const uint8_t *session, uint32_t sender)
{
    forward_sender_key key = sender_key(session, sender);
    self->path->remove(self->path, FORWARD_SENDERS, &key);
}

bool forward_forbid(forwarder *self, const uint8_t *session, const scope_address *source)
{
    forward_forbidden_key key = forbidden_key(session, source);
    return put(self, FORWARD_FORBIDDEN, &key, &(uint32_t){0});
}

void forward_allow(forwarder *self, const uint8_t *session, const scope_address *source)
{
    forward_forbidden_key key = forbidden_key(session, source);
    self->path->remove(self->path, FORWARD_FORBIDDEN, &key);
}

forward_link_counters forward_count_link(forwarder *self, unsigned index)
{
    forward_link_row row;
    return self->path->get(self->path, FORWARD_LINKS, &index, &row) ? row.counters : (forward_link_counters){0};
}

forward_flow_counters forward_count_channel(forwarder *self, const scope_channel *channel)
{
    forward_channel_key key = channel_key(channel);
    forward_flow flow;
    return self->path->get(self->path, FORWARD_CHANNELS, &key, &flow) ? flow.counters : (forward_flow_counters){0};
}
