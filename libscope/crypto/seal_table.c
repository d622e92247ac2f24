#include "libscope/crypto/seal_table.h"

#include "libscope/base/memory.h"

#include <assert.h>
#include <string.h>

typedef struct pending {
    uint64_t id;
    scope_time since;
    scope_list_node node;
} pending;

static_assert(offsetof(pending, id) == 0 && offsetof(scope_seal, id) == 0, "an item of either map is its own key");
static_assert(offsetof(scope_seal, received) == offsetof(scope_small_seal, highest), "the two seals start alike");

void scope_seal_table_init(scope_seal_table *table, const scope_seal_table_settings *settings,
                           const scope_identity *identity, scope_random *random)
{
    *table = (scope_seal_table){.settings = *settings, .opens_left = SIZE_MAX};
    scope_listener_init(&table->listener, settings->service, identity, random);
    SCOPE_MAP_INIT(&table->links, scope_seal, id, random);
    table->pending = table->links;
}

void scope_seal_table_free(scope_seal_table *table)
{
    SCOPE_MAP_EACH (void, link, &table->links)
        scope_secret_erase(link, table->settings.link_size);
    scope_map_clear(&table->links, free);
    scope_map_clear(&table->pending, free);
    scope_secret_erase(table, sizeof *table);
}

void *scope_seal_table_add(scope_seal_table *table, const scope_seal *seal)
{
    void *link = scope_allocate(1, table->settings.link_size);
    memcpy(link, seal, offsetof(scope_seal, received));
    scope_map_insert(&table->links, link);
    return link;
}

void scope_seal_table_confirm(scope_seal_table *table, const void *link)
{
    pending *entry = scope_map_remove(&table->pending, link);
    if (entry)
        scope_list_remove(&table->arrived, &entry->node);
    free(entry);
}

void scope_seal_table_remove(scope_seal_table *table, void *link)
{
    scope_seal_table_confirm(table, link);
    scope_map_remove(&table->links, link);
    scope_secret_erase(link, table->settings.link_size);
    free(link);
}

void scope_seal_table_take_over(scope_seal_table *table, void *link, void *newer)
{
    scope_seal *seal = link;
    scope_map_remove(&table->links, &seal->id);
    *seal = *(scope_seal *)newer;
    scope_seal_table_remove(table, newer);
    scope_map_insert(&table->links, link);
}

size_t scope_seal_table_count_confirmed(const scope_seal_table *table)
{
    return table->links.count - table->pending.count;
}

static void trim_pending(scope_seal_table *table, scope_time now)
{
    SCOPE_LIST_EACH (pending, oldest, &table->arrived, node) {
        if (table->arrived.count <= table->settings.max_pending &&
            now - oldest->since < table->settings.pending_lifetime)
            return;
        scope_seal_table_remove(table, scope_map_find(&table->links, &oldest->id));
    }
}

static bool take_ration(scope_seal_table *table, scope_time now)
{
    if (table->opens_left == 0 ||
        !scope_rate_allow(&table->open_rate, table->settings.open_interval, table->settings.open_burst, now))
        return false;
    table->opens_left--;
    return true;
}

static scope_seal_arrival take_handshake(scope_seal_table *table, const scope_endpoint *from, scope_bytes datagram,
                                         scope_time now, scope_writer *answer)
{
    if (scope_listener_is_costly(&table->listener, from, datagram, now) && !take_ration(table, now))
        return (scope_seal_arrival){SCOPE_SEAL_SHED};
    scope_seal_arrival arrival = {SCOPE_SEAL_ACCEPTED};
    scope_seal seal;
    scope_listen_outcome outcome =
        scope_listener_receive(&table->listener, from, datagram, now, answer, &seal, &arrival.peer);
    if (outcome != SCOPE_LISTEN_ACCEPTED)
        return (scope_seal_arrival){outcome == SCOPE_LISTEN_ANSWERED ? SCOPE_SEAL_ANSWERED : SCOPE_SEAL_DROPPED};
    /* The same random id twice: the dialer's messages will not open, and it will dial again. */
    if (scope_map_find(&table->links, &seal.id))
        return (scope_seal_arrival){SCOPE_SEAL_ANSWERED};

    pending *entry = scope_duplicate(&(pending){seal.id, now}, sizeof *entry);
    scope_map_insert(&table->pending, entry);
    scope_list_append(&table->arrived, &entry->node);
    arrival.link = scope_seal_table_add(table, &seal);
    scope_secret_erase(&seal, sizeof seal);
    trim_pending(table, now);
    return arrival;
}

scope_seal_arrival scope_seal_table_receive(scope_seal_table *table, const scope_endpoint *from, scope_bytes datagram,
                                            scope_time now, scope_writer *answer)
{
    trim_pending(table, now);
    if (scope_seal_type_of(datagram) != SCOPE_SEAL_MESSAGE)
        return take_handshake(table, from, datagram, now, answer);
    uint64_t id = scope_seal_id_of(datagram);
    if (id == 0)
        return (scope_seal_arrival){SCOPE_SEAL_DROPPED};
    void *link = scope_map_find(&table->links, &id);
    if (!link)
        scope_seal_write_reset(answer, id);
    return (scope_seal_arrival){link ? SCOPE_SEAL_FOUND : SCOPE_SEAL_STRAY, link};
}
