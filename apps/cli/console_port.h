/* The port on which a browser here reaches a daemon's console. The listening socket is made here and handed to the
 * daemon, so it works even when the daemon is in another network namespace. */
#pragma once

#include "apps/http/client.h"

/* Has the daemon serve `port`, or any for 0, and again after a restart before `until`, in seconds since 1970.
 * Sets *answer, which has the "url", or logs why not. */
exit_status console_port_open(const char *daemon, uint16_t port, int64_t until, json_t **answer);
