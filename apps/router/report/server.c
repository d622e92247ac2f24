/* The way to the source server. Its key is pinned on first use, since reports say who watches what. */
#include "apps/print/log.h"
#include "apps/program/home.h"
#include "apps/program/resolve.h"
#include "apps/router/report/private.h"
#include "db/identity.h"
#include "libscope/base/memory.h"
#include "libscope/base/retry.h"
#include "libscope/crypto/handshake.h"
#include "libscope/scoping/control_group.h"

#include <errno.h>
#include <netdb.h>
#include <string.h>

#define LONGEST_LOOKUP_WAIT (5 * SCOPE_MINUTE)

/* It runs on the worker's thread, so that a slow resolver holds up no packet. */
typedef struct lookup {
    report *owner; /* NULL once nobody wants the answer */
    char *name;
    uint16_t port;
    scope_address addresses[2];
    size_t count;
} lookup;

static void run_lookup(void *context)
{
    lookup *job = context;
    char host[NI_MAXHOST];
    if (scope_endpoint_split(job->name, host, sizeof host, &job->port))
        job->count = resolve_families(host, job->addresses);
}

static void take_addresses(report_server *server, const lookup *job)
{
    bool second = job->count == 2 && server->endpoint.address.family == job->addresses[1].family;
    server->other = job->count == 2 ? job->addresses[!second] : (scope_address){0};
    server->endpoint = (scope_endpoint){job->addresses[second], .port = job->port ? job->port : SCOPE_SOURCE_PORT};
}

static void end_lookup(void *context)
{
    lookup *job = context;
    if (job->owner) {
        job->owner->server.lookup = NULL;
        if (job->count > 0)
            take_addresses(&job->owner->server, job);
    }
    free(job->name);
    free(job);
}

/* Repeats until the server answers, which may have moved. */
void report_server_look_up(report *self, scope_time now)
{
    report_server *server = &self->server;
    server->lookup_due =
        now + scope_retry_wait(SCOPE_SECOND, SCOPE_RETRY_DOUBLE, server->lookups++, LONGEST_LOOKUP_WAIT);
    if (server->lookup)
        return;
    server->lookup = scope_duplicate(&(lookup){self, scope_duplicate_text(server->name)}, sizeof(lookup));
    worker_submit(self->worker, run_lookup, end_lookup, server->lookup);
}

static void on_datagram(void *context, const scope_udp_datagram *datagram, scope_time now)
{
    scope_reporter_receive(((report *)context)->reporter, datagram->bytes, now);
}

bool report_server_open(report *self, const char *name)
{
    report_server *server = &self->server;
    server->name = scope_duplicate_text(name);
    if (scope_endpoint_parse(name, &server->endpoint) && !server->endpoint.port)
        server->endpoint.port = SCOPE_SOURCE_PORT;
    server->state = home_open_state();
    if (!server->state)
        return false;
    if (!db_keys_load(server->state, &server->keys)) {
        log_error("cannot load this router's key: %s", db_error(server->state));
        return false;
    }
    server->socket =
        scope_udp_open(router_loop(self->router), &(scope_udp_options){.receive = on_datagram, .context = self});
    if (!server->socket)
        log_error("cannot open a socket for reports: %s", strerror(errno));
    return server->socket != NULL;
}

void report_server_close(report *self)
{
    report_server *server = &self->server;
    if (server->lookup)
        server->lookup->owner = NULL;
    scope_udp_close(server->socket);
    db_close(server->state);
    scope_secret_erase(&server->keys, sizeof server->keys);
    free(server->name);
}

void report_server_send(void *context, scope_bytes datagram)
{
    report_server *server = &((report *)context)->server;
    /* The server may list this router, or be within its reach, in only one family. */
    if (server->seeking && server->other.family && scope_seal_type_of(datagram) == SCOPE_SEAL_HELLO) {
        scope_address tried = server->endpoint.address;
        server->endpoint.address = server->other;
        server->other = tried;
    }
    if (server->endpoint.address.family)
        server->send_error = scope_udp_send_to(server->socket, &server->endpoint, datagram) ? 0 : errno;
}

/* A pin for either of the name's addresses binds both. */
static const char *find_pin(report_server *server, bool *found, scope_public_key *pinned)
{
    const scope_keys *keys = &server->keys;
    server->pinned_at = server->endpoint.address;
    const char *problem = keys->find_pin(keys->context, &server->pinned_at, found, pinned);
    if (problem || *found || !server->other.family)
        return problem;
    server->pinned_at = server->other;
    return keys->find_pin(keys->context, &server->pinned_at, found, pinned);
}

bool report_server_trust(void *context, const scope_public_key *key)
{
    report *self = context;
    const scope_keys *keys = &self->server.keys;
    const scope_address *address = &self->server.endpoint.address;
    bool found = false;
    scope_public_key pinned;
    const char *problem = find_pin(&self->server, &found, &pinned);
    if (problem) {
        log_limited(&self->complaints, "cannot read the key that is pinned for %s: %s", self->server.name, problem);
        return false;
    }
    if (found)
        return scope_public_key_equal(key, &pinned);
    problem = keys->store_pin(keys->context, address, key);
    if (problem)
        log_limited(&self->complaints, "cannot pin the key of %s: %s", self->server.name, problem);
    else
        log_info("pinned the key %s for the source server %s", scope_public_key_fingerprint(key).text,
                 self->server.name);
    return true;
}

static void log_silence(const report_server *server)
{
    if (server->send_error)
        log_warning("cannot send reports to %s: %s", server->name, strerror(server->send_error));
    else if (server->endpoint.address.family)
        log_warning(
            "%s does not answer reports; run scopecast-source there with --routers, and let UDP port %u through",
            server->name, server->endpoint.port);
}

void report_server_log_state(void *context, scope_reporter_state state)
{
    report_server *server = &((report *)context)->server;
    scope_label key = scope_public_key_text(&server->keys.identity.public_key);
    server->lookups = 0;
    server->lookup_due = state == SCOPE_REPORTER_UNANSWERED ? 0 : SCOPE_NEVER;
    server->believed = state == SCOPE_REPORTER_REPORTING || (server->believed && state != SCOPE_REPORTER_UNLISTED);
    server->seeking = !server->believed && (state == SCOPE_REPORTER_UNLISTED || state == SCOPE_REPORTER_UNANSWERED);
    switch (state) {
    case SCOPE_REPORTER_DIALING:
        break;
    case SCOPE_REPORTER_REPORTING:
        log_info("reporting to %s", server->name);
        break;
    case SCOPE_REPORTER_UNANSWERED:
        log_silence(server);
        break;
    case SCOPE_REPORTER_OVER_QUOTA:
        log_warning("%s leaves out some of this router's reports; raise the routers' quota there", server->name);
        break;
    case SCOPE_REPORTER_UNLISTED:
        log_warning("%s does not list this router; give scopecast-source there --routers %s", server->name, key.text);
        break;
    case SCOPE_REPORTER_KEY_CHANGED:
        log_warning("%s has pinned another key for this router's address; run 'scopecast key forget ADDRESS' there, "
                    "or give it --routers %s",
                    server->name, key.text);
        break;
    case SCOPE_REPORTER_SERVER_FULL:
        log_warning("%s has all the routers that it may; report to another source server", server->name);
        break;
    case SCOPE_REPORTER_SERVER_KEY_CHANGED:
        log_warning("%s does not have the key that is pinned for it, so nothing is reported; if it was reinstalled, "
                    "run 'scopecast key forget %s' here",
                    server->name, scope_address_text(&server->pinned_at).text);
        break;
    }
}
