#include "libsession/manager/private.h"

/* Messages of each kind in one answer. A member that needs more polls again. */
enum { BURST = 16 };

static void send_group_keys(session_manager *manager, session_run *run, uint32_t held)
{
    session_link_message message = {.type = SESSION_LINK_GROUP_KEYS};
    session_group_keys *keys = &message.group_keys;
    for (size_t age = SESSION_KEYS_MAX_EARLIER; age > 0; age--) {
        const session_ring_key *earlier = session_key_ring_at(&manager->ring, age);
        if (earlier && earlier->epoch > held && earlier->epoch >= run->receiving_since)
            keys->earlier[keys->earlier_count++] = (session_epoch_key){earlier->epoch, earlier->key};
    }
    uint8_t buffer[SESSION_KEY_PATH_SIZE];
    scope_writer path = scope_writer_over(buffer, sizeof buffer);
    session_key_tree_write_path(manager->key_tree, run->leaf, &path);
    keys->epoch = session_key_ring_newest(&manager->ring);
    keys->path = scope_writer_bytes(&path);
    session_run_send(manager, run, &message);
}

void session_repair_keys(session_manager *manager, session_run *run, uint32_t held)
{
    run->needs_keys = false;
    if (session_run_receives(run)) {
        send_group_keys(manager, run, held);
    } else if (session_status_may_send(run->peer.status)) {
        const session_ring_key *newest = session_key_ring_at(&manager->ring, 0);
        session_epoch_key key = {newest->epoch, session_sender_key(&newest->key, run->peer.sender)};
        session_run_send(manager, run, &(session_link_message){.type = SESSION_LINK_SENDER_KEY, .sender_key = key});
    }
}

static const session_run *next_member(const session_run *run)
{
    return SCOPE_LIST_ITEM(run->node.next, session_run, node);
}

static void send_roster(session_manager *manager, session_run *run, uint32_t after)
{
    const session_run *peer = SCOPE_LIST_ITEM(manager->members.first, session_run, node);
    while (peer && peer->peer.sender <= after)
        peer = next_member(peer);

    for (unsigned sent = 0; sent < BURST && after != SESSION_COMPLETE; sent++) {
        uint8_t buffer[SESSION_ROSTER_PIECE_SIZE];
        scope_writer peers = scope_writer_over(buffer, sizeof buffer);
        for (; peer && scope_writer_room(&peers) >= SESSION_SEALED_PEER_SIZE; peer = next_member(peer))
            session_peer_write(&peers, &peer->peer);
        session_roster_piece piece = {manager->number, after, peer ? peer->peer.sender - 1 : SESSION_COMPLETE,
                                      scope_writer_bytes(&peers)};
        session_run_send(manager, run, &(session_link_message){.type = SESSION_LINK_ROSTER, .roster = piece});
        after = piece.through;
    }
}

/* Returns the number that the member will then have reached. */
static uint32_t send_changes(session_manager *manager, session_run *run, uint32_t number)
{
    for (unsigned sent = 0; sent < BURST && number < manager->number; sent++) {
        session_link_message message;
        if (session_link_decode(manager->log[++number % SESSION_LOG_SIZE], &message))
            session_run_send(manager, run, &message);
    }
    return number;
}

static void catch_up(session_manager *manager, session_run *run, const session_poll *poll)
{
    if (poll->keys < session_key_ring_newest(&manager->ring))
        session_repair_keys(manager, run, poll->keys);
    session_roster_piece nobody = {poll->number, poll->roster, SESSION_COMPLETE};
    if (run->is_hosted && poll->roster != SESSION_COMPLETE)
        session_run_send(manager, run, &(session_link_message){.type = SESSION_LINK_ROSTER, .roster = nobody});
    if (!run->is_hosted && send_changes(manager, run, poll->number) == manager->number &&
        poll->roster != SESSION_COMPLETE)
        send_roster(manager, run, poll->roster);
    session_state state = {run->is_hosted ? poll->number : manager->number, (uint16_t)manager->mtu};
    session_run_send(manager, run, &(session_link_message){.type = SESSION_LINK_STATE, .state = state});
}

void session_repair_welcome(session_manager *manager, session_run *run)
{
    uint8_t buffer[SESSION_CHAT_MESSAGE_SIZE];
    scope_writer chat = scope_writer_over(buffer, sizeof buffer);
    session_welcome welcome = {
        .self = run->peer,
        .number = manager->number,
        .epoch = session_key_ring_newest(&manager->ring),
        .member_key = run->member_key,
        .core = manager->settings.core,
        .signed_data = manager->settings.signed_data,
        .chat = session_chat_welcome(manager, run, &chat),
    };
    session_run_send(manager, run, &(session_link_message){.type = SESSION_LINK_WELCOME, .welcome = welcome});
    catch_up(manager, run, &(session_poll){.number = manager->number});
}

void session_repair_answer(session_manager *manager, session_run *run, const session_poll *poll)
{
    bool native = poll->native && run->native_address.family != SCOPE_NO_FAMILY;
    session_run_set_presence(manager, run, native ? SESSION_NATIVE : SESSION_BY_TUNNEL);

    bool is_in_log = poll->number >= run->peer.sender && poll->number <= manager->number &&
                     manager->number - poll->number <= SESSION_LOG_SIZE;
    if (run->is_hosted ? poll->number >= run->marked_in : is_in_log)
        catch_up(manager, run, poll);
    else
        session_repair_welcome(manager, run);
    session_chat_answer_poll(manager, run);
}
