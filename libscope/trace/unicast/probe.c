#include "libscope/trace/unicast/probe.h"

enum { VERSION = 1, TYPE_PROBE = 0xf0, TYPE_ECHO = 0xf1 };

void scope_probe_encode(const scope_probe *probe, uint8_t out[SCOPE_PROBE_SIZE])
{
    scope_writer writer = scope_writer_over(out, SCOPE_PROBE_SIZE);
    scope_write_u8(&writer, VERSION);
    scope_write_u8(&writer, probe->is_echo ? TYPE_ECHO : TYPE_PROBE);
    scope_write_u8(&writer, probe->ttl);
    scope_write_u8(&writer, 0);
    scope_write_u64(&writer, probe->token);
}

bool scope_probe_decode(scope_bytes datagram, scope_probe *probe)
{
    scope_reader reader = scope_reader_over(datagram);
    uint8_t version = scope_read_u8(&reader);
    uint8_t type = scope_read_u8(&reader);
    probe->is_echo = type == TYPE_ECHO;
    probe->ttl = scope_read_u8(&reader);
    scope_read_skip(&reader, 1);
    probe->token = scope_read_u64(&reader);
    return !reader.failed && version == VERSION && (type == TYPE_PROBE || type == TYPE_ECHO);
}

bool scope_probe_echo(scope_bytes datagram, uint8_t reply[SCOPE_PROBE_SIZE])
{
    scope_probe probe;
    if (!scope_probe_decode(datagram, &probe) || probe.is_echo)
        return false;
    probe.is_echo = true;
    scope_probe_encode(&probe, reply);
    return true;
}
