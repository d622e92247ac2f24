/* What the datagrams of a trial say of themselves: how many are missing, and how many came twice. */
#pragma once

#include "libscope/scoping/meter.h"
#include "libscope/stream/parser.h"

enum { DOCTOR_RECENT_DATAGRAMS = 32 };

/* A zeroed one is ready. */
typedef struct doctor_stream {
    uint64_t packets;
    uint64_t repeats; /* a payload counts once, so that a stream's padding is not taken for them */
    size_t largest;
    scope_stream_parser parser;
    scope_meter meter; /* of those to the channel's port */
    uint64_t distinct;
    struct {
        uint64_t hash;
        bool repeated;
    } recent[DOCTOR_RECENT_DATAGRAMS];
} doctor_stream;

void doctor_stream_take(doctor_stream *stream, scope_bytes payload, bool is_on_port, scope_time now);
