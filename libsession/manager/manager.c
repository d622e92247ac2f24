#include "libsession/manager/private.h"

#include "libscope/base/memory.h"

#include <assert.h>

static_assert(SESSION_DISOWN_SIZE == SESSION_ENVELOPE_SIZE + SCOPE_SIGNATURE_SIZE, "the size of an END");
static_assert((int)SESSION_MAX_MEMBERS <= (int)SESSION_KEY_TREE_CAPACITY, "every member can have a leaf");

session_manager *session_manager_new(const session_manager_settings *settings,
                                     const session_manager_callbacks *callbacks, scope_time now)
{
    assert(settings->boot >= 1 && settings->boot <= SESSION_MAX_BOOT);
    session_manager *manager = SCOPE_NEW(session_manager);
    manager->settings = *settings;
    manager->callbacks = *callbacks;
    manager->id = session_id_derive(&settings->identity->public_key, settings->nonce);
    manager->next_tick = now + settings->timers.poll;
    manager->mtu = SESSION_MAX_MTU;
    if (settings->core.address.family != settings->group.family)
        manager->settings.core = (scope_endpoint){0};

    session_links_init(manager);
    SCOPE_MAP_INIT(&manager->by_key, session_run, peer.key, settings->random);
    SCOPE_MAP_INIT(&manager->by_sender, session_run, peer.sender, settings->random);

    manager->number = settings->boot * SESSION_BOOT_NUMBERS;
    manager->number_limit = (uint64_t)manager->number + SESSION_BOOT_NUMBERS;
    manager->key_tree = session_key_tree_new(settings->random);
    session_key_ring_add(&manager->ring, manager->number, session_key_tree_root(manager->key_tree), now);
    return manager;
}

void session_manager_free(session_manager *manager)
{
    if (!manager)
        return;
    scope_map_clear(&manager->by_key, NULL);
    scope_map_clear(&manager->by_sender, NULL);
    session_links_free(manager);
    for (size_t i = 0; i < SESSION_LOG_SIZE; i++)
        free((void *)manager->log[i].data);
    session_key_tree_free(manager->key_tree);
    scope_secret_erase(manager, sizeof *manager);
    free(manager);
}

bool session_manager_needs_neighbor(scope_bytes datagram)
{
    session_packet packet;
    return session_packet_read(datagram, &packet) &&
           (packet.type == SESSION_TYPE_REGISTRATION || packet.type == SESSION_TYPE_SUBGROUP);
}

static bool dispatch(session_manager *manager, const scope_endpoint *from, const session_packet *packet, scope_time now)
{
    switch (packet->type) {
    case SESSION_TYPE_DATA:
        return session_core_relay_tunnel(manager, from, packet->datagram, now);
    case SESSION_TYPE_LINK:
        return session_links_receive(manager, from, packet->body, now);
    case SESSION_TYPE_REGISTRATION:
        return session_core_register(manager, from, packet->body, now);
    case SESSION_TYPE_SUBGROUP:
        return session_core_take_subgroup(manager, packet->body, now);
    default:
        return false;
    }
}

void session_manager_receive(session_manager *manager, const scope_endpoint *from, scope_bytes datagram, scope_time now)
{
    session_packet packet;
    if (!session_packet_read(datagram, &packet) || !session_id_equal(&packet.id, &manager->id) ||
        !dispatch(manager, from, &packet, now))
        manager->counters.dropped++;
}

scope_time session_manager_deadline(const session_manager *manager)
{
    return manager->next_tick;
}

void session_manager_advance(session_manager *manager, scope_time now)
{
    if (now < manager->next_tick)
        return;
    session_move_advance(manager, now);
    manager->next_tick = now + manager->settings.timers.poll;
    session_links_expire(manager, now);
    session_core_expire(manager, now);
    session_chat_tick(manager, now);
    session_core_send_beacon(manager);
}

void session_manager_extend(session_manager *manager)
{
    if (manager->number_limit <= UINT32_MAX)
        manager->number_limit += SESSION_BOOT_NUMBERS;
}

static void write_end(scope_writer *out, const scope_identity *identity, const session_id *id)
{
    session_envelope_write(out, SESSION_TYPE_END, id);
    session_packet_sign(out, identity);
}

void session_manager_end(session_manager *manager)
{
    uint8_t buffer[SESSION_DISOWN_SIZE];
    scope_writer end = scope_writer_over(buffer, sizeof buffer);
    write_end(&end, manager->settings.identity, &manager->id);
    session_core_send_down(manager, scope_writer_bytes(&end));
    SCOPE_MAP_EACH (session_run, run, &manager->by_key)
        manager->callbacks.send(manager->callbacks.context, &run->endpoint, scope_writer_bytes(&end));
}

bool session_manager_disown(const scope_identity *identity, scope_bytes datagram, scope_writer *answer)
{
    /* Only what members and routers send is answered, so that two managers cannot be set answering each other. */
    session_packet packet;
    if (datagram.size < SESSION_DISOWN_SIZE || !session_packet_read(datagram, &packet) ||
        (packet.type != SESSION_TYPE_LINK && packet.type != SESSION_TYPE_REGISTRATION))
        return false;
    write_end(answer, identity, &packet.id);
    return !answer->failed;
}

const session_id *session_manager_id(const session_manager *manager)
{
    return &manager->id;
}

session_presence session_manager_presence(const session_manager *manager, const scope_public_key *key)
{
    const session_run *run = scope_map_find(&manager->by_key, key);
    return run ? run->presence : SESSION_ABSENT;
}

const session_manager_counters *session_manager_count(const session_manager *manager)
{
    return &manager->counters;
}
