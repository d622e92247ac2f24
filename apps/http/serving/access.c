/* Who may call. The Host check stops a foreign name that was made to resolve to us (DNS rebinding), and the Origin
 * check stops a foreign page's requests. */
#include "apps/http/serving/private.h"

#include "apps/http/sockets.h"
#include "apps/program/home.h"
#include "libscope/host/clock.h"

#include <event2/bufferevent.h>
#include <openssl/ssl.h>
#include <openssl/x509v3.h>
#include <string.h>

const char *http_role_text(http_role role)
{
    static const char *const names[] = {"public", "viewer", "admin", "local"};
    return names[role];
}

static bool certificate_names(SSL_CTX *tls, const char *name)
{
    X509 *certificate = tls ? SSL_CTX_get0_certificate(tls) : NULL;
    /* To OpenSSL a leading dot means "any name below". */
    return certificate && name[0] != '.' &&
           (X509_check_host(certificate, name, 0, 0, NULL) == 1 || X509_check_ip_asc(certificate, name, 0) == 1);
}

/* Ours are the address that the client reached, "localhost" on loopback, and the certificate's names. */
static bool is_own_host(const http_connection *connection, const char *host)
{
    char name[256];
    uint16_t port;
    SSL_CTX *tls = connection->listener->tls;
    scope_endpoint reached = http_socket_endpoint(bufferevent_getfd(connection->buffers));
    if (!host || !scope_endpoint_split(host, name, sizeof name, &port) ||
        (port  ? port
         : tls ? 443
               : 80) != reached.port)
        return false;
    scope_address address;
    if (scope_address_parse(name, &address) && scope_address_equal(&address, &reached.address))
        return true;
    return (strcasecmp(name, "localhost") == 0 && scope_address_is_loopback(&reached.address)) ||
           certificate_names(tls, name);
}

static bool is_own_origin(const http_connection *connection, const char *origin, const char *host)
{
    const char *scheme = connection->listener->tls ? "https://" : "http://";
    return connection->listener->kind != HTTP_LISTENER_UNIX && strncmp(origin, scheme, strlen(scheme)) == 0 &&
           strcasecmp(origin + strlen(scheme), host) == 0;
}

bool http_access_check_site(http_request *request)
{
    const char *host = http_request_header(request, "Host");
    const char *origin = http_request_header(request, "Origin");
    /* A Unix socket has no name, and clients make one up. */
    if (request->connection->listener->kind != HTTP_LISTENER_UNIX && !is_own_host(request->connection, host)) {
        http_reply_error(request, 403,
                         "the Host header is not this daemon's; use its address or a name in its certificate, and "
                         "its own port");
        return false;
    }
    if (origin && !is_own_origin(request->connection, origin, host)) {
        http_reply_error(request, 403, "the Origin header is not this daemon's; other sites may not call it");
        return false;
    }
    return true;
}

/* Reads the state file each time, so that a revoked token stops working at once. A reader never waits for a writer. */
static bool find_token(http_server *server, const char *authorization, db_token *token)
{
    static const char scheme[] = "Bearer ";
    if (!authorization || strncasecmp(authorization, scheme, strlen(scheme)) != 0)
        return false;
    if (!server->tokens)
        server->tokens = home_open_state();
    const char *secret = authorization + strlen(scheme);
    return server->tokens && db_token_find(server->tokens, secret + strspn(secret, " "),
                                           scope_clock_wall() / SCOPE_SECOND, scope_clock_boot(), token);
}

void http_access_identify(http_request *request)
{
    const http_listener *listener = request->connection->listener;
    db_token token;
    request->role = HTTP_ROLE_PUBLIC;
    if (listener->kind == HTTP_LISTENER_UNIX) {
        request->role = HTTP_ROLE_LOCAL;
        snprintf(request->caller, sizeof request->caller, "local");
    } else if (find_token(listener->server, http_request_header(request, "Authorization"), &token)) {
        request->role = token.admin ? HTTP_ROLE_ADMIN : HTTP_ROLE_VIEWER;
        snprintf(request->caller, sizeof request->caller, "token %s", token.id);
    }
}

bool http_access_require(http_request *request, http_role role)
{
    if (request->role >= role)
        return true;
    if (request->role == HTTP_ROLE_PUBLIC) {
        http_reply_header(request, "WWW-Authenticate", "Bearer");
        http_reply_error(request, 401, "%s; make one on the daemon's host with `scopecast token create`",
                         http_request_header(request, "Authorization") ? "the token is wrong, expired or revoked"
                                                                       : "a token is needed");
    } else if (role == HTTP_ROLE_ADMIN) {
        http_reply_error(request, 403, "a viewer's token may not do this; use an admin's");
    } else {
        http_reply_error(request, 403, "no token may do this; use the daemon's Unix socket");
    }
    return false;
}
