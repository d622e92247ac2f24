/* What a line typed at a terminal does: it is chat, or a command that starts with a slash. */
#pragma once

#include "apps/cli/session/join/report.h"
#include "libsession/host/bridge.h"

typedef struct member_room {
    session_participant *participant;
    session_bridge *bridge;
    member_report *report;
} member_room;

/* Returns the part that is chat for everyone, or NULL. A command never is, known or not. */
const char *member_room_take(member_room *room, const char *line);
