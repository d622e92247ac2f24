#include "libsession/meeting/voices.h"

#include "libsession/meeting/packet.h"

enum { MARGIN_DB = 6, FADE_DB_PER_SECOND = 30 };

#define SILENT_AFTER (400 * SCOPE_MILLISECOND)

/* A free place is so quiet that anyone takes it. */
static double loudness_at(const session_voice *voice, scope_time now)
{
    scope_duration quiet = now - voice->heard_at;
    if (voice->speaker == 0 || quiet >= SILENT_AFTER)
        return -SESSION_SILENCE;
    return voice->loudness - FADE_DB_PER_SECOND * (double)quiet / SCOPE_SECOND;
}

bool session_voices_choose(session_voices *voices, uint16_t speaker, unsigned level, scope_time now)
{
    double loudness = SESSION_SILENCE - (double)level;
    session_voice *quietest = voices->places;
    for (session_voice *voice = voices->places; voice < voices->places + SESSION_MAX_VOICES; voice++) {
        double held = loudness_at(voice, now);
        if (voice->speaker == speaker) {
            *voice = (session_voice){speaker, SCOPE_MAX(loudness, held), now};
            return true;
        }
        if (held < loudness_at(quietest, now))
            quietest = voice;
    }
    if (loudness < loudness_at(quietest, now) + MARGIN_DB)
        return false;
    *quietest = (session_voice){speaker, loudness, now};
    return true;
}

bool session_voices_include(const session_voices *voices, uint16_t speaker)
{
    for (size_t i = 0; i < SESSION_MAX_VOICES; i++) {
        if (voices->places[i].speaker == speaker)
            return true;
    }
    return false;
}
