/* Chooses the few voices that guests are sent. A voice keeps its place until it falls silent or another is clearly
 * louder, so that words are not chopped. Zeroed, it is ready. */
#pragma once

#include "libscope/base/time.h"

#include <stdbool.h>

enum { SESSION_MAX_VOICES = 4 };

typedef struct session_voice {
    uint16_t speaker; /* 0: the place is free */
    double loudness;  /* dB above silence: a peak that fades */
    scope_time heard_at;
} session_voice;

typedef struct session_voices {
    session_voice places[SESSION_MAX_VOICES];
} session_voices;

/* Whether a packet of this level (RFC 6464) is to be passed on. */
bool session_voices_choose(session_voices *voices, uint16_t speaker, unsigned level, scope_time now);
bool session_voices_include(const session_voices *voices, uint16_t speaker);
