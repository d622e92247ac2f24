/* The manager's one UDP port, which takes links, tunnels and routers' control for all of its sessions, and answers for
 * those that have ended and for the public list. The guests' port, if there is one, brings it more datagrams. */
#pragma once

#include "apps/manager/manager.h"

/* With no port set, it is the one that the stored sessions were created on. With none stored it is 5102, or any free
 * port if another manager on this host has that. Logs a failure. */
SCOPE_MUST_CHECK bool manager_port_open(manager_daemon *manager);
/* Call each second. Keeps the WebSockets of those who are in a session, or on its waiting list. */
void manager_port_renew_trust(manager_daemon *manager);
