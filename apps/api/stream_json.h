/* A stream's health, as `join` and the API give it. */
#pragma once

#include "libscope/stream/monitor.h"

#include <jansson.h>

/* With `format` and `bitrate`; for MPEG-TS also `programme`, `provider`, `programmes`, `errors` and `failing`. */
json_t *stream_json(const scope_stream_health *health);

typedef struct stream_words {
    char text[256];
} stream_words;

/* Of such a document: "continuity 12, pat 3" for the checks that fail now, or with `ever` that have failed. */
stream_words stream_json_faults(const json_t *stream, bool ever);
