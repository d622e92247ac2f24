/* The running source: libscope's object on its socket, and what the daemon's other parts hang on it. */
#pragma once

#include "apps/daemon/worker.h"
#include "apps/source/routers.h"
#include "apps/source/settings.h"
#include "db/db.h"
#include "libscope/host/netlink.h"
#include "libscope/host/udp.h"

#include <jansson.h>

enum { SOURCE_MAX_OBSERVERS = 4, SOURCE_BATCH = 64 };

typedef struct source_server {
    daemon_host *host;
    source_settings *settings; /* replaced on reload */
    scope_identity identity;
    scope_source *source;
    worker *worker;
    db *state; /* the worker's, once the loop runs */
    source_routers routers;
    scope_map addresses; /* this host's own */
    scope_map loads;
    scope_time loads_until;
    /* These two may be NULL. The first gives NULL for a channel with no name. */
    const char *(*channel_name)(void *context, const scope_channel *channel);
    void *names;
    void (*notice)(void *context, scope_source_notice notice, const scope_source_channel *channel,
                   const scope_source_router *router);
    void *noticer;
    /* The API's `stream` of a channel, or NULL if nothing of it has been read. */
    json_t *(*describe_stream)(void *context, const scope_channel *channel);
    void *reader;
    scope_netlink *kernel;
    scope_udp_socket *udp;
    scope_alarm *alarm;
    json_t *recent_loss; /* see loss.h */
    scope_udp_datagram batch[SOURCE_BATCH];
    size_t batch_size;
    size_t handshake_budget; /* for each batch */
    struct {
        scope_source_observer *observe;
        void *context;
    } observers[SOURCE_MAX_OBSERVERS];
    size_t observer_count;
} source_server;

/* `host` and `settings` must be set. Logs a failure, after which it must still be closed. */
SCOPE_MUST_CHECK bool source_server_open(source_server *server);
void source_server_close(source_server *server);

/* Puts new settings in force, and takes them over. The server need not be open. */
void source_server_configure(source_server *server, source_settings *settings);
void source_server_observe(source_server *server, scope_source_observer *observe, void *context);
/* To be called after changing the source from outside. */
void source_server_schedule(source_server *server);
/* Whether another host sends the channel. */
bool source_server_stands_in(const source_server *server, const scope_channel *channel);
/* Of scope_link_load, by link. It is kept for 50 times as long as it took to sum, and is valid until the next call. */
const scope_map *source_server_loads(source_server *server);
