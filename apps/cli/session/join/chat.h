/* Sends each line of standard input as a chat message. */
#pragma once

#include "apps/cli/session/join/report.h"

typedef struct member_chat member_chat;

/* Start it once joined, so that what was piped in is not lost to the waiting list. */
member_chat *member_chat_start(struct event_base *loop, session_participant *participant, const member_report *report);
/* The member's queue has room again. */
void member_chat_resume(member_chat *chat);
void member_chat_stop(member_chat *chat);
