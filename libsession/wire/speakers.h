/* The addresses that may send natively, as a Bloom filter in the manager's signed beacon.
 *
 * A router knows only the members below it, yet must ignore a forbidding packet that names any member who may send.
 * The filter never misses such a member. Now and then it also spares an outsider, whom the keys still stop. */
#pragma once

#include "libsession/session.h"

enum { SESSION_SPEAKERS_MAX_SIZE = 1024 };

/* A zeroed one is unknown, and may hold anyone. */
typedef struct session_speakers {
    size_t size;
    uint8_t bits[SESSION_SPEAKERS_MAX_SIZE];
} session_speakers;

/* Empties the filter, and sizes it for `count` addresses. */
void session_speakers_reset(session_speakers *speakers, size_t count);
void session_speakers_add(session_speakers *speakers, const session_id *id, const scope_address *address);
bool session_speakers_may_hold(const session_speakers *speakers, const session_id *id, const scope_address *address);
