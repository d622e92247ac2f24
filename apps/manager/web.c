#include "apps/manager/web.h"

#include "apps/print/log.h"
#include "libscope/base/memory.h"
#include "libsession/wire/web.h"

#include <assert.h>
#include <stdio.h>

/* Media that is this far behind is of no use. The rest of the backlog is left to the link, which must get through. */
enum { DATA_BACKLOG = 128 << 10, UNSUPPORTED_DATA = 1003 };

typedef struct web_tunnel {
    scope_endpoint endpoint;
    manager_web *web;
    guest_socket *socket;
} web_tunnel;

static void *on_opened(void *context, guest_socket *socket)
{
    manager_web *web = context;
    web_tunnel *tunnel = SCOPE_NEW(web_tunnel);
    *tunnel = (web_tunnel){session_web_endpoint(guest_socket_peer(socket)), web, socket};
    while (scope_map_find(&web->tunnels, &tunnel->endpoint))
        tunnel->endpoint.port++;
    scope_map_insert(&web->tunnels, tunnel);
    return tunnel;
}

static void on_message(void *context, scope_bytes message, bool is_text)
{
    const web_tunnel *tunnel = context;
    if (is_text)
        guest_socket_close(tunnel->socket, UNSUPPORTED_DATA, "a tunnel carries binary messages");
    else
        tunnel->web->receive(tunnel->web->context, &(scope_udp_datagram){message, tunnel->endpoint}, scope_clock_now());
}

static void on_closed(void *context)
{
    web_tunnel *tunnel = context;
    free(scope_map_remove(&tunnel->web->tunnels, &tunnel->endpoint));
}

bool manager_web_listen(manager_web *web, struct event_base *loop, const guest_settings *settings)
{
    static_assert(offsetof(manager_web, door) == 0, "both services take the site's context");
    web->services[0] = (guest_service){SESSION_WEB_PATH, SESSION_MAX_MTU, on_opened, on_message, .closed = on_closed};
    web->services[1] = meeting_service();
    web->port = guest_port_open(loop, settings, &(guest_site){meeting_files, web->services, web});
    return web->port != NULL;
}

void manager_web_log(const manager_web *web)
{
    scope_endpoint listen = guest_port_endpoint(web->port);
    scope_label fingerprint = guest_port_fingerprint(web->port);
    if (*fingerprint.text)
        log_info("serving guests on %s, with the certificate whose SHA-256 is %s", scope_endpoint_text(&listen).text,
                 fingerprint.text);
    else
        log_info("serving guests on %s, for the proxy at %s", scope_endpoint_text(&listen).text,
                 guest_port_url(web->port));
}

bool manager_web_open(manager_web *web, struct event_base *loop, const guest_settings *settings, scope_random *random)
{
    SCOPE_MAP_INIT(&web->tunnels, web_tunnel, endpoint, random);
    if (settings->listen.port != 0 && manager_web_listen(web, loop, settings))
        manager_web_log(web);
    return settings->listen.port == 0 || web->port;
}

void manager_web_close(manager_web *web)
{
    guest_port_close(web->port);
    web->port = NULL;
    scope_map_clear(&web->tunnels, NULL);
}

void manager_web_send(manager_web *web, const scope_endpoint *to, scope_bytes datagram)
{
    const web_tunnel *tunnel = scope_map_find(&web->tunnels, to);
    if (tunnel)
        guest_socket_send(tunnel->socket, datagram, false,
                          datagram.data[1] == SESSION_DATA_TYPE ? DATA_BACKLOG : GUEST_MAX_BACKLOG);
}

void manager_web_trust(manager_web *web, const scope_endpoint *endpoint)
{
    const web_tunnel *tunnel = session_endpoint_is_web(endpoint) ? scope_map_find(&web->tunnels, endpoint) : NULL;
    if (tunnel)
        guest_socket_trust(tunnel->socket);
}

void manager_web_describe(const manager_web *web, session_invitation *invitation)
{
    if (!web->port)
        return;
    session_annex *annex = &invitation->annex;
    scope_endpoint listening = guest_port_endpoint(web->port);
    bool is_named = scope_address_is_unspecified(&listening.address);
    for (size_t i = 0; i < invitation->endpoint_count; i++)
        is_named |= scope_address_equal(&listening.address, &invitation->endpoints[i].address);

    if (*guest_port_url(web->port))
        snprintf(annex->guests_url, sizeof annex->guests_url, "%s", guest_port_url(web->port));
    else if (is_named)
        annex->guests_port = listening.port;
    else
        snprintf(annex->guests_url, sizeof annex->guests_url, "https://%s", scope_endpoint_text(&listening).text);
}
