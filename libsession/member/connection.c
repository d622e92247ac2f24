/* One timer drives the link. When it fires we ask whatever our state calls for (APPLY, POLL or LEAVE), and ask again
 * after `retry`; an answer that leaves us wanting nothing puts it off by `poll`. */
#include "libsession/member/private.h"

#include "libsession/wire/web.h"

#include <string.h>

enum { LEAVE_TRIES = 3 };

void session_connection_send(session_member *member, const session_link_message *message)
{
    uint8_t buffer[SESSION_MAX_DATAGRAM];
    scope_writer out = scope_writer_over(buffer, sizeof buffer);
    session_link_seal(&out, &member->id, &member->connection.seal, message);
    member->callbacks.send(member->callbacks.context, &member->connection.manager, scope_writer_bytes(&out));
}

static void aim(session_member *member, const scope_endpoint *manager)
{
    bool changes_carrier = session_endpoint_is_web(manager) != session_endpoint_is_web(&member->connection.manager);
    member->connection.manager = *manager;
    if (changes_carrier && !member->native.is_up)
        session_member_report(member, SESSION_EVENT_PATH, &member->self);
}

/* The old link stays in use until there is a new one. */
static void dial(session_member *member, scope_time now)
{
    if (!member->connection.dialer.dialing)
        scope_dialer_start(&member->connection.dialer, SCOPE_SERVICE_MANAGER, member->settings.identity,
                           &member->settings.manager, member->settings.random, now);
}

static void send_handshake(session_member *member, scope_time now)
{
    session_connection *connection = &member->connection;
    scope_bytes handshake = scope_dialer_poll(&connection->dialer, now);
    if (handshake.size == 0)
        return;
    uint8_t buffer[SESSION_ENVELOPE_SIZE + SCOPE_HANDSHAKE_MAX_SIZE];
    scope_writer out = scope_writer_over(buffer, sizeof buffer);
    session_envelope_write(&out, SESSION_TYPE_LINK, &member->id);
    scope_write_bytes(&out, handshake.data, handshake.size);

    bool to_all = scope_seal_type_of(handshake) == SCOPE_SEAL_HELLO;
    const scope_endpoint *latest = to_all ? &connection->manager : &connection->dialled;
    if (latest->port != 0)
        member->callbacks.send(member->callbacks.context, latest, scope_writer_bytes(&out));
    for (size_t i = 0; to_all && i < member->settings.endpoint_count; i++) {
        if (!scope_endpoint_equal(&member->settings.endpoints[i], latest))
            member->callbacks.send(member->callbacks.context, &member->settings.endpoints[i], scope_writer_bytes(&out));
    }
}

void session_connection_start(session_member *member, scope_time now)
{
    member->connection = (session_connection){
        .run = 1 + scope_random_below(member->settings.random, UINT64_MAX),
        .applying = true,
        .heard_at = now,
        .next_ask = now + member->settings.timers.silence,
    };
    dial(member, now);
}

static void send_application(session_member *member)
{
    session_link_message message = {.type = SESSION_LINK_APPLY, .apply.run = member->connection.run};
    memcpy(message.apply.ticket, member->settings.ticket, sizeof message.apply.ticket);
    memcpy(message.apply.name, member->settings.name, sizeof message.apply.name);
    message.apply.hosting = member->settings.hosting;
    session_connection_send(member, &message);
}

static void send_poll(session_member *member)
{
    const session_connection *connection = &member->connection;
    session_poll poll = {member->peers.number, member->peers.through, session_keys_held(member), member->native.is_up};
    session_connection_send(member, &(session_link_message){.type = SESSION_LINK_POLL, .poll = poll});
    if (connection->requesting) {
        scope_bytes request = {connection->request, connection->request_size};
        session_connection_send(member, &(session_link_message){.type = SESSION_LINK_REQUEST,
                                                                .exchange = {connection->request_serial, request}});
    }
}

/* The deregistration and the LEAVE take different paths, and either is enough. */
static void send_leave(session_member *member)
{
    if (member->connection.seal.id == 0 || member->connection.leaves_sent++ == LEAVE_TRIES) {
        session_member_finish(member, SESSION_LEFT);
        return;
    }
    session_member_chat_confirm(member, false);
    session_native_deregister(member);
    session_connection_send(member, &(session_link_message){.type = SESSION_LINK_LEAVE});
}

static void ask(session_member *member, scope_time now)
{
    session_connection *connection = &member->connection;
    const session_timers *timers = &member->settings.timers;
    connection->asked_at = now;
    connection->poll_wanted = false;
    connection->next_ask = now + timers->retry;
    if (connection->leaving) {
        send_leave(member);
        return;
    }
    if (now - connection->heard_at >= timers->silence) {
        connection->next_ask = now + timers->poll;
        dial(member, now);
        if (!connection->unreachable)
            session_member_report(member, SESSION_EVENT_UNREACHABLE, &member->self);
        connection->unreachable = true;
    }
    if (connection->seal.id != 0 && connection->applying)
        send_application(member);
    else if (connection->seal.id != 0)
        send_poll(member);
}

void session_connection_poll_soon(session_member *member, scope_time now)
{
    session_connection *connection = &member->connection;
    scope_time earliest = connection->asked_at + member->settings.timers.retry / 10;
    if (connection->applying || connection->leaving)
        return;
    connection->poll_wanted = true;
    connection->next_ask = scope_time_earliest(connection->next_ask, SCOPE_MAX(now, earliest));
}

scope_time session_connection_deadline(const session_member *member)
{
    return scope_time_earliest(member->connection.next_ask, scope_dialer_deadline(&member->connection.dialer));
}

void session_connection_advance(session_member *member, scope_time now)
{
    if (now >= member->connection.next_ask)
        ask(member, now);
    if (!member->finished)
        send_handshake(member, now);
}

static void take_waiting(session_member *member, scope_time now)
{
    session_connection *connection = &member->connection;
    if (!connection->applying || connection->leaving)
        return;
    connection->next_ask = now + member->settings.timers.poll;
    if (!connection->waiting)
        session_member_report(member, SESSION_EVENT_WAITING, &member->self);
    connection->waiting = true;
}

static void take_welcome(session_member *member, const session_welcome *welcome, scope_time now)
{
    /* A manager that was restored from a backup can give us our last sender id again, but never our last key. */
    bool is_new_run = welcome->self.sender != member->self.sender ||
                      !scope_secret_equal(&welcome->member_key, &member->keys.member_key, sizeof(scope_key));
    member->connection.applying = false;
    member->connection.waiting = false;
    if (is_new_run)
        session_keys_start(member, welcome);
    if (is_new_run || welcome->number > member->peers.number)
        session_peers_restart(member, welcome, now);
    if (is_new_run || !scope_endpoint_equal(&welcome->core, &member->native.core))
        session_native_start(member, &welcome->core, now);
    session_member_chat_start(member, welcome->chat, is_new_run, now);
}

static void take_state(session_member *member, const session_state *state, scope_time now)
{
    session_connection *connection = &member->connection;
    member->session_mtu = state->mtu;
    if (connection->leaving)
        return;
    if (!connection->requesting && !connection->poll_wanted)
        connection->next_ask = now + member->settings.timers.poll;
    if (state->number > member->peers.number || member->peers.through != SESSION_COMPLETE ||
        !session_keys_are_current(member))
        session_connection_poll_soon(member, now);
    session_native_judge(member, now);
}

static void take_reply(session_member *member, uint32_t serial, scope_bytes reply)
{
    if (member->connection.requesting && serial == member->connection.request_serial) {
        member->connection.requesting = false;
        member->callbacks.reply(member->callbacks.context, reply);
    }
}

/* These mean something only after the welcome that they follow. */
static bool take_update(session_member *member, const session_link_message *message, scope_time now)
{
    switch (message->type) {
    case SESSION_LINK_ROSTER:
        session_peers_take_piece(member, &message->roster);
        return true;
    case SESSION_LINK_CHANGE:
        session_peers_take_change(member, &message->change, &message->newcomer, now);
        return true;
    case SESSION_LINK_GROUP_KEYS:
        return session_keys_take_group(member, &message->group_keys, now);
    case SESSION_LINK_SENDER_KEY:
        session_keys_take_sender(member, &message->sender_key);
        return true;
    case SESSION_LINK_STATE:
        take_state(member, &message->state, now);
        return true;
    case SESSION_LINK_REGISTER:
        session_native_register_soon(member, now);
        return true;
    case SESSION_LINK_CHAT:
        return session_member_chat_receive(member, message->chat, now);
    case SESSION_LINK_FEEDBACK:
        if (member->take_feedback)
            member->take_feedback(member->callbacks.context, message->feedback.stream, message->feedback.bytes);
        return true;
    case SESSION_LINK_REPLY:
        take_reply(member, message->exchange.serial, message->exchange.bytes);
        return true;
    default:
        return false;
    }
}

static bool take_message(session_member *member, const session_link_message *message, scope_time now)
{
    switch (message->type) {
    case SESSION_LINK_WAITING:
        take_waiting(member, now);
        return true;
    case SESSION_LINK_WELCOME:
        take_welcome(member, &message->welcome, now);
        return true;
    case SESSION_LINK_DISMISSED:
        session_member_finish(member, message->outcome);
        return true;
    case SESSION_LINK_PROBE:
        session_connection_send(member, &(session_link_message){.type = SESSION_LINK_ECHO, .token = message->token});
        session_connection_poll_soon(member, now);
        return true;
    default:
        return member->connection.applying || take_update(member, message, now);
    }
}

/* A manager that has moved repeats our standing from its new address. Between UDP and the web, we choose. */
static void follow_manager(session_member *member, const scope_endpoint *from, session_link_type type, scope_time now)
{
    const scope_endpoint *manager = &member->connection.manager;
    if ((type == SESSION_LINK_WELCOME || type == SESSION_LINK_WAITING) && !scope_endpoint_equal(from, manager) &&
        !session_endpoint_is_web(from) && !session_endpoint_is_web(manager))
        session_member_redirect(member, from, now);
}

static bool take_sealed(session_member *member, const scope_endpoint *from, scope_bytes body, scope_time now)
{
    session_connection *connection = &member->connection;
    uint8_t buffer[SESSION_MAX_DATAGRAM];
    scope_writer plain = scope_writer_over(buffer, sizeof buffer);
    session_link_message message;
    if (!session_link_open(&connection->seal, body, &plain, &message))
        return false;

    connection->heard_at = now;
    scope_dialer_stop(&connection->dialer);
    if (connection->unreachable)
        session_member_report(member, SESSION_EVENT_REACHABLE, &member->self);
    connection->unreachable = false;
    follow_manager(member, from, message.type, now);
    bool taken = take_message(member, &message, now);
    scope_secret_erase(buffer, plain.size);
    return taken;
}

static bool take_handshake(session_member *member, const scope_endpoint *from, scope_bytes body, scope_time now)
{
    session_connection *connection = &member->connection;
    scope_dial_outcome outcome = scope_dialer_receive(&connection->dialer, body, now, &connection->seal);
    if (outcome == SCOPE_DIAL_PROGRESS) {
        connection->dialled = *from;
        send_handshake(member, now);
    } else if (outcome == SCOPE_DIAL_OPEN) {
        session_link_bind(&connection->seal, &member->id);
        aim(member, &connection->dialled);
        connection->applying = true;
        connection->heard_at = now;
        ask(member, now);
    }
    /* Another key cannot be this session's manager, whose key is part of the id. We dial again when it is due. */
    return outcome == SCOPE_DIAL_PROGRESS || outcome == SCOPE_DIAL_OPEN;
}

bool session_connection_receive(session_member *member, const scope_endpoint *from, scope_bytes body, scope_time now)
{
    scope_seal_type type = scope_seal_type_of(body);
    if (type == SCOPE_SEAL_MESSAGE)
        return take_sealed(member, from, body, now);
    if (type != SCOPE_SEAL_RESET)
        return take_handshake(member, from, body, now);
    if (member->connection.seal.id == 0 || scope_seal_id_of(body) != member->connection.seal.id)
        return false;
    if (member->connection.leaving)
        return true;
    dial(member, now);
    if (member->connection.unreachable)
        member->connection.dialer.deadline = now; /* it is back, so the dialer's long wait is cut short */
    return true;
}

scope_result session_member_request(session_member *member, scope_bytes request, scope_time now)
{
    session_connection *connection = &member->connection;
    if (!member->joined || member->finished || connection->requesting)
        return SCOPE_NOT_READY;
    scope_writer copy = scope_writer_over(connection->request, sizeof connection->request);
    scope_write_bytes(&copy, request.data, request.size);
    if (copy.failed)
        return SCOPE_TOO_LARGE;
    connection->request_size = request.size;
    connection->request_serial++;
    connection->requesting = true;
    session_connection_poll_soon(member, now);
    return SCOPE_OK;
}

void session_member_leave(session_member *member, scope_time now)
{
    if (member->finished || member->connection.leaving || !session_saying_allows_leave(member, now))
        return;
    member->connection.leaving = true;
    member->connection.next_ask = now;
    member->native.next_try = SCOPE_NEVER;
    scope_dialer_stop(&member->connection.dialer);
}

void session_member_redirect(session_member *member, const scope_endpoint *manager, scope_time now)
{
    session_connection *connection = &member->connection;
    scope_dialer *dialer = &connection->dialer;
    aim(member, manager);
    if (scope_seal_type_of((scope_bytes){dialer->message, dialer->message_size}) == SCOPE_SEAL_HELLO)
        dialer->deadline = now;
    if (connection->seal.id != 0 && !connection->leaving) {
        connection->next_ask = now;
        connection->poll_wanted = true;
    }
}

const scope_endpoint *session_member_manager(const session_member *member)
{
    return &member->connection.manager;
}

scope_time session_member_heard_at(const session_member *member)
{
    return member->connection.heard_at;
}
