#include "apps/source/lineup.h"

#include "apps/print/log.h"
#include "apps/source/listing.h"
#include "libscope/base/memory.h"
#include "libscope/scoping/source/directory.h"

#include <string.h>

/* Anyone may ask, so making the list takes no more than this share of the time. */
enum { REST_FACTOR = 50 };

typedef struct served {
    scope_channel channel;
    bool listed;
} served;

static int by_group(const void *left, const void *right)
{
    const scope_channel *a = &((const served *)left)->channel, *b = &((const served *)right)->channel;
    int order = scope_address_compare(&a->group, &b->group);
    return order ? order : scope_address_compare(&a->source, &b->source);
}

static served *first_of_group(served *channels, size_t count, const scope_address *group)
{
    while (count > 0) {
        size_t half = count / 2;
        bool is_above = scope_address_compare(&channels[half].channel.group, group) < 0;
        channels += is_above ? half + 1 : 0;
        count = is_above ? count - half - 1 : half;
    }
    return channels;
}

static void add(source_lineup *self, scope_playlist_entry entry, const scope_channel *channel)
{
    static scope_rate complaints;
    entry.channel = *channel;
    if (!entry.port)
        entry.port = source_settings_port(self->server->settings, channel);
    if (!scope_playlist_add(&self->list, &entry))
        log_limited(&complaints, "the list of channels is cut at %d", SCOPE_PLAYLIST_MAX_ENTRIES);
}

/* An entry with no source stands for each source of its group that has no entry of its own. */
static void add_named(source_lineup *self, const scope_playlist_entry *entry, served *channels, size_t count)
{
    bool found = false;
    for (served *each = first_of_group(channels, count, &entry->channel.group);
         each < channels + count && scope_address_equal(&each->channel.group, &entry->channel.group); each++) {
        const scope_playlist_entry *named = source_names_find(&self->server->settings->names, &each->channel);
        if (named && scope_channel_equal(&named->channel, &entry->channel)) {
            found = each->listed = true;
            add(self, *entry, &each->channel);
        }
    }
    if (!found)
        add(self, *entry, &entry->channel);
}

static void make_list(source_lineup *self)
{
    size_t count;
    const scope_source_channel **listed = source_list_channels(self->server, &count);
    served *channels = scope_allocate(count + 1, sizeof *channels);
    for (size_t i = 0; i < count; i++)
        channels[i].channel = listed[i]->channel;
    free(listed);
    qsort(channels, count, sizeof *channels, by_group);
    const scope_playlist *named = &self->server->settings->names.list;
    memcpy(self->list.guide, named->guide, sizeof named->guide);
    for (size_t i = 0; i < named->count; i++)
        add_named(self, &named->entries[i], channels, count);
    for (size_t i = 0; i < count; i++)
        if (!channels[i].listed)
            add(self, (scope_playlist_entry){0}, &channels[i].channel);
    free(channels);
}

static bool have_same_order(const scope_playlist *a, const scope_playlist *b)
{
    for (size_t i = 0; i < a->count && i < b->count; i++)
        if (!scope_channel_equal(&a->entries[i].channel, &b->entries[i].channel) ||
            a->entries[i].port != b->entries[i].port)
            return false;
    return a->count == b->count;
}

static const scope_playlist *list(void *context, scope_time now, uint32_t *edition)
{
    source_lineup *self = context;
    if (now >= self->fresh_until) {
        scope_time began = scope_clock_now();
        scope_playlist old = self->list;
        self->list = (scope_playlist){0};
        make_list(self);
        self->edition += !have_same_order(&old, &self->list);
        scope_playlist_free(&old);
        self->fresh_until = now + SCOPE_MIN(REST_FACTOR * (scope_clock_now() - began), 2 * SCOPE_SECOND);
    }
    *edition = self->edition;
    return &self->list;
}

void source_lineup_open(source_lineup *self, source_server *server)
{
    *self = (source_lineup){server, .edition = (uint32_t)scope_random_u64(&server->host->random)};
    scope_source_offer_directory(server->source, list, self);
}

void source_lineup_close(source_lineup *self)
{
    scope_playlist_free(&self->list);
}
