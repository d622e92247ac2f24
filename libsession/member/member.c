#include "libsession/member/private.h"

#include "libscope/base/memory.h"

#include <assert.h>

session_member *session_member_new(const session_member_settings *settings, const session_member_callbacks *callbacks,
                                   scope_time now)
{
    assert(settings->endpoint_count >= 1 && settings->endpoint_count <= SESSION_MAX_ENDPOINTS);
    session_member *member = SCOPE_NEW(session_member);
    member->settings = *settings;
    member->callbacks = *callbacks;
    member->id = session_id_derive(&settings->manager, settings->nonce);
    member->self.key = settings->identity->public_key;
    member->session_mtu = SESSION_MAX_MTU;
    member->native.next_try = SCOPE_NEVER;
    session_peers_init(member);
    session_connection_start(member, now);
    return member;
}

void session_member_free(session_member *member)
{
    if (!member)
        return;
    session_peers_free(member);
    session_traffic_free(member);
    session_saying_end(member, false);
    session_provisional_free(member);
    scope_secret_erase(member, sizeof *member);
    free(member);
}

void session_member_report(session_member *member, session_event_kind kind, const session_peer *peer)
{
    bool needs_joined = kind > SESSION_EVENT_JOINED && kind <= SESSION_EVENT_PATH;
    if (!member->finished && (member->joined || !needs_joined))
        member->callbacks.event(member->callbacks.context, &(session_event){.kind = kind, .peer = peer});
}

void session_member_finish(session_member *member, session_outcome outcome)
{
    member->finished = true;
    session_saying_end(member, true);
    member->callbacks.event(member->callbacks.context,
                            &(session_event){SESSION_EVENT_FINISHED, &member->self, outcome});
}

/* Ends every entry into the member. */
static void settle(session_member *member, scope_time now)
{
    if (!member->joined && member->peers.through == SESSION_COMPLETE && member->native.is_decided &&
        session_keys_are_current(member) && !member->connection.leaving) {
        member->joined = true;
        member->learned = true;
        session_member_report(member, SESSION_EVENT_JOINED, &member->self);
    }
    if (!member->finished && (member->learned || now >= session_traffic_deadline(member)))
        session_traffic_release(member, now);
}

static bool take_end(session_member *member, const session_packet *packet)
{
    if (!session_packet_verify(packet->datagram, &member->settings.manager))
        return false;
    session_member_finish(member, SESSION_ENDED);
    return true;
}

static bool dispatch(session_member *member, const scope_endpoint *from, const session_packet *packet, scope_time now)
{
    if (packet->type == SESSION_TYPE_HELLO)
        return session_native_take_hello(member, from, packet->body, now);
    if (!session_id_equal(&packet->id, &member->id))
        return false;
    switch (packet->type) {
    case SESSION_TYPE_DATA:
        return session_traffic_receive(member, packet->datagram, now);
    case SESSION_TYPE_LINK:
        return session_connection_receive(member, from, packet->body, now);
    case SESSION_TYPE_NOTICE:
        return session_peers_take_notice(member, packet, now);
    case SESSION_TYPE_CONFIRMATION:
        return session_native_take_confirmation(member, packet, now);
    case SESSION_TYPE_END:
        return take_end(member, packet);
    default:
        return false;
    }
}

void session_member_receive(session_member *member, const scope_endpoint *from, scope_bytes datagram, scope_time now)
{
    if (member->finished)
        return;
    session_packet packet;
    if (!session_packet_read(datagram, &packet) || !dispatch(member, from, &packet, now))
        member->counters.dropped++;
    settle(member, now);
}

scope_time session_member_deadline(const session_member *member)
{
    if (member->finished)
        return SCOPE_NEVER;
    scope_time control = scope_time_earliest(session_connection_deadline(member), member->native.next_try);
    scope_time data = scope_time_earliest(member->peers.doubt_ends, session_traffic_deadline(member));
    return scope_time_earliest(scope_time_earliest(control, data), session_member_chat_deadline(member));
}

void session_member_advance(session_member *member, scope_time now)
{
    if (member->finished)
        return;
    session_native_advance(member, now);
    session_peers_advance(member, now);
    session_member_chat_advance(member, now);
    session_connection_advance(member, now);
    settle(member, now);
}

const session_peer *session_member_self(const session_member *member)
{
    return &member->self;
}

bool session_member_is_native(const session_member *member)
{
    return member->native.is_up;
}

const session_member_counters *session_member_count(const session_member *member)
{
    return &member->counters;
}
