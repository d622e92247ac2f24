/* The carrier for --via: a tunnel to a router, which needs neither multicast nor a privilege on this host.
 * The path is the router's own to the source, with the tunnel as its last link. */
#include "apps/cli/join/carrier.h"

#include "apps/print/log.h"
#include "db/identity.h"
#include "libscope/base/memory.h"
#include "libscope/host/udp.h"
#include "libscope/membership/tunnel/client.h"

#include <errno.h>
#include <stdio.h>
#include <string.h>

/* Before the join stops waiting for its path, so that it can name the router as the cause. */
#define EXPLAIN_SILENCE_AFTER (2 * SCOPE_SECOND)

enum { DATA_BUFFER = 4 << 20 };

typedef struct tunnel {
    const join_cargo *cargo;
    scope_endpoint router;
    uint32_t id;
    bool key_known;
    bool open;
    bool wanted;
    scope_udp_socket *udp;
    scope_alarm *alarm;
    scope_tunnel_client *client;
    scope_time explain_at;
    join_route_function *found;
    void *found_context;
    scope_rate complaints;
} tunnel;

static void set_alarm(void *context)
{
    const tunnel *self = context;
    scope_alarm_set(self->alarm, scope_time_earliest(scope_tunnel_client_deadline(self->client), self->explain_at));
}

static void explain_silence(const tunnel *self, char *text, size_t size)
{
    snprintf(text, size, "the router at %s does not answer; check the address, and that its config has tunnel-keys",
             scope_endpoint_text(&self->router).text);
}

static void on_alarm(void *context, scope_time now)
{
    tunnel *self = context;
    scope_tunnel_client_advance(self->client, now);
    if (now >= self->explain_at) {
        self->explain_at = SCOPE_NEVER;
        char advice[256];
        explain_silence(self, advice, sizeof advice);
        if (!self->open && self->found)
            self->found(self->found_context, &(join_route){.advice = advice});
    }
    set_alarm(self);
}

static void on_datagram(void *context, const scope_udp_datagram *datagram, scope_time now)
{
    const tunnel *self = context;
    if (!scope_endpoint_equal(&datagram->peer, &self->router) ||
        !scope_tunnel_client_receive(self->client, datagram->bytes, now))
        log_debug("dropped a tunnel datagram that was malformed, late or wrongly keyed");
}

static void on_send(void *context, scope_bytes datagram)
{
    const tunnel *self = context;
    scope_udp_send_to(self->udp, &self->router, datagram);
}

static void on_opened(void *context, const scope_public_key *key)
{
    tunnel *self = context;
    db *state = self->cargo->environment->state;
    self->open = true;
    if (!self->key_known && !db_pin_store(state, &self->router.address, key))
        log_warning("the router's key was not pinned: %s", db_error(state));
}

static void on_ended(void *context, scope_tunnel_end why)
{
    const tunnel *self = context;
    const join_environment *environment = self->cargo->environment;
    scope_label router = scope_address_text(&self->router.address);
    char silence[256];
    explain_silence(self, silence, sizeof silence);
    if (why == SCOPE_TUNNEL_SILENT)
        log_error("%s", silence);
    else if (why == SCOPE_TUNNEL_WRONG_KEY && environment->via_key)
        log_error("%s has another key than --via-key gives; compare it with 'scopecast key' there", router.text);
    else if (why == SCOPE_TUNNEL_WRONG_KEY)
        log_error("the key of %s has changed; if its operator confirms that, run 'scopecast key forget %s'",
                  router.text, router.text);
    else if (why == SCOPE_TUNNEL_FULL)
        log_error("%s has all the tunnels that it may; try later, or ask its operator", router.text);
    else
        log_error("%s takes tunnels only from the keys that it lists; ask its operator to add this host's, %s",
                  router.text, scope_public_key_text(&environment->identity->public_key).text);
    self->cargo->failed(self->cargo->context, why == SCOPE_TUNNEL_SILENT ? EXIT_FAILED : EXIT_DENIED);
}

static void on_settled(void *context, const scope_address *group, scope_p2p_outcome outcome)
{
    tunnel *self = context;
    scope_label router = scope_address_text(&self->router.address);
    if (outcome == SCOPE_P2P_UNANSWERED && self->wanted)
        log_limited(&self->complaints, "%s has not acknowledged the join; it will be sent again", router.text);
    if (outcome != SCOPE_P2P_REFUSED)
        return;
    log_error("%s does not send %s down tunnels; ask its operator which groups it allows", router.text,
              scope_address_text(group).text);
    self->cargo->failed(self->cargo->context, EXIT_DENIED);
}

static void on_route(void *context, const scope_tunnel_route *route)
{
    const tunnel *self = context;
    scope_path path = route->path;
    bool usable = route->found && scope_path_append(&path, &route->router, self->id) == SCOPE_OK;
    char advice[256];
    snprintf(advice, sizeof advice, "the router finds no path to the source; run 'scopecast trace %s' there",
             scope_address_text(&route->source).text);
    self->found(self->found_context, &(join_route){usable ? &path : NULL, route->final, "tunnel", advice});
}

static void on_data(void *context, const scope_channel *channel, uint16_t port, scope_bytes payload, scope_time now)
{
    const tunnel *self = context;
    const join_cargo *cargo = self->cargo;
    if (self->wanted && cargo->port != 0 && port == cargo->port && scope_channel_equal(channel, &cargo->channel))
        cargo->data(cargo->context, payload, now);
}

static void *open_tunnel(const join_cargo *cargo)
{
    const join_environment *environment = cargo->environment;
    scope_public_key key = environment->via_key ? *environment->via_key : (scope_public_key){0};
    bool key_known = environment->via_key != NULL;
    if (!key_known && !db_pin_find(environment->state, &environment->via.address, &key_known, &key)) {
        log_error("%s", db_error(environment->state));
        return NULL;
    }
    tunnel *self = SCOPE_NEW(tunnel);
    *self = (tunnel){.cargo = cargo, .router = environment->via, .key_known = key_known, .explain_at = SCOPE_NEVER};
    self->id = 1 + (uint32_t)scope_random_below(environment->random, UINT32_MAX);
    self->udp =
        scope_udp_open(environment->loop, &(scope_udp_options){.local.address.family = self->router.address.family,
                                                               .kernel_buffer = DATA_BUFFER,
                                                               .receive = on_datagram,
                                                               .batch_done = set_alarm,
                                                               .context = self});
    if (!self->udp) {
        log_error("cannot open a socket to the router: %s; is that family of addresses on?", strerror(errno));
        free(self);
        return NULL;
    }
    scope_tunnel_client_settings settings = scope_tunnel_client_defaults(cargo->channel.group.family);
    scope_tunnel_client_callbacks callbacks = {on_send, on_opened, on_ended, on_settled, on_route, on_data, self};
    self->client = scope_tunnel_client_new(environment->identity, key_known ? &key : NULL, &settings, &callbacks,
                                           environment->random, scope_clock_now());
    self->alarm = scope_alarm_new(environment->loop, on_alarm, self);
    set_alarm(self);
    return self;
}

/* Each tunnel carries a copy of its own, so each is a receiver of its own. */
static uint32_t tag(const void *carried)
{
    return ((const tunnel *)carried)->id;
}

static void find_path(void *carried, join_route_function *found, void *context)
{
    tunnel *self = carried;
    self->found = found;
    self->found_context = context;
    self->explain_at = found && !self->open ? scope_clock_now() + EXPLAIN_SILENCE_AFTER : SCOPE_NEVER;
    scope_tunnel_client_find_route(self->client, found ? &self->cargo->channel.source : NULL, scope_clock_now());
    set_alarm(self);
}

static bool subscribe(void *carried, bool wanted)
{
    tunnel *self = carried;
    scope_channel channel = self->cargo->channel;
    self->wanted = wanted;
    scope_filter filter = {.count = wanted, .sources = &channel.source};
    scope_tunnel_client_set(self->client, &channel.group, &filter, scope_clock_now());
    set_alarm(self);
    return true;
}

static bool is_busy(const void *carried)
{
    return scope_tunnel_client_is_busy(((const tunnel *)carried)->client);
}

static void close_tunnel(void *carried)
{
    tunnel *self = carried;
    scope_tunnel_client_free(self->client);
    scope_alarm_free(self->alarm);
    scope_udp_close(self->udp);
    free(self);
}

const join_carrier join_tunnel = {open_tunnel, tag, find_path, subscribe, is_busy, close_tunnel};
