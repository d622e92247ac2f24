/* What the PAT and the PMT (ISO/IEC 13818-1) and the SDT (ETSI EN 300 468) list. Each reader takes a cursor over a
 * section's body, gives one entry, and returns false at the end. */
#pragma once

#include "libscope/stream/ts/section.h"

enum { SCOPE_TS_PAT_PID = 0, SCOPE_TS_SDT_PID = 0x11 };
enum { SCOPE_TS_PAT = 0, SCOPE_TS_PMT = 2, SCOPE_TS_SDT = 0x42 };

typedef struct scope_ts_programme {
    uint16_t number;
    uint16_t pmt_pid;
} scope_ts_programme;

typedef struct scope_ts_track {
    uint8_t type;
    uint16_t pid;
    bool is_steady; /* pictures or sound, which unlike subtitles and data never pause */
} scope_ts_track;

/* Its texts are as DVB writes them: see libscope/host/dvb_text.h. */
typedef struct scope_ts_service {
    uint16_t programme;
    scope_bytes provider;
    scope_bytes name;
} scope_ts_service;

bool scope_ts_read_programme(scope_reader *pat, scope_ts_programme *programme);
scope_reader scope_ts_tracks_of(const scope_ts_section *pmt);
bool scope_ts_read_track(scope_reader *tracks, scope_ts_track *track);
scope_reader scope_ts_services_of(const scope_ts_section *sdt);
bool scope_ts_read_service(scope_reader *services, scope_ts_service *service);
