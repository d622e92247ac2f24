/* The first-priority checks of ETSI TR 101 290 (section 5.2.1), without which a transport stream cannot be decoded,
 * and the name that it gives its first programme. */
#pragma once

#include "libscope/base/time.h"
#include "libscope/stream/ts/packet.h"

/* Of those beyond, only the continuity is checked. */
enum { SCOPE_TS_MAX_PROGRAMMES = 64, SCOPE_TS_MAX_TRACKS = 16 };

typedef enum scope_ts_check {
    SCOPE_TS_CHECK_SYNC_LOSS,  /* 1.1: two bad sync bytes in a row */
    SCOPE_TS_CHECK_SYNC_BYTE,  /* 1.2 */
    SCOPE_TS_CHECK_PAT,        /* 1.3.a: none for 0.5 s, scrambled, or another table in its place */
    SCOPE_TS_CHECK_CONTINUITY, /* 1.4: a packet is lost or out of order */
    SCOPE_TS_CHECK_REPEAT,     /* the rest of 1.4: a packet comes more than twice */
    SCOPE_TS_CHECK_PMT,        /* 1.5.a: none for 0.5 s, or scrambled */
    SCOPE_TS_CHECK_PID,        /* 1.6: pictures or sound that a PMT lists stay away for 5 s */
    SCOPE_TS_CHECK_COUNT,
} scope_ts_check;

/* As it was sent, and zero after that. libscope/host/dvb_text.h reads it. */
typedef struct scope_dvb_text {
    uint8_t size;
    uint8_t bytes[UINT8_MAX];
} scope_dvb_text;

typedef struct scope_ts_findings {
    uint64_t errors[SCOPE_TS_CHECK_COUNT]; /* what stays away counts again each time that it is due */
    unsigned programmes;
    scope_dvb_text name;
    scope_dvb_text provider;
} scope_ts_findings;

typedef struct scope_ts_checks scope_ts_checks;

/* It keeps the findings up to date, so they must outlive it. */
scope_ts_checks *scope_ts_checks_new(scope_ts_findings *findings);
void scope_ts_checks_free(scope_ts_checks *checks);
/* A datagram that is not MPEG-TS is a loss of sync. */
void scope_ts_checks_take(scope_ts_checks *checks, const scope_stream_packet *datagram, scope_time now);

/* The word that events and the API use: "sync_loss". */
const char *scope_ts_check_name(scope_ts_check check);
