/* Standard input: each line is a chat message, or at a terminal perhaps a command. */
#pragma once

#include "apps/cli/session/join/room.h"

typedef struct member_chat member_chat;

/* Start it once joined, so that what was piped in is not lost to the waiting list. */
member_chat *member_chat_start(struct event_base *loop, member_room *room);
/* The member's queue has room again. */
void member_chat_resume(member_chat *chat);
void member_chat_stop(member_chat *chat);
