/* scopecast-manager: the state of the daemon, which all of its files share.
 *
 *     routes.c, requests.c -> call.c (one at a time: plan, commit, finish) -> actions -> conference.c -> port.c
 *
 * A decision takes effect, and is answered, only after its commit. Commits run on a second thread, so packets never
 * wait for the disk. */
#pragma once

#include "apps/api/session_api.h"
#include "apps/daemon/daemon.h"
#include "apps/daemon/worker.h"
#include "apps/manager/web.h"
#include "db/sessions.h"
#include "libscope/base/list.h"
#include "libscope/base/map.h"
#include "libscope/base/rate.h"
#include "libscope/host/udp.h"

enum { MANAGER_MAX_SESSIONS = 256, MANAGER_WATCHED_ADDRESSES = 64 };

typedef struct manager_endpoints {
    scope_endpoint items[SESSION_MAX_ENDPOINTS]; /* port 0 stands for the manager's own */
    size_t count;
    session_host hosts[SESSION_MAX_ENDPOINTS]; /* likewise */
    size_t host_count;
} manager_endpoints;

typedef struct manager_settings {
    unsigned port; /* 0: see manager_port_open */
    manager_endpoints advertised;
    scope_prefix ranges[2]; /* of groups: IPv4, then IPv6 */
    scope_duration timeout;
    bool exit_when_idle;
    guest_settings guests;
} manager_settings;

typedef struct manager_daemon manager_daemon;

typedef struct manager_route_binding {
    manager_daemon *manager;
    session_api_action action;
    http_route route;
} manager_route_binding;

struct manager_daemon {
    daemon_host *host;
    manager_settings settings;
    scope_identity identity;
    scope_alarm *tick;
    scope_clock_watch clock;
    scope_time busy_at; /* when there was last a session or a call */
    bool stopping;

    const struct conference_callbacks *conference_callbacks;
    scope_list conferences; /* oldest first */
    scope_map conferences_by_id;

    scope_address own[2][MANAGER_WATCHED_ADDRESSES]; /* by family, as last seen */
    scope_udp_socket *port;
    manager_web web;
    json_t *asked_guests_text;          /* if `scopecast meet` set the guests' port: it holds those settings' strings */
    const scope_udp_datagram *arriving; /* while a datagram on the port is being handled */
    scope_rate stranger_rate;
    scope_rate overflow_rate;
    uint64_t strays; /* datagrams for no session, or a router's from beyond our links */

    db *state; /* the worker's, once the daemon has started */
    worker *worker;
    struct manager_call *current;
    scope_list chairs_calls;
    scope_list others_calls;
    scope_rate complaint_rate;

    manager_route_binding bindings[SESSION_API_ACTION_COUNT];
};

static inline int64_t manager_unix_time(void)
{
    return scope_clock_wall() / SCOPE_SECOND;
}
