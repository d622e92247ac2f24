#include "apps/guests/private.h"

#include "apps/http/sockets.h"
#include "apps/print/log.h"
#include "libscope/base/memory.h"
#include "libscope/host/socket_address.h"

#include <errno.h>
#include <event2/listener.h>
#include <openssl/ssl.h>
#include <string.h>
#include <sys/resource.h>
#include <unistd.h>

/* A whole hall may come at once from behind one NAT. After that, handshakes get a small share of a core. */
enum { CROWD_BURST = 1024, ARRIVAL_BURST = 2048, SUBNET_BYTES = 8 };

#define CROWD_INTERVAL (20 * SCOPE_MILLISECOND)
#define ARRIVAL_INTERVAL (4 * SCOPE_MILLISECOND)

static scope_endpoint peer_of(const struct sockaddr *address)
{
    static const uint8_t mapped[12] = {[10] = 0xff, 0xff};
    scope_endpoint peer = scope_socket_address_endpoint(address);
    if (peer.address.family == SCOPE_IPV6 && memcmp(peer.address.bytes, mapped, sizeof mapped) == 0)
        peer.address = scope_address_from_bytes(SCOPE_IPV4, peer.address.bytes + sizeof mapped);
    return peer;
}

static guest_crowd *crowd_of(guest_port *port, const scope_address *address)
{
    scope_key hash = scope_key_derive(&port->crowd_key, "guest crowd", (scope_bytes){address->bytes, SUBNET_BYTES});
    return &port->crowds[(hash.bytes[0] << 8 | hash.bytes[1]) % GUEST_CROWDS];
}

/* The oldest of the largest crowd goes, so that one caller's idle connections keep nobody else out. */
static void make_room(guest_port *port)
{
    guest_socket *chosen = SCOPE_LIST_ITEM(port->strangers.first, guest_socket, node);
    SCOPE_LIST_EACH (guest_socket, socket, &port->strangers, node) {
        if (socket->crowd->strangers > chosen->crowd->strangers)
            chosen = socket;
    }
    port->losses[GUEST_BUSY]++;
    guest_connection_free(chosen);
}

static void pause_accepting(guest_port *port, scope_duration pause)
{
    evconnlistener_disable(port->listener);
    scope_alarm_set(port->resume, scope_clock_now() + pause);
}

static void on_accept(__attribute__((unused)) struct evconnlistener *listener, int descriptor, struct sockaddr *address,
                      __attribute__((unused)) int size, void *context)
{
    guest_port *port = context;
    scope_time now = scope_clock_now();
    scope_endpoint peer = peer_of(address);
    guest_crowd *crowd = crowd_of(port, &peer.address);
    /* Behind a proxy, everyone has its address. */
    if ((port->tls && !scope_rate_allow(&crowd->arrivals, CROWD_INTERVAL, CROWD_BURST, now)) ||
        !scope_rate_allow(&port->arrivals, ARRIVAL_INTERVAL, ARRIVAL_BURST, now)) {
        port->losses[GUEST_BUSY]++;
        log_limited(&port->complaints, "connections come too fast to the guests' port; refused one from %s",
                    scope_address_text(&peer.address).text);
        close(descriptor);
        return;
    }
    if (port->strangers.count == GUEST_MAX_STRANGERS)
        make_room(port);
    guest_connection_open(port, descriptor, &peer, crowd);
    /* One for each turn of the loop. If a hall's handshakes all began together, they would hold up the members, and on
     * a slow host all would end too late. */
    if (port->tls)
        pause_accepting(port, 0);
}

/* The caller is still waiting, so trying again at once would spin. */
static void on_accept_failed(__attribute__((unused)) struct evconnlistener *listener, void *context)
{
    guest_port *port = context;
    log_limited(&port->complaints, "cannot take a guest: %s; raise the limit on open files", strerror(errno));
    pause_accepting(port, SCOPE_SECOND / 4);
}

static void on_resume(void *context, __attribute__((unused)) scope_time now)
{
    evconnlistener_enable(((guest_port *)context)->listener);
}

static bool start_listening(guest_port *port)
{
    struct rlimit files;
    if (getrlimit(RLIMIT_NOFILE, &files) == 0)
        setrlimit(RLIMIT_NOFILE, &(struct rlimit){files.rlim_max, files.rlim_max});
    int descriptor = http_tcp_listen(&port->configured);
    if (descriptor < 0)
        return false;
    evutil_make_socket_nonblocking(descriptor);
    port->endpoint = http_socket_endpoint(descriptor);
    port->listener =
        evconnlistener_new(port->loop, on_accept, port, LEV_OPT_CLOSE_ON_FREE | LEV_OPT_CLOSE_ON_EXEC, 0, descriptor);
    if (!port->listener)
        abort(); /* out of memory */
    evconnlistener_set_error_cb(port->listener, on_accept_failed);
    return true;
}

static void set_url(guest_port *port, const char *url)
{
    free(port->url);
    port->url = scope_duplicate_text(url ? url : "");
    for (size_t length = strlen(port->url); length > 0 && port->url[length - 1] == '/'; length--)
        port->url[length - 1] = '\0';
}

guest_port *guest_port_open(struct event_base *loop, const guest_settings *settings, const guest_site *site)
{
    guest_port *port = SCOPE_NEW(guest_port);
    port->loop = loop;
    port->site = *site;
    port->configured = settings->listen;
    port->resume = scope_alarm_new(loop, on_resume, port);
    set_url(port, settings->url);
    scope_random random;
    scope_random_init_system(&random);
    scope_random_bytes(&random, &port->crowd_key, sizeof port->crowd_key);
    port->tls = settings->plain ? NULL : guest_certificate_load(settings);
    if ((settings->plain || port->tls) && start_listening(port))
        return port;
    guest_port_close(port);
    return NULL;
}

void guest_port_reload(guest_port *port, const guest_settings *settings)
{
    if (!scope_endpoint_equal(&settings->listen, &port->configured) || settings->plain != !port->tls) {
        log_warning("the guests' port changes only on a restart");
        return;
    }
    set_url(port, settings->url);
    SSL_CTX *fresh = port->tls ? guest_certificate_load(settings) : NULL;
    if (fresh) {
        SSL_CTX_free(port->tls);
        port->tls = fresh;
    }
}

void guest_port_close(guest_port *port)
{
    if (!port)
        return;
    while (port->strangers.first || port->trusted.first)
        guest_connection_free(
            SCOPE_LIST_ITEM(port->strangers.first ? port->strangers.first : port->trusted.first, guest_socket, node));
    if (port->listener)
        evconnlistener_free(port->listener);
    scope_alarm_free(port->resume);
    SSL_CTX_free(port->tls);
    free(port->url);
    free(port);
}

scope_endpoint guest_port_endpoint(const guest_port *port)
{
    return port->endpoint;
}

const char *guest_port_url(const guest_port *port)
{
    return port->url;
}

json_t *guest_port_status(const guest_port *port)
{
    static const char *const names[GUEST_LOSS_COUNT] = {"busy", "refused", "cut_off", "expired", "unsent"};
    json_t *status = json_pack("{ss ss? si si}", "listen", scope_endpoint_text(&port->endpoint).text, "fingerprint",
                               port->tls ? guest_port_fingerprint(port).text : NULL, "strangers",
                               (int)port->strangers.count, "trusted", (int)port->trusted.count);
    for (size_t i = 0; i < GUEST_LOSS_COUNT; i++)
        json_object_set_new(status, names[i], json_integer((json_int_t)port->losses[i]));
    return status;
}
