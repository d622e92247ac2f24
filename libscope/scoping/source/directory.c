#include "libscope/scoping/source/private.h"

#include "libscope/scoping/directory/message.h"

#include <string.h>

enum { PAGE_HEADER_SIZE = 13 };

void scope_source_offer_directory(scope_source *source, scope_source_lister *list, void *context)
{
    source->lister = list;
    source->lister_context = context;
}

/* A server serves its groups at each of its addresses. Of the channels that nobody uses, it lists the one at the
 * address that was asked. */
static bool is_spare(const scope_source *source, const scope_channel *name, const scope_address *local)
{
    const scope_source_callbacks *callbacks = &source->callbacks;
    const scope_source_channel *channel = scope_source_find_channel(source, name);
    return channel && channel->tree->receivers.count == 0 && channel->state != SCOPE_CHANNEL_FLOWING &&
           !scope_address_equal(&name->source, local) &&
           scope_source_find_channel(source, &(scope_channel){*local, name->group}) &&
           !(callbacks->stands_in && callbacks->stands_in(callbacks->context, name));
}

static void fill_page(const scope_source *source, const scope_address *local, scope_directory_message *page,
                      uint8_t *buffer)
{
    static const scope_playlist empty;
    const scope_playlist *list =
        source->lister ? source->lister(source->lister_context, source->now, &page->edition) : &empty;
    page->type = SCOPE_DIRECTORY_PAGE;
    if (page->position == 0)
        memcpy(page->guide, list->guide, sizeof page->guide);
    /* One entry always goes, even where the guide leaves too little room for it. */
    scope_writer entries = scope_writer_over(buffer, SCOPE_DIRECTORY_PAGE_SIZE - PAGE_HEADER_SIZE + sizeof page->guide);
    size_t room = SCOPE_DIRECTORY_PAGE_SIZE - PAGE_HEADER_SIZE - strlen(page->guide);
    page->entries = (scope_bytes){buffer, 0};
    for (; page->position < list->count; page->position++) {
        const scope_playlist_entry *entry = &list->entries[page->position];
        if (!is_spare(source, &entry->channel, local))
            scope_directory_write_entry(&entries, entry);
        if (entries.failed || (entries.size > room && page->entries.size > 0))
            break;
        page->entries.size = entries.size;
    }
    page->more = page->position < list->count;
}

static scope_mhc price(scope_source *source, const source_join *join, const scope_directory_message *question,
                       unsigned index)
{
    scope_channel name = {question->source, question->groups[index]};
    source_channel *channel = scope_map_find(&source->channels, &name);
    scope_receiver_id id = {.address = join->endpoint.address, .tag = question->tag};
    scope_branch branch = {question->path.length};
    if (channel && !scope_tree_branch(channel->shown.tree, &id, &question->path, &branch))
        return SCOPE_DIRECTORY_UNPRICED;
    if (channel)
        scope_census_discount_own(channel, &id, &question->path, &branch);
    const scope_source_callbacks *callbacks = &source->callbacks;
    for (unsigned i = 0; !channel && i < branch.length; i++)
        branch.links[i].cost = callbacks->cost ? callbacks->cost(callbacks->context, &question->path.links[i]) : 1;
    return scope_branch_mhc(&branch);
}

void scope_source_take_question(scope_source *source, source_join *join, const scope_address *local, scope_bytes bytes)
{
    scope_directory_message message = {0};
    uint8_t entries[SCOPE_MESSAGE_MAX_SIZE];
    if (!scope_directory_decode(bytes, &message)) {
        source->counters.malformed++;
        return;
    }
    if (source->callbacks.allows && !source->callbacks.allows(source->callbacks.context, &join->identity)) {
        source->counters.denied++;
        message.type = SCOPE_DIRECTORY_DENIAL;
    } else if (message.type == SCOPE_DIRECTORY_LIST) {
        fill_page(source, local, &message, entries);
    } else {
        message.type = SCOPE_DIRECTORY_PRICES;
        for (unsigned i = 0; i < message.count; i++)
            message.prices[i] = price(source, join, &message, i);
    }
    uint8_t plain_buffer[SCOPE_MESSAGE_MAX_SIZE];
    uint8_t sealed_buffer[SCOPE_MESSAGE_MAX_SIZE + SCOPE_SEAL_OVERHEAD];
    scope_writer plain = scope_writer_over(plain_buffer, sizeof plain_buffer);
    scope_writer sealed = scope_writer_over(sealed_buffer, sizeof sealed_buffer);
    scope_directory_encode(&plain, &message);
    scope_small_seal_write(&join->seal, &sealed, scope_writer_bytes(&plain));
    source->callbacks.send(source->callbacks.context, local, &join->endpoint, scope_writer_bytes(&sealed));
}
