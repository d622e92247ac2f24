/* Stores the chat of running sessions. */
#pragma once

#include "apps/manager/conference.h"

/* The `store_chat` of conference_callbacks. */
void manager_chat_store(conference *session);
