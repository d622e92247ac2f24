/* Text as DVB writes it (ETSI EN 300 468, annex A), where the first bytes may name a character set. */
#pragma once

#include "libscope/base/cursor.h"

/* Holds any text of 255 bytes. */
enum { SCOPE_DVB_TEXT_SIZE = 3 * 255 + 1 };

/* Gives one line of UTF-8, with no control characters or direction overrides. What cannot be read becomes U+FFFD. */
void scope_dvb_text_decode(scope_bytes text, char out[SCOPE_DVB_TEXT_SIZE]);
