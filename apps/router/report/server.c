/* The way to the source server. Its key is pinned on first use, since reports say who watches what. */
#include "apps/print/log.h"
#include "apps/program/home.h"
#include "apps/program/resolve.h"
#include "apps/router/report/private.h"
#include "db/identity.h"
#include "libscope/base/memory.h"
#include "libscope/base/retry.h"
#include "libscope/scoping/control_group.h"

#include <errno.h>
#include <string.h>

#define LONGEST_LOOKUP_WAIT (5 * SCOPE_MINUTE)

/* It runs on the worker's thread, so that a slow resolver holds up no packet. */
typedef struct lookup {
    report *owner; /* NULL once nobody wants the answer */
    char *name;
    bool found;
    scope_endpoint endpoint;
} lookup;

static void run_lookup(void *context)
{
    lookup *job = context;
    job->found = resolve_endpoint(job->name, SCOPE_SOURCE_PORT, &job->endpoint);
}

static void end_lookup(void *context)
{
    lookup *job = context;
    if (job->owner) {
        job->owner->server.lookup = NULL;
        if (job->found)
            job->owner->server.endpoint = job->endpoint;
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
    if (server->state)
        db_close(server->state);
    scope_secret_erase(&server->keys, sizeof server->keys);
    free(server->name);
}

void report_server_send(void *context, scope_bytes datagram)
{
    report_server *server = &((report *)context)->server;
    if (server->endpoint.address.family)
        server->send_error = scope_udp_send_to(server->socket, &server->endpoint, datagram) ? 0 : errno;
}

bool report_server_trust(void *context, const scope_public_key *key)
{
    report *self = context;
    const scope_keys *keys = &self->server.keys;
    const scope_address *address = &self->server.endpoint.address;
    bool found = false;
    scope_public_key pinned;
    const char *problem = keys->find_pin(keys->context, address, &found, &pinned);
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
                    server->name, scope_address_text(&server->endpoint.address).text);
        break;
    }
}
