#include "libscope/membership/tunnel/client.h"

#include "libscope/base/memory.h"
#include "libscope/base/retry.h"
#include "libscope/crypto/handshake.h"

struct scope_tunnel_client {
    scope_tunnel_client_settings settings;
    scope_tunnel_client_callbacks callbacks;
    const scope_identity *identity;
    scope_random *random;
    scope_p2p_host *membership;
    scope_dialer dialer;
    scope_public_key router;
    scope_seal seal;
    bool open;
    bool ended;
    scope_time give_up_at;

    uint64_t token;
    scope_time keepalive_at;
    scope_time stalled_at;     /* the next early keepalive */
    scope_duration stall_wait; /* between those; it grows until the regular one takes over */

    scope_address awaited_source;
    scope_time ask_at;
    scope_tunnel_buffer received, plain, sealed;
};

scope_tunnel_client_settings scope_tunnel_client_defaults(scope_family family)
{
    return (scope_tunnel_client_settings){
        .family = family,
        .membership = scope_p2p_defaults(),
        .keepalive = 15 * SCOPE_SECOND,
        .stall = SCOPE_SECOND,
        .dial_time = 10 * SCOPE_SECOND,
    };
}

static void send_message(scope_tunnel_client *client, const scope_tunnel_message *message)
{
    scope_bytes plain = scope_tunnel_encode(&client->plain, message);
    client->callbacks.send(client->callbacks.context, scope_tunnel_seal(&client->sealed, &client->seal, plain));
}

static void on_membership_send(void *context, const scope_address *destination, scope_bytes body)
{
    send_message(context,
                 &(scope_tunnel_message){.type = SCOPE_TUNNEL_MEMBERSHIP, .family = destination->family, .body = body});
}

static void on_settled(void *context, const scope_address *group, scope_p2p_outcome outcome)
{
    const scope_tunnel_client *client = context;
    client->callbacks.settled(client->callbacks.context, group, outcome);
}

scope_tunnel_client *scope_tunnel_client_new(const scope_identity *identity, const scope_public_key *router,
                                             const scope_tunnel_client_settings *settings,
                                             const scope_tunnel_client_callbacks *callbacks, scope_random *random,
                                             scope_time now)
{
    scope_tunnel_client *client = SCOPE_NEW(scope_tunnel_client);
    client->settings = *settings;
    client->callbacks = *callbacks;
    client->identity = identity;
    client->random = random;
    client->give_up_at = now + settings->dial_time;
    client->stalled_at = SCOPE_NEVER;
    client->ask_at = SCOPE_NEVER;
    scope_p2p_callbacks membership = {.send = on_membership_send, .settled = on_settled, .context = client};
    client->membership = scope_p2p_host_new(settings->family, &settings->membership, &membership, random);
    scope_dialer_start(&client->dialer, SCOPE_SERVICE_TUNNEL, identity, router, random, now);
    return client;
}

static void send_close(scope_tunnel_client *client)
{
    if (client->open)
        send_message(client, &(scope_tunnel_message){.type = SCOPE_TUNNEL_CLOSE, .end = SCOPE_TUNNEL_DONE});
}

void scope_tunnel_client_free(scope_tunnel_client *client)
{
    if (!client)
        return;
    send_close(client);
    scope_p2p_host_free(client->membership);
    scope_dialer_stop(&client->dialer);
    scope_secret_erase(&client->seal, sizeof client->seal);
    free(client);
}

static void end(scope_tunnel_client *client, scope_tunnel_end why)
{
    client->open = false;
    client->ended = true;
    client->callbacks.ended(client->callbacks.context, why);
}

bool scope_tunnel_client_set(scope_tunnel_client *client, const scope_address *group, const scope_filter *filter,
                             scope_time now)
{
    return scope_p2p_host_set(client->membership, group, filter, now);
}

void scope_tunnel_client_find_route(scope_tunnel_client *client, const scope_address *source, scope_time now)
{
    client->awaited_source = source ? *source : (scope_address){0};
    client->ask_at = source ? now : SCOPE_NEVER;
}

static void take_link(scope_tunnel_client *client, const scope_seal *seal, scope_time now)
{
    /* A reset can be forged, and then the router still has the old tunnel. */
    send_close(client);
    client->seal = *seal;
    client->keepalive_at = now;
    if (client->open) {
        scope_p2p_host_resynchronise(client->membership, now);
        return;
    }
    client->open = true;
    client->router = client->dialer.peer;
    client->callbacks.opened(client->callbacks.context, &client->router);
}

static bool hear_handshake(scope_tunnel_client *client, scope_bytes datagram, scope_time now)
{
    scope_seal seal;
    scope_dial_outcome outcome = scope_dialer_receive(&client->dialer, datagram, now, &seal);
    if (outcome == SCOPE_DIAL_OPEN)
        take_link(client, &seal, now);
    else if (outcome == SCOPE_DIAL_WRONG_KEY)
        end(client, SCOPE_TUNNEL_WRONG_KEY);
    scope_secret_erase(&seal, sizeof seal);
    return outcome != SCOPE_DIAL_DROPPED;
}

static bool hear_route(scope_tunnel_client *client, scope_bytes bytes)
{
    scope_tunnel_route route;
    if (!scope_tunnel_read_route(bytes, &route))
        return false;
    if (client->ask_at == SCOPE_NEVER || !scope_address_equal(&route.source, &client->awaited_source))
        return true;
    if (route.final)
        client->ask_at = SCOPE_NEVER;
    client->callbacks.route(client->callbacks.context, &route);
    return true;
}

static bool act(scope_tunnel_client *client, const scope_tunnel_message *message, scope_time now)
{
    switch (message->type) {
    case SCOPE_TUNNEL_DATA:
        client->stall_wait = client->settings.stall;
        client->stalled_at = now + client->settings.stall;
        client->callbacks.data(client->callbacks.context, &message->channel, message->port, message->body, now);
        return true;
    case SCOPE_TUNNEL_MEMBERSHIP:
        return message->family == client->settings.family &&
               scope_p2p_host_receive(client->membership, message->body, now);
    case SCOPE_TUNNEL_CHALLENGE:
        client->token = message->token;
        client->keepalive_at = now;
        return true;
    case SCOPE_TUNNEL_PATH:
        return hear_route(client, message->route);
    case SCOPE_TUNNEL_CLOSE:
        end(client, message->end);
        return true;
    default:
        return false;
    }
}

bool scope_tunnel_client_receive(scope_tunnel_client *client, scope_bytes datagram, scope_time now)
{
    if (client->ended)
        return false;
    scope_seal_type type = scope_seal_type_of(datagram);
    if (type != SCOPE_SEAL_MESSAGE && type != SCOPE_SEAL_RESET)
        return hear_handshake(client, datagram, now);
    if (!client->open || scope_seal_id_of(datagram) != client->seal.id)
        return false;
    if (type == SCOPE_SEAL_RESET) {
        if (!client->dialer.dialing)
            scope_dialer_start(&client->dialer, SCOPE_SERVICE_TUNNEL, client->identity, &client->router, client->random,
                               now);
        return true;
    }
    scope_tunnel_message message;
    return scope_tunnel_open(&client->received, &client->seal, datagram, &message) && act(client, &message, now);
}

scope_time scope_tunnel_client_deadline(const scope_tunnel_client *client)
{
    if (client->ended)
        return SCOPE_NEVER;
    scope_time deadline = scope_dialer_deadline(&client->dialer);
    if (!client->open)
        return scope_time_earliest(deadline, client->give_up_at);
    deadline = scope_time_earliest(deadline, scope_p2p_host_deadline(client->membership));
    deadline = scope_time_earliest(deadline, scope_time_earliest(client->keepalive_at, client->stalled_at));
    return scope_time_earliest(deadline, client->ask_at);
}

static void keep_alive(scope_tunnel_client *client, scope_time now)
{
    if (now < client->keepalive_at && now < client->stalled_at)
        return;
    send_message(client, &(scope_tunnel_message){.type = SCOPE_TUNNEL_KEEPALIVE, .token = client->token});
    client->keepalive_at = now + client->settings.keepalive;
    if (now >= client->stalled_at) {
        client->stalled_at = client->stall_wait < client->settings.keepalive ? now + client->stall_wait : SCOPE_NEVER;
        client->stall_wait = scope_retry_wait(client->stall_wait, SCOPE_RETRY_ADD_HALF, 1, client->settings.keepalive);
    }
}

void scope_tunnel_client_advance(scope_tunnel_client *client, scope_time now)
{
    if (!client->ended && !client->open && now >= client->give_up_at)
        end(client, SCOPE_TUNNEL_SILENT);
    if (client->ended)
        return;
    scope_bytes handshake = scope_dialer_poll(&client->dialer, now);
    if (handshake.size > 0)
        client->callbacks.send(client->callbacks.context, handshake);
    if (!client->open)
        return;
    keep_alive(client, now);
    scope_p2p_host_advance(client->membership, now);
    if (now >= client->ask_at) {
        client->ask_at = now + SCOPE_MAX(client->settings.membership.least_timeout, 2 * client->dialer.round_trip);
        send_message(client,
                     &(scope_tunnel_message){SCOPE_TUNNEL_PATH_REQUEST, .channel.source = client->awaited_source});
    }
}

bool scope_tunnel_client_is_busy(const scope_tunnel_client *client)
{
    return client->open && scope_p2p_host_describe(client->membership).unsettled > 0;
}
