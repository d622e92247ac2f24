#include "libsession/keys/ring.h"

void session_key_ring_add(session_key_ring *ring, uint32_t epoch, const scope_key *key, scope_time retire_at)
{
    if (epoch <= session_key_ring_newest(ring))
        return;
    if (ring->added > 0)
        ring->keys[(ring->added - 1) % SESSION_KEY_RING_SIZE].expires = retire_at;
    ring->keys[ring->added++ % SESSION_KEY_RING_SIZE] = (session_ring_key){epoch, *key, SCOPE_NEVER};
}

void session_key_ring_clear(session_key_ring *ring)
{
    scope_secret_erase(ring, sizeof *ring);
}

const session_ring_key *session_key_ring_at(const session_key_ring *ring, size_t age)
{
    if (age >= ring->added || age >= SESSION_KEY_RING_SIZE)
        return NULL;
    return &ring->keys[(ring->added - 1 - age) % SESSION_KEY_RING_SIZE];
}

uint32_t session_key_ring_newest(const session_key_ring *ring)
{
    const session_ring_key *newest = session_key_ring_at(ring, 0);
    return newest ? newest->epoch : 0;
}

const scope_key *session_key_ring_find(const session_key_ring *ring, uint32_t epoch, scope_time now)
{
    const session_ring_key *held;
    for (size_t age = 0; (held = session_key_ring_at(ring, age)) && held->epoch >= epoch; age++) {
        if (held->epoch == epoch)
            return now < held->expires ? &held->key : NULL;
    }
    return NULL;
}

scope_key session_leaf_key(const scope_key *member_key)
{
    return scope_key_derive(member_key, "scopecast session leaf", (scope_bytes){0});
}

scope_key session_sender_key(const scope_key *group_key, uint32_t sender)
{
    uint8_t buffer[sizeof sender];
    scope_writer context = scope_writer_over(buffer, sizeof buffer);
    scope_write_u32(&context, sender);
    return scope_key_derive(group_key, "scopecast session sender", scope_writer_bytes(&context));
}
