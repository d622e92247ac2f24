/* The manager's side of chat. A manager that does not use it relays lines as plain data, as version 1 did. */
#pragma once

#include "libsession/chat/log.h"
#include "libsession/manager.h"

typedef struct session_chat_keeper {
    void *context;
    int64_t (*unix_time)(void *context);
    /* The log needs storing. This is repeated while it does, and must not call the manager. */
    void (*store_soon)(void *context);
} session_chat_keeper;

/* Call it before the first datagram. The log must outlive the manager, and hold a member's rights before it is admitted
 * or marked. */
void session_manager_use_chat(session_manager *manager, session_chat_log *log, const session_chat_keeper *keeper);
/* Call it after a batch has ended, or rules or rights have changed. */
void session_manager_follow_chat(session_manager *manager, scope_time now);
