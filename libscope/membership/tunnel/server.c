#include "libscope/membership/tunnel/server.h"

#include "libscope/base/memory.h"
#include "libscope/crypto/seal_table.h"
#include "libscope/membership/members.h"

enum {
    MAX_PENDING = 256,
    MAX_SOURCES = 64, /* in one group of one tunnel */
    OPEN_BURST = 500,
    ROUTE_BURST = 10,
    UDP_HEADER_SIZE = 8,
    CHALLENGE_SIZE = SCOPE_SEAL_OVERHEAD + 10,
};

#define OPEN_INTERVAL SCOPE_MILLISECOND
#define ROUTE_INTERVAL (200 * SCOPE_MILLISECOND)

typedef struct tunnel {
    scope_seal seal;
    scope_tunnel_server *server;
    scope_tunnel_status status;
    scope_members *members[2]; /* IPv4 and IPv6, each made when first used */
    bool open;                 /* a message has come; until then the handshake might be a replay */
    scope_time heard_at;
    scope_endpoint challenged;
    uint64_t token;
    scope_address awaited_source;
    scope_rate route_rate;
    scope_list_node node;
} tunnel;

typedef struct fan_out {
    scope_channel channel;
    tunnel **tunnels;
    size_t count;
    size_t capacity;
} fan_out;

struct scope_tunnel_server {
    scope_tunnel_server_settings settings;
    scope_tunnel_server_callbacks callbacks;
    scope_random *random;
    scope_seal_table tunnels;
    scope_list open; /* by when they were last heard, the oldest first */
    scope_map channels;
    scope_tunnel_counters counters;
    scope_tunnel_buffer received, plain, sealed;
};

scope_tunnel_server_settings scope_tunnel_server_defaults(void)
{
    return (scope_tunnel_server_settings){.max_tunnels = 1024, .max_groups = 1024, .idle_time = 90 * SCOPE_SECOND};
}

scope_tunnel_server *scope_tunnel_server_new(const scope_identity *identity,
                                             const scope_tunnel_server_settings *settings,
                                             const scope_tunnel_server_callbacks *callbacks, scope_random *random)
{
    scope_tunnel_server *server = SCOPE_NEW(scope_tunnel_server);
    server->settings = *settings;
    server->callbacks = *callbacks;
    server->random = random;
    scope_seal_table_settings table = {SCOPE_SERVICE_TUNNEL, sizeof(tunnel), MAX_PENDING,
                                       settings->idle_time,  OPEN_INTERVAL,  OPEN_BURST};
    scope_seal_table_init(&server->tunnels, &table, identity, random);
    SCOPE_MAP_INIT(&server->channels, fan_out, channel, random);
    return server;
}

static void count_drop(scope_tunnel_server *server, scope_tunnel_drop cause)
{
    server->counters.dropped++;
    server->counters.dropped_for[cause]++;
}

static void send_plain(tunnel *link, const scope_tunnel_peer *to, scope_bytes plain)
{
    scope_tunnel_server *server = link->server;
    server->callbacks.send(server->callbacks.context, to, scope_tunnel_seal(&server->sealed, &link->seal, plain));
}

static void send_message(tunnel *link, const scope_tunnel_peer *to, const scope_tunnel_message *message)
{
    send_plain(link, to, scope_tunnel_encode(&link->server->plain, message));
}

static void subscribe(tunnel *link, const scope_channel *channel)
{
    scope_tunnel_server *server = link->server;
    fan_out *fan = SCOPE_MAP_ENTER(&server->channels, fan_out, channel);
    if (fan->count == 0)
        server->callbacks.hold(server->callbacks.context, channel);
    *SCOPE_APPEND(fan->tunnels, fan->count, fan->capacity) = link;
    link->status.channels++;
    if (server->callbacks.changed)
        server->callbacks.changed(server->callbacks.context, channel);
}

static void unsubscribe(tunnel *link, const scope_channel *channel)
{
    scope_tunnel_server *server = link->server;
    fan_out *fan = scope_map_find(&server->channels, channel);
    size_t at = 0;
    while (fan->tunnels[at] != link)
        at++;
    fan->tunnels[at] = fan->tunnels[--fan->count];
    link->status.channels--;
    if (server->callbacks.changed)
        server->callbacks.changed(server->callbacks.context, channel);
    if (fan->count > 0)
        return;
    server->callbacks.release(server->callbacks.context, channel);
    scope_map_remove(&server->channels, channel);
    free(fan->tunnels);
    free(fan);
}

static void on_interest(void *context, const scope_channel *channel, scope_interest interest)
{
    if (interest == SCOPE_INTEREST_WANTED)
        subscribe(context, channel);
    else
        unsubscribe(context, channel);
}

/* A tunnel has no sources of its own, so a join must name one. */
static bool on_allows(void *context, const scope_address *group, bool any_source)
{
    const scope_tunnel_server *server = ((tunnel *)context)->server;
    return !any_source && server->callbacks.allows(server->callbacks.context, group);
}

static void on_members_send(void *context, const scope_address *destination, scope_bytes body)
{
    tunnel *link = context;
    scope_tunnel_message message = {.type = SCOPE_TUNNEL_MEMBERSHIP, .family = destination->family, .body = body};
    send_message(link, &link->status.peer, &message);
}

static scope_members_settings members_settings(const scope_tunnel_server *server)
{
    scope_members_settings settings = scope_members_defaults();
    settings.passive = true;
    settings.point_to_point = SCOPE_P2P_ALWAYS;
    settings.max_groups = server->settings.max_groups;
    settings.max_sources = MAX_SOURCES;
    return settings;
}

static void hear_membership(tunnel *link, const scope_tunnel_message *message, scope_time now)
{
    /* Neither end of a tunnel has an address on it. */
    scope_address nobody = scope_address_any(message->family);
    scope_members **members = &link->members[message->family == SCOPE_IPV6];
    if (!*members) {
        scope_members_settings settings = members_settings(link->server);
        scope_members_callbacks callbacks = {
            .send = on_members_send,
            .interest = on_interest,
            .allows = on_allows,
            .context = link,
        };
        *members = scope_members_new(&nobody, &settings, &callbacks, link->server->random, now);
    }
    scope_members_counters before = scope_members_describe(*members).counters;
    scope_members_receive(*members, &nobody, message->body, now);
    scope_members_counters after = scope_members_describe(*members).counters;
    link->server->counters.refused_joins += after.ignored + after.refused - before.ignored - before.refused;
    if (after.malformed > before.malformed)
        count_drop(link->server, SCOPE_TUNNEL_UNREADABLE);
}

static void unsubscribe_group(void *context, const scope_group_status *group)
{
    for (size_t i = 0; i < group->filter.count; i++)
        unsubscribe(context, &(scope_channel){group->filter.sources[i], group->group});
}

static void remove_tunnel(tunnel *link)
{
    scope_tunnel_server *server = link->server;
    for (size_t i = 0; i < SCOPE_COUNT_OF(link->members); i++) {
        if (link->members[i])
            scope_members_each(link->members[i], unsubscribe_group, link);
        scope_members_free(link->members[i]);
    }
    if (link->open)
        scope_list_remove(&server->open, &link->node);
    scope_seal_table_remove(&server->tunnels, link);
}

static void end_tunnel(tunnel *link, scope_tunnel_end why)
{
    scope_tunnel_server *server = link->server;
    if (why == SCOPE_TUNNEL_DENIED || why == SCOPE_TUNNEL_FULL) {
        send_message(link, &link->status.peer, &(scope_tunnel_message){.type = SCOPE_TUNNEL_CLOSE, .end = why});
        server->counters.turned_away++;
    }
    server->callbacks.ended(server->callbacks.context, &link->status, why);
    remove_tunnel(link);
}

void scope_tunnel_server_free(scope_tunnel_server *server)
{
    if (!server)
        return;
    SCOPE_LIST_EACH (tunnel, link, &server->open, node)
        remove_tunnel(link);
    scope_seal_table_free(&server->tunnels);
    scope_map_clear(&server->channels, NULL);
    free(server);
}

void scope_tunnel_server_configure(scope_tunnel_server *server, const scope_tunnel_server_settings *settings,
                                   scope_time now)
{
    server->settings = *settings;
    scope_members_settings for_members = members_settings(server);
    SCOPE_LIST_EACH (tunnel, link, &server->open, node) {
        for (size_t i = 0; i < SCOPE_COUNT_OF(link->members); i++)
            if (link->members[i])
                scope_members_configure(link->members[i], &for_members, now);
        if (!server->callbacks.admits(server->callbacks.context, &link->status.key))
            end_tunnel(link, SCOPE_TUNNEL_DENIED);
    }
}

/* Returns false if the tunnel was turned away. */
static bool admit(tunnel *link)
{
    scope_tunnel_server *server = link->server;
    bool admitted = server->callbacks.admits(server->callbacks.context, &link->status.key);
    if (!admitted || server->open.count >= server->settings.max_tunnels) {
        end_tunnel(link, admitted ? SCOPE_TUNNEL_FULL : SCOPE_TUNNEL_DENIED);
        return false;
    }
    scope_seal_table_confirm(&server->tunnels, link);
    scope_list_append(&server->open, &link->node);
    link->open = true;
    return true;
}

/* A host could name a victim's address as its own, and have the stream sent there. */
static void follow(tunnel *link, const scope_tunnel_peer *from, const scope_tunnel_message *message, size_t size)
{
    if (scope_endpoint_equal(&from->remote, &link->status.peer.remote))
        return;
    if (!scope_endpoint_equal(&from->remote, &link->challenged)) {
        link->challenged = from->remote;
        link->token = scope_random_u64(link->server->random);
    } else if (message->type == SCOPE_TUNNEL_KEEPALIVE && message->token == link->token) {
        link->status.peer = *from;
        link->challenged = (scope_endpoint){0};
        return;
    }
    if (size >= CHALLENGE_SIZE)
        send_message(link, from, &(scope_tunnel_message){.type = SCOPE_TUNNEL_CHALLENGE, .token = link->token});
}

static void act(tunnel *link, const scope_tunnel_message *message, scope_time now)
{
    scope_tunnel_server *server = link->server;
    switch (message->type) {
    case SCOPE_TUNNEL_MEMBERSHIP:
        hear_membership(link, message, now);
        break;
    case SCOPE_TUNNEL_PATH_REQUEST:
        link->awaited_source = message->channel.source;
        if (scope_rate_allow(&link->route_rate, ROUTE_INTERVAL, ROUTE_BURST, now))
            server->callbacks.find_route(server->callbacks.context, &link->awaited_source);
        else
            count_drop(server, SCOPE_TUNNEL_OVER_RATE);
        break;
    case SCOPE_TUNNEL_CLOSE:
        end_tunnel(link, SCOPE_TUNNEL_DONE);
        break;
    case SCOPE_TUNNEL_KEEPALIVE:
        break;
    default:
        count_drop(server, SCOPE_TUNNEL_UNREADABLE);
    }
}

static void hear_message(tunnel *link, const scope_tunnel_peer *from, scope_bytes datagram, scope_time now)
{
    scope_tunnel_server *server = link->server;
    scope_tunnel_message message;
    if (!scope_tunnel_open(&server->received, &link->seal, datagram, &message)) {
        count_drop(server, SCOPE_TUNNEL_UNREADABLE);
        return;
    }
    if (!link->open && !admit(link))
        return;
    link->heard_at = now;
    scope_list_remove(&server->open, &link->node);
    scope_list_append(&server->open, &link->node);
    follow(link, from, &message, datagram.size);
    act(link, &message, now);
}

void scope_tunnel_server_receive(scope_tunnel_server *server, const scope_tunnel_peer *from, scope_bytes datagram,
                                 scope_time now)
{
    uint8_t buffer[SCOPE_HANDSHAKE_MAX_SIZE];
    scope_writer answer = scope_writer_over(buffer, sizeof buffer);
    scope_seal_arrival arrival = scope_seal_table_receive(&server->tunnels, &from->remote, datagram, now, &answer);
    if (answer.size > 0)
        server->callbacks.send(server->callbacks.context, from, scope_writer_bytes(&answer));
    tunnel *link = arrival.link;
    if (arrival.outcome == SCOPE_SEAL_FOUND) {
        hear_message(link, from, datagram, now);
    } else if (arrival.outcome == SCOPE_SEAL_ACCEPTED) {
        link->server = server;
        link->status = (scope_tunnel_status){arrival.peer, *from};
    } else if (arrival.outcome != SCOPE_SEAL_ANSWERED) {
        count_drop(server, arrival.outcome == SCOPE_SEAL_SHED ? SCOPE_TUNNEL_OVER_RATE : SCOPE_TUNNEL_UNREADABLE);
    }
}

static void drop_packet(scope_tunnel_server *server, const scope_channel *channel, scope_tunnel_drop cause)
{
    if (!scope_map_find(&server->channels, channel))
        return;
    count_drop(server, cause);
    if (server->callbacks.dropped)
        server->callbacks.dropped(server->callbacks.context, channel, cause);
}

void scope_tunnel_server_forward(scope_tunnel_server *server, const scope_channel *channel, uint16_t port,
                                 scope_bytes payload)
{
    const fan_out *fan = scope_map_find(&server->channels, channel);
    if (!fan)
        return;
    scope_tunnel_message message = {.type = SCOPE_TUNNEL_DATA, .channel = *channel, .port = port, .body = payload};
    scope_bytes plain = scope_tunnel_encode(&server->plain, &message);
    if (plain.size == 0)
        drop_packet(server, channel, SCOPE_TUNNEL_TOO_BIG);
    for (size_t i = 0; i < fan->count && plain.size > 0; i++) {
        tunnel *link = fan->tunnels[i];
        send_plain(link, &link->status.peer, plain);
        link->status.packets++;
        server->counters.packets++;
    }
}

void scope_tunnel_server_forward_packet(scope_tunnel_server *server, const scope_channel *channel, scope_bytes bytes)
{
    scope_ip_packet packet;
    bool whole = scope_ip_decode(bytes, &packet);
    scope_reader reader = scope_reader_over(packet.payload);
    scope_read_skip(&reader, 2);
    uint16_t port = scope_read_u16(&reader);
    size_t length = scope_read_u16(&reader);
    scope_read_skip(&reader, 2);
    scope_reader_require(&reader, whole && packet.protocol == SCOPE_IP_UDP && length >= UDP_HEADER_SIZE);
    scope_bytes payload = scope_read_view(&reader, length - UDP_HEADER_SIZE);
    if (reader.failed)
        drop_packet(server, channel, packet.fragment ? SCOPE_TUNNEL_FRAGMENT : SCOPE_TUNNEL_NOT_UDP);
    else if (packet.ttl <= 1)
        drop_packet(server, channel, SCOPE_TUNNEL_TTL_EXPIRED);
    else
        scope_tunnel_server_forward(server, channel, port, payload);
}

void scope_tunnel_server_give_route(scope_tunnel_server *server, const scope_tunnel_route *route)
{
    uint8_t buffer[2 * sizeof(scope_address) + 1 + SCOPE_PATH_MAX_BYTES];
    scope_writer writer = scope_writer_over(buffer, sizeof buffer);
    scope_tunnel_write_route(&writer, route);
    scope_tunnel_message message = {.type = SCOPE_TUNNEL_PATH, .route = scope_writer_bytes(&writer)};
    SCOPE_LIST_EACH (tunnel, link, &server->open, node) {
        if (!scope_address_equal(&link->awaited_source, &route->source))
            continue;
        send_message(link, &link->status.peer, &message);
        if (route->final)
            link->awaited_source = (scope_address){0};
    }
}

scope_time scope_tunnel_server_deadline(const scope_tunnel_server *server)
{
    const tunnel *oldest = SCOPE_LIST_ITEM(server->open.first, tunnel, node);
    return oldest ? oldest->heard_at + server->settings.idle_time : SCOPE_NEVER;
}

void scope_tunnel_server_advance(scope_tunnel_server *server, scope_time now)
{
    while (scope_tunnel_server_deadline(server) <= now)
        end_tunnel(SCOPE_LIST_ITEM(server->open.first, tunnel, node), SCOPE_TUNNEL_SILENT);
}

scope_tunnel_counters scope_tunnel_server_count(const scope_tunnel_server *server)
{
    scope_tunnel_counters counters = server->counters;
    counters.tunnels = server->open.count;
    counters.channels = server->channels.count;
    return counters;
}

void scope_tunnel_server_each(const scope_tunnel_server *server,
                              void (*visit)(void *context, const scope_tunnel_status *tunnel), void *context)
{
    SCOPE_LIST_EACH (tunnel, link, &server->open, node)
        visit(context, &link->status);
}

void scope_tunnel_server_each_of(const scope_tunnel_server *server, const scope_channel *channel,
                                 void (*visit)(void *context, const scope_tunnel_status *tunnel), void *context)
{
    const fan_out *fan = scope_map_find(&server->channels, channel);
    for (size_t i = 0; fan && i < fan->count; i++)
        visit(context, &fan->tunnels[i]->status);
}
