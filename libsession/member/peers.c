/* Invariant: the peers who are not in doubt are the manager's members as of change `number`, at least up to sender id
 * `through`. A piece of the roster is taken only if it is of that same change. */
#include "libsession/member/private.h"

#include "libscope/base/memory.h"

void session_peers_init(session_member *member)
{
    SCOPE_MAP_INIT(&member->peers.by_sender, session_known_peer, peer.sender, member->settings.random);
    SCOPE_MAP_INIT(&member->peers.by_key, session_known_peer, peer.key, member->settings.random);
    member->peers.doubt_ends = SCOPE_NEVER;
}

static void free_peer(void *item)
{
    scope_secret_erase(item, sizeof(session_known_peer));
    free(item);
}

void session_peers_free(session_member *member)
{
    scope_map_clear(&member->peers.by_sender, NULL);
    scope_map_clear(&member->peers.by_key, free_peer);
}

static void remove_peer(session_member *member, session_known_peer *known)
{
    scope_map_remove(&member->peers.by_sender, &known->peer.sender);
    scope_map_remove(&member->peers.by_key, &known->peer.key);
    session_member_report(member, SESSION_EVENT_PEER_LEFT, &known->peer);
    free_peer(known);
}

static void set_status(session_member *member, session_peer *peer, session_status status)
{
    if (peer->status == status)
        return;
    peer->status = status;
    session_member_report(member, peer == &member->self ? SESSION_EVENT_STATUS : SESSION_EVENT_PEER_STATUS, peer);
}

/* Someone who is back under a new sender id before our doubt ends, as after the manager's restart, never left. */
static void enter_peer(session_member *member, const session_peer *peer)
{
    session_peers *peers = &member->peers;
    session_known_peer *known = scope_map_find(&peers->by_key, &peer->key);
    session_known_peer *namesake = scope_map_find(&peers->by_sender, &peer->sender);
    if (namesake && namesake != known)
        remove_peer(member, namesake);
    if (scope_public_key_equal(&peer->key, &member->self.key) ||
        (!known && peers->by_key.count >= 2 * (size_t)SESSION_MAX_MEMBERS))
        return;
    if (!known) {
        known = SCOPE_NEW(session_known_peer);
        known->peer = *peer;
        scope_map_insert(&peers->by_key, known);
        scope_map_insert(&peers->by_sender, known);
        session_member_report(member, SESSION_EVENT_PEER_JOINED, &known->peer);
        return;
    }
    if (known->peer.sender != peer->sender) {
        scope_map_remove(&peers->by_sender, &known->peer.sender);
        known->peer.sender = peer->sender;
        known->opener = (session_opener){0};
        scope_map_insert(&peers->by_sender, known);
    }
    known->in_doubt = false;
    set_status(member, &known->peer, peer->status);
}

void session_peers_restart(session_member *member, const session_welcome *welcome, scope_time now)
{
    SCOPE_MAP_EACH (session_known_peer, known, &member->peers.by_key) {
        known->in_doubt = true;
        member->peers.doubt_ends = now + member->settings.timers.timeout / 2;
    }
    member->peers.number = welcome->number;
    member->peers.through = 0;
    member->keys.epoch = welcome->epoch;

    session_status status = member->self.status;
    member->self = welcome->self;
    member->self.key = member->settings.identity->public_key;
    member->self.status = status;
    set_status(member, &member->self, welcome->self.status);
}

void session_peers_advance(session_member *member, scope_time now)
{
    if (now < member->peers.doubt_ends)
        return;
    /* Half a roster shows nobody to be gone, and a peer who is forgotten in error comes back with no replay window. */
    if (member->peers.through != SESSION_COMPLETE) {
        member->peers.doubt_ends = now + member->settings.timers.poll;
        return;
    }
    member->peers.doubt_ends = SCOPE_NEVER;
    SCOPE_MAP_EACH (session_known_peer, known, &member->peers.by_key) {
        if (known->in_doubt)
            remove_peer(member, known);
    }
}

void session_peers_take_piece(session_member *member, const session_roster_piece *piece)
{
    if (piece->number != member->peers.number || piece->after != member->peers.through)
        return;
    member->peers.through = piece->through;
    member->learned = true;
    scope_reader in = scope_reader_over(piece->peers);
    while (in.left > 0 && !in.failed) {
        session_peer peer;
        session_peer_read(&in, &peer);
        enter_peer(member, &peer);
    }
}

static void apply_row(session_member *member, const session_change_row *row, scope_time now)
{
    session_known_peer *known = scope_map_find(&member->peers.by_sender, &row->sender);
    if (known && row->gone) {
        remove_peer(member, known);
    } else if (known) {
        set_status(member, &known->peer, row->status);
    } else if (row->sender == member->self.sender) {
        /* If we are gone, the manager will say why. If marked, a router that missed it is put right at once. */
        if (row->gone) {
            session_connection_poll_soon(member, now);
            return;
        }
        session_native_register_soon(member, now);
        set_status(member, &member->self, row->status);
    }
}

void session_peers_take_change(session_member *member, const session_change *change, const session_peer *newcomer,
                               scope_time now)
{
    if (change->number != member->peers.number + 1) {
        if (change->number > member->peers.number)
            session_connection_poll_soon(member, now);
        return;
    }
    member->peers.number = change->number;
    member->keys.epoch = change->epoch;
    member->learned = true;
    if (session_change_is_join(change)) {
        enter_peer(member, newcomer);
    } else {
        for (size_t i = 0; i < change->row_count; i++)
            apply_row(member, &change->rows[i], now);
    }
    if (!session_keys_are_current(member))
        session_connection_poll_soon(member, now);
}

bool session_peers_take_notice(session_member *member, const session_packet *packet, scope_time now)
{
    session_notice notice;
    if (!session_notice_read(packet->body, &notice))
        return false;
    if (member->self.sender == 0 || notice.change.number <= member->peers.number)
        return true;
    if (!session_packet_verify(packet->datagram, &member->settings.manager))
        return false;

    session_peer newcomer = {0};
    if (notice.change.number == member->peers.number + 1) {
        session_keys_take_rekey(member, &notice, now);
        const scope_key *key = session_key_ring_find(&member->keys.ring, notice.change.epoch, now);
        if (notice.newcomer.size > 0 && !(key && session_newcomer_open(&notice, key, &newcomer))) {
            /* Those who may not receive are sent each join over their links. */
            if (session_status_may_receive(member->self.status))
                session_connection_poll_soon(member, now);
            return true;
        }
    }
    session_peers_take_change(member, &notice.change, &newcomer, now);
    return true;
}

const session_peer *session_member_next_peer(const session_member *member, size_t *position)
{
    const session_known_peer *known = scope_map_next(&member->peers.by_key, position);
    return known ? &known->peer : NULL;
}
