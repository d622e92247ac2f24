#include "libsession/member/private.h"

void session_keys_start(session_member *member, const session_welcome *welcome)
{
    session_member_keys *keys = &member->keys;
    keys->member_key = welcome->member_key;
    keys->signed_data = welcome->signed_data;
    scope_key leaf_key = session_leaf_key(&welcome->member_key);
    session_key_path_init(&keys->path, &leaf_key);
    session_key_ring_clear(&keys->ring);
    SCOPE_MAP_EACH (session_known_peer, known, &member->peers.by_key)
        known->opener = (session_opener){0};
    keys->sealer = (session_sealer){
        .id = member->id,
        .sender = welcome->self.sender,
        .counter = keys->sealer.counter,
        .signer = welcome->signed_data ? member->settings.identity : NULL,
    };
}

void session_keys_take_sender(session_member *member, const session_epoch_key *key)
{
    member->learned = true;
    if (key->epoch > member->keys.sealer.epoch) {
        member->keys.sealer.epoch = key->epoch;
        member->keys.sealer.key = key->key;
    }
}

static void add_epoch(session_member *member, uint32_t epoch, const scope_key *group_key, scope_time now)
{
    session_key_ring_add(&member->keys.ring, epoch, group_key, now + member->settings.timers.grace);
    session_keys_take_sender(member, &(session_epoch_key){epoch, session_sender_key(group_key, member->self.sender)});
}

bool session_keys_take_group(session_member *member, const session_group_keys *keys, scope_time now)
{
    if (keys->epoch <= session_key_ring_newest(&member->keys.ring))
        return true;
    scope_reader path = scope_reader_over(keys->path);
    if (!session_key_path_read(&member->keys.path, &path))
        return false;
    for (size_t i = 0; i < keys->earlier_count; i++)
        add_epoch(member, keys->earlier[i].epoch, &keys->earlier[i].key, now);
    add_epoch(member, keys->epoch, session_key_path_root(&member->keys.path), now);
    return true;
}

void session_keys_take_rekey(session_member *member, const session_notice *notice, scope_time now)
{
    scope_reader rekey = scope_reader_over(notice->rekey);
    if (notice->rekey.size > 0 && session_key_path_apply(&member->keys.path, &rekey))
        add_epoch(member, notice->change.epoch, session_key_path_root(&member->keys.path), now);
}

uint32_t session_keys_held(const session_member *member)
{
    if (session_status_may_receive(member->self.status) && !member->settings.hosting.is_hosted)
        return session_key_ring_newest(&member->keys.ring);
    return session_status_may_send(member->self.status) ? member->keys.sealer.epoch : SESSION_COMPLETE;
}

bool session_keys_are_current(const session_member *member)
{
    return session_keys_held(member) >= member->keys.epoch;
}
