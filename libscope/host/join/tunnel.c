/* The carrier for `via`: a tunnel to a router, which needs neither multicast nor a privilege on this host.
 * The path is the router's own to the source, with the tunnel as its last link. */
#include "libscope/host/join/private.h"

#include "libscope/base/memory.h"
#include "libscope/membership/tunnel/client.h"

/* Before the join stops waiting for its path, so that it can name the router as the cause. */
#define EXPLAIN_SILENCE_AFTER (2 * SCOPE_SECOND)

typedef struct tunnel {
    join_cargo *cargo;
    scope_endpoint router;
    bool key_known;
    bool open;
    bool joined;
    bool joined_aside;
    scope_alarm *alarm;
    scope_tunnel_client *client;
    scope_time explain_at;
} tunnel;

static void set_alarm(void *context)
{
    const tunnel *self = context;
    scope_alarm_set(self->alarm, scope_time_earliest(scope_tunnel_client_deadline(self->client), self->explain_at));
}

static join_text explain_silence(const tunnel *self)
{
    join_text cause;
    JOIN_SAY(cause, "the router at %s does not answer; check the address, and that its config has tunnel-keys",
             scope_endpoint_text(&self->router).text);
    return cause;
}

static void on_alarm(void *context, scope_time now)
{
    tunnel *self = context;
    scope_tunnel_client_advance(self->client, now);
    if (now >= self->explain_at) {
        self->explain_at = SCOPE_NEVER;
        join_text cause = explain_silence(self);
        if (!self->open)
            scope_join_cargo_found(self->cargo, &(join_route){.advice = cause.text});
    }
    set_alarm(self);
}

static void on_datagram(void *context, const scope_udp_datagram *datagram, scope_time now)
{
    const tunnel *self = context;
    if (!scope_endpoint_equal(&datagram->peer, &self->router) ||
        !scope_tunnel_client_receive(self->client, datagram->bytes, now))
        self->cargo->join->counts.rejected++;
}

static void on_send(void *context, scope_bytes datagram)
{
    const tunnel *self = context;
    scope_udp_send_to(self->cargo->udp, &self->router, datagram);
}

static void on_opened(void *context, const scope_public_key *key)
{
    tunnel *self = context;
    self->open = true;
    if (!self->key_known)
        scope_join_store_pin(self->cargo->join, &self->router.address, key);
}

static void on_ended(void *context, scope_tunnel_end why)
{
    const tunnel *self = context;
    scope_join *join = self->cargo->join;
    scope_label router = scope_address_text(&self->router.address);
    join_text cause = explain_silence(self);
    if (why == SCOPE_TUNNEL_WRONG_KEY)
        cause = scope_join_explain_key(&self->router.address, join->options.has_via_key ? "--via-key" : NULL);
    else if (why == SCOPE_TUNNEL_FULL)
        JOIN_SAY(cause, "%s has all the tunnels that it may; try later, or ask its operator", router.text);
    else if (why != SCOPE_TUNNEL_SILENT)
        JOIN_SAY(cause, "%s takes tunnels only from the keys that it lists; ask its operator to add this host's, %s",
                 router.text, scope_public_key_text(&join->joiner->keys->identity.public_key).text);
    scope_join_fail(join, why == SCOPE_TUNNEL_SILENT ? SCOPE_OUTCOME_FAILED : SCOPE_OUTCOME_DENIED, "%s", cause.text);
}

static void on_settled(void *context, const scope_address *group, scope_p2p_outcome outcome)
{
    const tunnel *self = context;
    scope_label router = scope_address_text(&self->router.address);
    if (!scope_address_equal(group, &self->cargo->channel.group))
        return;
    if (outcome == SCOPE_P2P_UNANSWERED && self->cargo->wanted)
        scope_join_warn(self->cargo->join, SCOPE_WARNING_UNANSWERED,
                        "%s has not acknowledged the join; it will be sent again", router.text);
    if (outcome == SCOPE_P2P_REFUSED)
        scope_join_fail(self->cargo->join, SCOPE_OUTCOME_DENIED,
                        "%s does not send %s down tunnels; ask its operator which groups it allows", router.text,
                        scope_address_text(group).text);
}

static void on_route(void *context, const scope_tunnel_route *route)
{
    const join_cargo *cargo = ((const tunnel *)context)->cargo;
    scope_path path = route->path;
    bool usable = route->found && scope_path_append(&path, &route->router, cargo->tag) == SCOPE_OK;
    join_text advice;
    JOIN_SAY(advice, "the router finds no path to the source; run 'scopecast trace %s' there",
             scope_address_text(&route->source).text);
    scope_join_cargo_found(cargo, &(join_route){usable ? &path : NULL, route->final, "tunnel", advice.text});
}

static void on_data(void *context, const scope_channel *channel, uint16_t port, scope_bytes payload, scope_time now)
{
    const join_cargo *cargo = ((const tunnel *)context)->cargo;
    if (cargo->wanted && cargo->port != 0 && port == cargo->port && scope_channel_equal(channel, &cargo->channel))
        cargo->data(cargo->context, payload, now);
    else if (cargo->aside.port != 0 && port == cargo->aside.port && scope_channel_equal(channel, &cargo->aside.channel))
        cargo->aside.data(cargo->aside.context, payload, now);
}

static bool open_tunnel(join_cargo *cargo)
{
    const scope_join_options *options = &cargo->join->options;
    scope_joiner *joiner = cargo->join->joiner;
    tunnel *self = cargo->state = SCOPE_NEW(tunnel);
    *self = (tunnel){cargo, options->via, options->has_via_key, .explain_at = SCOPE_NEVER};
    scope_public_key key = options->via_key;
    if (!self->key_known && !scope_join_find_pin(cargo->join, &options->via.address, &self->key_known, &key))
        return false;
    cargo->tag = scope_tunnel_id(&joiner->keys->identity.public_key);
    cargo->udp = scope_udp_open(joiner->loop, &(scope_udp_options){.local.address.family = self->router.address.family,
                                                                   .kernel_buffer = JOIN_DATA_BUFFER,
                                                                   .receive = on_datagram,
                                                                   .batch_done = set_alarm,
                                                                   .context = self});
    if (!cargo->udp) {
        scope_join_fail_to_open(cargo->join, "open a socket to the router", JOIN_ASK_DOCTOR);
        return false;
    }
    scope_tunnel_client_settings settings = scope_tunnel_client_defaults(cargo->channel.group.family);
    if (options->stack.wait)
        settings.dial_time = SCOPE_NEVER / 2;
    scope_tunnel_client_callbacks callbacks = {on_send, on_opened, on_ended, on_settled, on_route, on_data, self};
    self->client = scope_tunnel_client_new(&joiner->keys->identity, self->key_known ? &key : NULL, &settings,
                                           &callbacks, &joiner->random, scope_clock_now());
    self->alarm = scope_alarm_new(joiner->loop, on_alarm, self);
    set_alarm(self);
    return true;
}

static void find_path(join_cargo *cargo)
{
    tunnel *self = cargo->state;
    self->explain_at = cargo->seeker && !self->open ? scope_clock_now() + EXPLAIN_SILENCE_AFTER : SCOPE_NEVER;
    scope_tunnel_client_find_route(self->client, cargo->seeker ? &cargo->channel.source : NULL, scope_clock_now());
    set_alarm(self);
}

static void set_membership(const tunnel *self, scope_channel *channel, bool *joined, bool wanted)
{
    scope_filter filter = {.count = wanted, .sources = &channel->source};
    if (wanted != *joined)
        scope_tunnel_client_set(self->client, &channel->group, &filter, scope_clock_now());
    *joined = wanted;
}

static void subscribe(join_cargo *cargo)
{
    tunnel *self = cargo->state;
    set_membership(self, &cargo->channel, &self->joined, cargo->wanted);
    set_membership(self, &cargo->aside.channel, &self->joined_aside, cargo->wanted && cargo->aside.port != 0);
    set_alarm(self);
}

static bool is_busy(const join_cargo *cargo)
{
    return scope_tunnel_client_is_busy(((const tunnel *)cargo->state)->client);
}

static void close_tunnel(join_cargo *cargo)
{
    tunnel *self = cargo->state;
    if (self->client)
        scope_tunnel_client_free(self->client);
    scope_alarm_free(self->alarm);
    scope_udp_close(cargo->udp);
    free(self);
}

const join_carrier scope_join_tunnel = {open_tunnel, find_path, subscribe, is_busy, close_tunnel};
