#include "libscope/membership/tunnel/message.h"

enum { VERSION = 1, ROUTE_FOUND = 0x01, ROUTE_FINAL = 0x02 };

uint32_t scope_tunnel_id(const scope_public_key *host)
{
    scope_reader reader = scope_reader_over((scope_bytes){host->bytes, sizeof host->bytes});
    return 1 + scope_read_u32(&reader) % UINT32_MAX;
}

scope_bytes scope_tunnel_encode(scope_tunnel_buffer *buffer, const scope_tunnel_message *message)
{
    scope_writer writer = scope_writer_over(buffer->bytes, sizeof buffer->bytes - SCOPE_SEAL_OVERHEAD);
    scope_write_u8(&writer, VERSION);
    scope_write_u8(&writer, (uint8_t)message->type);
    switch (message->type) {
    case SCOPE_TUNNEL_MEMBERSHIP:
        scope_write_u8(&writer, (uint8_t)message->family);
        scope_write_bytes(&writer, message->body.data, message->body.size);
        break;
    case SCOPE_TUNNEL_DATA:
        scope_write_channel(&writer, &message->channel);
        scope_write_u16(&writer, message->port);
        scope_write_bytes(&writer, message->body.data, message->body.size);
        break;
    case SCOPE_TUNNEL_KEEPALIVE:
    case SCOPE_TUNNEL_CHALLENGE:
        scope_write_u64(&writer, message->token);
        break;
    case SCOPE_TUNNEL_PATH_REQUEST:
        scope_write_address(&writer, &message->channel.source);
        break;
    case SCOPE_TUNNEL_PATH:
        scope_write_bytes(&writer, message->route.data, message->route.size);
        break;
    case SCOPE_TUNNEL_CLOSE:
        scope_write_u8(&writer, (uint8_t)message->end);
        break;
    }
    return scope_writer_bytes(&writer);
}

scope_bytes scope_tunnel_seal(scope_tunnel_buffer *buffer, scope_seal *seal, scope_bytes plain)
{
    scope_writer writer = scope_writer_over(buffer->bytes, sizeof buffer->bytes);
    scope_seal_write(seal, &writer, plain);
    return scope_writer_bytes(&writer);
}

bool scope_tunnel_decode(scope_bytes plain, scope_tunnel_message *message)
{
    scope_reader reader = scope_reader_over(plain);
    scope_reader_require(&reader, scope_read_u8(&reader) == VERSION);
    *message = (scope_tunnel_message){.type = scope_read_u8(&reader)};
    switch (message->type) {
    case SCOPE_TUNNEL_MEMBERSHIP:
        message->family = scope_read_u8(&reader);
        scope_reader_require(&reader, message->family == SCOPE_IPV4 || message->family == SCOPE_IPV6);
        message->body = scope_read_rest(&reader);
        break;
    case SCOPE_TUNNEL_DATA:
        message->channel = scope_read_channel(&reader);
        message->port = scope_read_u16(&reader);
        message->body = scope_read_rest(&reader);
        break;
    case SCOPE_TUNNEL_KEEPALIVE:
    case SCOPE_TUNNEL_CHALLENGE:
        message->token = scope_read_u64(&reader);
        break;
    case SCOPE_TUNNEL_PATH_REQUEST:
        message->channel.source = scope_read_address(&reader);
        scope_reader_require(&reader, scope_address_is_unicast(&message->channel.source));
        break;
    case SCOPE_TUNNEL_PATH:
        message->route = scope_read_rest(&reader);
        break;
    case SCOPE_TUNNEL_CLOSE:
        message->end = scope_read_u8(&reader);
        scope_reader_require(&reader, message->end <= SCOPE_TUNNEL_FULL);
        break;
    default:
        return false;
    }
    return scope_reader_done(&reader);
}

bool scope_tunnel_open(scope_tunnel_buffer *buffer, scope_seal *seal, scope_bytes datagram,
                       scope_tunnel_message *message)
{
    scope_writer writer = scope_writer_over(buffer->bytes, sizeof buffer->bytes);
    return scope_seal_open(seal, &writer, datagram) && scope_tunnel_decode(scope_writer_bytes(&writer), message);
}

void scope_tunnel_write_route(scope_writer *writer, const scope_tunnel_route *route)
{
    scope_write_address(writer, &route->source);
    scope_write_u8(writer, (uint8_t)((route->found ? ROUTE_FOUND : 0) | (route->final ? ROUTE_FINAL : 0)));
    if (route->found) {
        scope_write_address(writer, &route->router);
        scope_write_path(writer, &route->path);
    }
}

bool scope_tunnel_read_route(scope_bytes bytes, scope_tunnel_route *route)
{
    scope_reader reader = scope_reader_over(bytes);
    *route = (scope_tunnel_route){.source = scope_read_address(&reader)};
    uint8_t flags = scope_read_u8(&reader);
    route->found = flags & ROUTE_FOUND;
    route->final = flags & ROUTE_FINAL;
    if (route->found) {
        route->router = scope_read_address(&reader);
        scope_read_path(&reader, &route->path);
    }
    return scope_reader_done(&reader);
}
