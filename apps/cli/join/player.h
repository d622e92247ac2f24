/* The user's command, which runs while the membership lasts.
 * To end it, its input is closed; if that is not enough it gets SIGTERM, and at last SIGKILL. */
#pragma once

#include "apps/print/exit_status.h"
#include "apps/program/writer.h"

typedef struct join_player join_player;

/* `fed` gives it the data on its standard input. `ended` is called when it ends, or fails to start, by itself. */
join_player *join_player_new(struct event_base *loop, char **command, bool fed,
                             void (*ended)(void *context, exit_status status), void *context);
/* False if the command reads its input, and has not been given all the data. */
bool join_player_free(join_player *player);

void join_player_want(join_player *player, bool wanted);
/* False if it was dropped because the command is too far behind. */
bool join_player_take(join_player *player, scope_bytes datagram);
bool join_player_is_running(const join_player *player);
