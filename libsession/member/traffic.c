/* Data can overtake the change that explains it, and a change can overtake our key. So packets wait briefly, both
 * ways, and a rekey loses none. */
#include "libsession/member/private.h"

#include "libscope/base/memory.h"

#include <string.h>

enum { MAX_HELD = 512, UDP_HEADER_SIZE = 8 };

typedef struct held_packet {
    scope_list_node node;
    scope_time expires;
    session_content content;
    size_t size;
    uint8_t bytes[];
} held_packet;

typedef enum verdict { TAKEN, DROPPED, UNDECIDED } verdict;

static void discard(scope_list *queue, held_packet *held)
{
    scope_list_remove(queue, &held->node);
    free(held);
}

static held_packet *oldest(const scope_list *queue)
{
    return SCOPE_LIST_ITEM(queue->first, held_packet, node);
}

static void hold(session_member *member, scope_list *queue, session_content content, scope_bytes bytes, scope_time now)
{
    if (queue->count == MAX_HELD) {
        discard(queue, oldest(queue));
        member->counters.dropped++;
        member->counters.keyless += member->joined;
    }
    held_packet *held = scope_allocate(1, sizeof *held + bytes.size);
    *held = (held_packet){.expires = now + member->settings.timers.hold, .content = content, .size = bytes.size};
    if (bytes.size > 0)
        memcpy(held->bytes, bytes.data, bytes.size);
    scope_list_append(queue, &held->node);
}

/* Whether the manager may yet tell us something that makes this packet good. */
static bool is_ahead_of_us(const session_member *member, const session_data *data, const session_known_peer *known)
{
    if (!known || known->in_doubt)
        return data->sender > member->peers.number || data->sender > member->peers.through;
    if (!session_status_may_receive(member->self.status))
        return data->epoch > member->keys.epoch;
    return data->epoch > session_key_ring_newest(&member->keys.ring);
}

static verdict judge_incoming(session_member *member, scope_bytes datagram, scope_time now)
{
    session_data data;
    if (!session_data_read(datagram, &data) || member->self.sender == 0)
        return DROPPED;
    if (data.sender == member->self.sender)
        return TAKEN; /* our own, looped back */
    session_known_peer *known = scope_map_find(&member->peers.by_sender, &data.sender);
    if (!member->joined || is_ahead_of_us(member, &data, known))
        return UNDECIDED;
    if (!known || known->in_doubt || !session_status_may_send(known->peer.status) ||
        !session_status_may_receive(member->self.status))
        return DROPPED;

    uint8_t buffer[SESSION_MAX_DATAGRAM];
    scope_writer payload = scope_writer_over(buffer, sizeof buffer);
    const scope_public_key *signer = member->keys.signed_data ? &known->peer.key : NULL;
    if (!session_data_open(&payload, &known->opener, &member->keys.ring, &data, signer, now))
        return DROPPED;
    member->counters.received++;
    if (data.content != SESSION_CHAT)
        return session_streams_take(member, &known->peer, data.content, scope_writer_bytes(&payload)) ? TAKEN : DROPPED;
    if (member->chat.callbacks.line)
        session_provisional_take(member, &known->peer, scope_writer_bytes(&payload), now);
    else
        member->callbacks.received(member->callbacks.context, &known->peer, data.content, scope_writer_bytes(&payload));
    return TAKEN;
}

bool session_traffic_receive(session_member *member, scope_bytes datagram, scope_time now)
{
    verdict result = judge_incoming(member, datagram, now);
    if (result != UNDECIDED)
        return result == TAKEN;
    /* Anyone can send such a packet, so a stream of them draws no more polls than retries would. */
    if (member->joined && scope_rate_allow(&member->doubt_rate, member->settings.timers.retry, 2, now))
        session_connection_poll_soon(member, now);
    hold(member, &member->inbox, SESSION_DATAGRAM, datagram, now);
    return true;
}

static verdict judge_outgoing(session_member *member, session_content content, scope_bytes payload)
{
    if (!session_status_may_send(member->self.status))
        return DROPPED;
    if (member->keys.sealer.epoch < member->keys.epoch)
        return UNDECIDED;
    uint8_t buffer[SESSION_MAX_DATAGRAM];
    scope_writer out = scope_writer_over(buffer, sizeof buffer);
    session_data_seal(&out, &member->keys.sealer, content, payload);
    member->counters.sent++;
    if (member->native.is_up)
        member->callbacks.send_native(member->callbacks.context, scope_writer_bytes(&out));
    else
        member->callbacks.send(member->callbacks.context, &member->connection.manager, scope_writer_bytes(&out));
    return TAKEN;
}

scope_result session_traffic_send(session_member *member, session_content content, scope_bytes payload, scope_time now)
{
    if (!member->joined || member->finished)
        return SCOPE_NOT_READY;
    if (!session_status_may_send(member->self.status))
        return SCOPE_DENIED;
    if (payload.size > session_member_payload_limit(member))
        return SCOPE_TOO_LARGE;
    if (member->outbox.count > 0 || judge_outgoing(member, content, payload) == UNDECIDED)
        hold(member, &member->outbox, content, payload, now);
    return SCOPE_OK;
}

scope_result session_member_send(session_member *member, session_content content, scope_bytes payload, scope_time now)
{
    if (content == SESSION_CHAT && member->chat.callbacks.line)
        return session_member_say(member, NULL, payload, now);
    return session_traffic_send(member, content, payload, now);
}

size_t session_member_payload_limit(const session_member *member)
{
    size_t mtu = SCOPE_MIN(member->session_mtu, (unsigned)SESSION_MAX_MTU);
    if (member->settings.mtu != 0)
        mtu = SCOPE_MIN(mtu, member->settings.mtu);
    bool crosses_ipv6 =
        member->connection.manager.address.family == SCOPE_IPV6 || member->native.core.address.family == SCOPE_IPV6;
    size_t overhead = (crosses_ipv6 ? 40U : 20U) + UDP_HEADER_SIZE + session_data_overhead(member->keys.signed_data);
    return mtu > overhead ? mtu - overhead : 0;
}

static void release(session_member *member, scope_list *queue, scope_time now)
{
    SCOPE_LIST_EACH (held_packet, held, queue, node) {
        scope_bytes bytes = {held->bytes, held->size};
        verdict result = DROPPED;
        if (now < held->expires)
            result = queue == &member->inbox ? judge_incoming(member, bytes, now)
                                             : judge_outgoing(member, held->content, bytes);
        member->counters.dropped += result == DROPPED;
        member->counters.keyless += member->joined && now >= held->expires;
        if (result != UNDECIDED)
            discard(queue, held);
    }
}

void session_traffic_release(session_member *member, scope_time now)
{
    member->learned = false;
    release(member, &member->outbox, now);
    release(member, &member->inbox, now);
}

scope_time session_traffic_deadline(const session_member *member)
{
    const held_packet *in = oldest(&member->inbox);
    const held_packet *out = oldest(&member->outbox);
    return scope_time_earliest(in ? in->expires : SCOPE_NEVER, out ? out->expires : SCOPE_NEVER);
}

void session_traffic_free(session_member *member)
{
    SCOPE_LIST_EACH (held_packet, held, &member->inbox, node)
        discard(&member->inbox, held);
    SCOPE_LIST_EACH (held_packet, held, &member->outbox, node)
        discard(&member->outbox, held);
}
