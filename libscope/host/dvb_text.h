/* Text as DVB writes it (ETSI EN 300 468, annex A), where the first bytes may name a character set. It is here because
 * the C library loads those sets from files. */
#pragma once

#include "libscope/stream/ts/checks.h"

typedef struct scope_dvb_line {
    char text[3 * UINT8_MAX + 1];
} scope_dvb_line;

/* One line of UTF-8, with no control characters or direction overrides. What cannot be read becomes U+FFFD. */
scope_dvb_line scope_dvb_text_decode(const scope_dvb_text *text);
