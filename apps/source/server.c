#include "apps/source/server.h"

#include "apps/print/log.h"
#include "apps/program/home.h"
#include "libscope/base/memory.h"
#include "libscope/trace/unicast/probe.h"

#include <assert.h>
#include <errno.h>
#include <linux/sock_diag.h>
#include <string.h>
#include <sys/socket.h>

enum { LARGEST_DATAGRAM = 1536, SOCKET_BUFFER = 8 << 20 };
/* The kernel charges a small datagram about 800 bytes, so a long queue is some 300 of them. */
enum { LONG_QUEUE = 256 << 10 };

/* What the protocol asks for */

static void send_datagram(void *context, const scope_address *from, const scope_endpoint *to, scope_bytes bytes)
{
    source_server *server = context;
    scope_udp_datagram datagram = {.bytes = bytes, .peer = *to, .local = *from};
    scope_netlink_route own;
    /* A view goes out where the data does, on the link that holds the channel's source address. */
    if (scope_address_is_multicast(&to->address)) {
        datagram.hop_limit = server->settings->view_ttl;
        datagram.interface = scope_netlink_route_lookup(server->kernel, from, &own) ? own.interface : 0;
    }
    scope_udp_queue(server->udp, &datagram);
}

static bool serves(void *context, const scope_address *group)
{
    const source_server *server = context;
    return source_settings_serves_group(server->settings, group);
}

static bool is_named(void *context, const scope_channel *channel)
{
    return source_settings_names(((const source_server *)context)->settings, channel);
}

static scope_router_listing lists_router(void *context, const scope_public_key *key, const scope_address *address)
{
    source_server *server = context;
    return source_routers_look_up(&server->routers, &server->settings->routers, key, address);
}

static void take_notice(void *context, scope_source_notice notice, const scope_source_channel *channel,
                        const scope_source_router *router)
{
    const source_server *server = context;
    if (router)
        source_routers_log(&server->settings->protocol, notice, router);
    if (server->notice)
        server->notice(server->noticer, notice, channel, router);
}

static bool allows(void *context, const scope_public_key *identity)
{
    const source_settings *settings = ((const source_server *)context)->settings;
    return !settings->restricted || scope_map_find(&settings->identities, identity);
}

static uint32_t cost(void *context, const scope_link *link)
{
    return source_settings_link_cost(((const source_server *)context)->settings, link);
}

static void tell_observers(void *context, const scope_source_event *event)
{
    const source_server *server = context;
    for (size_t i = 0; i < server->observer_count; i++)
        server->observers[i].observe(server->observers[i].context, event);
}

void source_server_observe(source_server *server, scope_source_observer *observe, void *context)
{
    assert(server->observer_count < SOURCE_MAX_OBSERVERS);
    server->observers[server->observer_count].observe = observe;
    server->observers[server->observer_count++].context = context;
}

bool source_server_stands_in(const source_server *server, const scope_channel *channel)
{
    return !scope_address_is_loopback(&channel->source) && !scope_map_find(&server->addresses, &channel->source);
}

const scope_map *source_server_loads(source_server *server)
{
    scope_time start = scope_clock_now();
    if (start >= server->loads_until) {
        scope_map_clear(&server->loads, free);
        scope_source_sum_loads(server->source, &server->loads);
        server->loads_until = start + 50 * (scope_clock_now() - start);
    }
    return &server->loads;
}

/* What drives it */

void source_server_schedule(source_server *server)
{
    scope_alarm_set(server->alarm, scope_source_deadline(server->source));
}

static void on_alarm(void *context, scope_time now)
{
    source_server *server = context;
    scope_source_advance(server->source, now);
    source_server_schedule(server);
}

/* Datagrams are taken a batch at a time, so that their receivers can be fetched from memory side by side. */
static void take_batch(source_server *server)
{
    uint64_t links[SOURCE_BATCH];
    for (size_t i = 0; i < server->batch_size; i++)
        links[i] = scope_source_link_of(server->batch[i].bytes);
    scope_source_expect(server->source, links, server->batch_size);
    scope_time now = scope_clock_now();
    for (const scope_udp_datagram *next = server->batch; next < server->batch + server->batch_size; next++) {
        uint8_t echo[SCOPE_PROBE_SIZE];
        if (scope_probe_echo(next->bytes, echo))
            scope_udp_reply(server->udp, next, (scope_bytes){echo, sizeof echo});
        else
            scope_source_receive(server->source, &next->local, &next->peer, next->bytes, now);
    }
    server->batch_size = 0;
}

static void on_datagram(void *context, const scope_udp_datagram *datagram, __attribute__((unused)) scope_time now)
{
    source_server *server = context;
    if (server->batch_size == SOURCE_BATCH)
        take_batch(server);
    if (scope_address_is_unicast(&datagram->local))
        server->batch[server->batch_size++] = *datagram;
}

static bool is_behind(const source_server *server)
{
    static const scope_family families[] = {SCOPE_IPV4, SCOPE_IPV6};
    for (size_t i = 0; i < SCOPE_COUNT_OF(families); i++) {
        uint32_t memory[SK_MEMINFO_VARS];
        if (getsockopt(scope_udp_descriptor(server->udp, families[i]), SOL_SOCKET, SO_MEMINFO, memory,
                       &(socklen_t){sizeof memory}) == 0 &&
            memory[SK_MEMINFO_RMEM_ALLOC] > SCOPE_MIN(LONG_QUEUE, memory[SK_MEMINFO_RCVBUF] / 4))
            return true;
    }
    return false;
}

/* Handshakes are nearly all of the cost. While the socket's queue is long, ever fewer of them are done in each batch,
 * so that the queue drains and no member's datagram is lost at its end. */
static void ration_handshakes(source_server *server)
{
    size_t handshakes = 0;
    for (size_t i = 0; i < server->batch_size; i++)
        handshakes += scope_source_is_handshake(server->batch[i].bytes);
    if (handshakes > 1 && server->batch_size >= SOURCE_BATCH / 2 && is_behind(server))
        server->handshake_budget = SCOPE_MAX(SCOPE_MIN(server->handshake_budget, handshakes) / 2, 1);
    else
        server->handshake_budget = SOURCE_BATCH;
    scope_source_allow_handshakes(server->source, server->handshake_budget);
}

static void on_batch_done(void *context)
{
    source_server *server = context;
    ration_handshakes(server);
    if (server->settings->protocol.routers && server->batch_size >= SOURCE_BATCH / 2 && is_behind(server))
        scope_source_note_backlog(server->source, scope_clock_now());
    take_batch(server);
    on_alarm(server, scope_clock_now());
}

/* Its life */

static void read_addresses(source_server *server)
{
    scope_netlink_interfaces interfaces;
    if (!scope_netlink_interfaces_read(server->kernel, &interfaces))
        return;
    scope_map_clear(&server->addresses, free);
    for (const scope_netlink_interface *link = interfaces.items; link < interfaces.items + interfaces.count; link++) {
        for (size_t i = 0; i < link->address_count && !link->loopback; i++) {
            const scope_address *address = &link->addresses[i].local;
            if (!scope_address_is_link_local(address))
                SCOPE_MAP_ENTER(&server->addresses, scope_address, address);
        }
    }
    scope_netlink_interfaces_free(&interfaces);
}

static void open_group(const source_server *server, const scope_address *group)
{
    SCOPE_MAP_EACH (scope_address, address, &server->addresses) {
        if (group->family == address->family)
            scope_source_open_channel(server->source, &(scope_channel){*address, *group}, scope_clock_now());
    }
}

/* So that the channels are listed before anyone joins. Those of other addresses open with their first receiver. */
static void open_channels(source_server *server)
{
    read_addresses(server);
    SCOPE_MAP_EACH (source_channel_settings, each, &server->settings->channels) {
        if (each->channel.source.family)
            scope_source_open_channel(server->source, &each->channel, scope_clock_now());
        else
            open_group(server, &each->channel.group);
    }
}

static bool open_sockets(source_server *server)
{
    server->kernel = scope_netlink_open();
    if (!server->kernel) {
        log_error("cannot read this host's addresses: %s; allow the daemon AF_NETLINK sockets", strerror(errno));
        return false;
    }
    server->udp = scope_udp_open(server->host->loop, &(scope_udp_options){.local.port = SCOPE_SOURCE_PORT,
                                                                          .no_hop_limits = true,
                                                                          .largest = LARGEST_DATAGRAM,
                                                                          .kernel_buffer = SOCKET_BUFFER,
                                                                          .receive = on_datagram,
                                                                          .batch_done = on_batch_done,
                                                                          .context = server});
    if (!server->udp)
        log_error("cannot listen on UDP port %d: %s; one scopecast-source serves all of a host's groups",
                  SCOPE_SOURCE_PORT, strerror(errno));
    return server->udp != NULL;
}

bool source_server_open(source_server *server)
{
    server->state = home_open_state();
    if (!server->state || !home_load_identity(server->state, &server->identity) || !open_sockets(server))
        return false;
    scope_source_callbacks callbacks = {send_datagram, serves,   allows,       cost,       tell_observers,
                                        server,        is_named, lists_router, take_notice};
    scope_map_init(&server->addresses, 0, sizeof(scope_address), &server->host->random);
    server->source =
        scope_source_new(&server->settings->protocol, &callbacks, &server->identity, &server->host->random);
    server->worker = worker_new(server->host->loop);
    server->recent_loss = json_object();
    server->alarm = scope_alarm_new(server->host->loop, on_alarm, server);
    server->handshake_budget = SOURCE_BATCH;
    if (!source_routers_open(&server->routers, server->worker, server->state, &server->host->random))
        return false;
    open_channels(server);
    source_server_schedule(server);
    return true;
}

void source_server_configure(source_server *server, source_settings *settings)
{
    source_settings_free(server->settings);
    server->settings = settings;
    if (!server->source)
        return;
    source_routers_reload(&server->routers);
    scope_source_reconfigure(server->source, &settings->protocol, scope_clock_now());
    open_channels(server);
    source_server_schedule(server);
}

void source_server_close(source_server *server)
{
    if (server->source) {
        worker_free(server->worker);
        source_routers_close(&server->routers);
        scope_alarm_free(server->alarm);
    }
    scope_map_clear(&server->addresses, free);
    scope_map_clear(&server->loads, free);
    json_decref(server->recent_loss);
    scope_source_free(server->source);
    scope_udp_close(server->udp);
    if (server->kernel)
        scope_netlink_close(server->kernel);
    db_close(server->state);
    scope_secret_erase(&server->identity, sizeof server->identity);
}
