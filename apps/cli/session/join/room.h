/* What a line typed at a terminal does: it is chat, or a command that starts with a slash. */
#pragma once

#include "apps/cli/session/join/report.h"
#include "libsession/host/bridge.h"

#include <jansson.h>

typedef struct member_room {
    session_participant *participant;
    session_bridge *bridge;
    member_report *report;
    json_t *names; /* of all who were noted, by fingerprint; the owner frees it */
} member_room;

/* For someone whose name the user has seen, and may type after they have gone. */
void member_room_note(member_room *room, const scope_public_key *key, const char *name);
/* Returns the part that is chat for everyone, or NULL. A command never is, known or not. */
const char *member_room_take(member_room *room, const char *line);
