/* The sections in which MPEG-TS sends its tables (ISO/IEC 13818-1, section 2.4.4), gathered from one PID's packets. */
#pragma once

#include "libscope/stream/ts/packet.h"

/* The most that a PAT, a PMT or an SDT may have. Longer sections are of other tables, and are passed over. */
enum { SCOPE_TS_SECTION_SIZE = 1024 };

typedef struct scope_ts_section {
    uint16_t pid;
    uint8_t table;
    uint16_t subject; /* a PMT's programme; otherwise the transport stream */
    uint8_t version;
    uint8_t number;
    scope_bytes body; /* between the header and the CRC */
} scope_ts_section;

/* A zeroed one is ready. */
typedef struct scope_ts_gatherer {
    size_t size; /* 0 between sections */
    uint8_t bytes[SCOPE_TS_SECTION_SIZE];
} scope_ts_gatherer;

typedef void scope_ts_section_reader(void *context, const scope_ts_section *section);

/* Hands on each section that the packet completes, if its CRC is right and it is in force. */
void scope_ts_gatherer_take(scope_ts_gatherer *gatherer, const scope_ts_packet *packet, scope_ts_section_reader *use,
                            void *context);
/* Over a section with its right CRC, the result is 0. */
uint32_t scope_ts_crc(scope_bytes bytes);
