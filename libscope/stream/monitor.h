/* What a stream is, and whether it is sound: its format and bit rate, and for MPEG-TS what ts/checks.h finds. */
#pragma once

#include "libscope/stream/ts/checks.h"

/* Longer than the interval of any check, so that a lasting fault fails without a break. */
#define SCOPE_FAULT_MEMORY (10 * SCOPE_SECOND)

typedef struct scope_stream_health {
    bool is_rtp;
    bool is_ts;
    double bitrate;   /* of what a player is given, over the last one to three seconds */
    unsigned failing; /* a bit for each scope_ts_check that has failed within SCOPE_FAULT_MEMORY */
    scope_ts_findings ts;
} scope_stream_health;

typedef struct scope_monitor scope_monitor;

scope_monitor *scope_monitor_new(void);
/* Takes NULL. */
void scope_monitor_free(scope_monitor *monitor);
void scope_monitor_take(scope_monitor *monitor, const scope_stream_packet *packet, scope_time now);
/* The reader has been away, so what comes next need not follow on. */
void scope_monitor_break(scope_monitor *monitor);
/* Call it about once a second. True if the format, the name or the failing checks have changed since the last call. */
bool scope_monitor_review(scope_monitor *monitor, scope_time now);
/* The errors and names are as of now, and the rest as of the last review. */
const scope_stream_health *scope_monitor_health(const scope_monitor *monitor);

/* "mpeg-ts", "rtp/mpeg-ts", "rtp" or "other". */
const char *scope_stream_format_name(const scope_stream_health *health);
