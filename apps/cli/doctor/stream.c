#include "apps/cli/doctor/stream.h"

#include <sodium.h>

void doctor_stream_take(doctor_stream *stream, scope_bytes payload, bool is_on_port, scope_time now)
{
    stream->packets++;
    stream->largest = SCOPE_MAX(stream->largest, payload.size);
    if (!is_on_port)
        return;
    scope_stream_packet packet = scope_stream_parser_take(&stream->parser, payload);
    scope_meter_take(&stream->meter, &packet, now);

    uint64_t hash;
    crypto_shorthash((uint8_t *)&hash, payload.data, payload.size, (uint8_t[crypto_shorthash_KEYBYTES]){0});
    for (size_t i = 0; i < DOCTOR_RECENT_DATAGRAMS; i++) {
        if (stream->recent[i].hash != hash)
            continue;
        stream->repeats += !stream->recent[i].repeated;
        stream->recent[i].repeated = true;
        return;
    }
    size_t slot = stream->distinct++ % DOCTOR_RECENT_DATAGRAMS;
    stream->recent[slot].hash = hash;
    stream->recent[slot].repeated = false;
}
