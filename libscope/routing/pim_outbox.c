/* Sending. Joins and prunes gather here, and leave in as few packets as each link's MTU allows. */

#include "libscope/base/memory.h"
#include "libscope/routing/private.h"

enum { SMALLEST_MESSAGE = 128, ENTRIES_AT_ONCE = PIM_MAX_MESSAGE / 8 };

void scope_pim_send(scope_pim *pim, const pim_link *link, scope_writer *message)
{
    if (link->settings.silent)
        return;
    scope_ip_packet packet = scope_pim_finish(message, &link->settings.address);
    pim->counters.sent++;
    pim->callbacks.send(pim->callbacks.context, link->settings.index, &packet);
}

void scope_pim_outbox_add(scope_pim *pim, unsigned link, const scope_address *upstream, const scope_channel *channel,
                          bool join)
{
    *SCOPE_APPEND(pim->outbox, pim->outbox_count, pim->outbox_capacity) =
        (pim_letter){link, *upstream, {.channel = *channel, .join = join}};
}

static int compare_addressees(const pim_letter *a, const pim_letter *b)
{
    if (a->link != b->link)
        return a->link < b->link ? -1 : 1;
    return scope_address_compare(&a->upstream, &b->upstream);
}

static int compare_letters(const void *left, const void *right)
{
    const pim_letter *a = left, *b = right;
    int order = compare_addressees(a, b);
    if (order == 0)
        order = scope_address_compare(&a->entry.channel.group, &b->entry.channel.group);
    if (order == 0)
        order = b->entry.join - a->entry.join;
    return order ? order : scope_address_compare(&a->entry.channel.source, &b->entry.channel.source);
}

/* Sends one packet, and returns how many of the letters that settles. */
static size_t send_some(scope_pim *pim, const pim_letter *letters, size_t count)
{
    scope_pim_entry entries[ENTRIES_AT_ONCE];
    size_t ready = 0;
    for (; ready < SCOPE_MIN(count, ENTRIES_AT_ONCE) && compare_addressees(letters, &letters[ready]) == 0; ready++)
        entries[ready] = letters[ready].entry;
    const pim_link *link = scope_pim_link_find(pim, letters->link);
    if (!link)
        return ready;
    uint8_t buffer[PIM_MAX_MESSAGE];
    size_t room = SCOPE_MAX(link->settings.mtu, SMALLEST_MESSAGE + SCOPE_IP_MAX_HEADER) - SCOPE_IP_MAX_HEADER;
    scope_writer writer = scope_writer_over(buffer, SCOPE_MIN(room, sizeof buffer));
    uint16_t hold_seconds = scope_pim_hold_seconds(pim->settings.join_interval);
    size_t taken = scope_pim_write_join_prune(&writer, &letters->upstream, hold_seconds, entries, ready);
    scope_pim_send(pim, link, &writer);
    return taken;
}

void scope_pim_outbox_flush(scope_pim *pim)
{
    if (pim->outbox_count == 0)
        return;
    qsort(pim->outbox, pim->outbox_count, sizeof *pim->outbox, compare_letters);
    for (size_t done = 0; done < pim->outbox_count;)
        done += send_some(pim, pim->outbox + done, pim->outbox_count - done);
    pim->outbox_count = 0;
}
