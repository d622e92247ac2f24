#include "apps/source/names.h"

#include "apps/print/log.h"
#include "apps/program/file.h"
#include "libscope/base/memory.h"
#include "libscope/playlist/url.h"

#include <string.h>
#include <utf8proc.h>

enum { MAX_PLAYLIST_BYTES = 64 << 20, MOST_COMPLAINTS = 5 };

static bool parse_text(__attribute__((unused)) const setting *row, const char *text, void *field,
                       setting_problem *expected)
{
    return scope_playlist_set_text(field, text, strlen(text)) || setting_expect(expected, "at most 255 bytes of text");
}

static const setting channel_keys[] = {
    {"name", SETTING_CUSTOM(scope_playlist_entry, name, parse_text)},
    {"logo", SETTING_CUSTOM(scope_playlist_entry, logo, parse_text)},
    {"category", SETTING_CUSTOM(scope_playlist_entry, category, parse_text)},
    {"guide-id", SETTING_CUSTOM(scope_playlist_entry, guide_id, parse_text)},
    {"rtp", SETTING_BOOLEAN(scope_playlist_entry, rtp)},
    {0},
};

static void *open_channel(void *context, const char *label, setting_problem *expected)
{
    scope_playlist *list = context;
    scope_playlist_entry wanted = {.rtp = strncmp(label, "rtp://", 6) == 0};
    if (scope_channel_url_read(label, &wanted.channel, &wanted.port)) {
        setting_expect(expected, "a channel as [SOURCE@]GROUP[:PORT], such as 232.1.1.1:5004");
        return NULL;
    }
    for (size_t i = list->count; i-- > 0;)
        if (scope_channel_equal(&list->entries[i].channel, &wanted.channel) && list->entries[i].port == wanted.port)
            return &list->entries[i];
    scope_playlist_entry *added = scope_playlist_add(list, &wanted);
    if (!added)
        setting_expect(expected, "no more than %d channels", SCOPE_PLAYLIST_MAX_ENTRIES);
    return added;
}

config_section source_names_section(source_names *names)
{
    return (config_section){"channel", channel_keys, &names->list, open_channel};
}

typedef struct complaints {
    const char *path;
    unsigned count;
} complaints;

static void complain(void *context, unsigned line, const char *text, const char *problem)
{
    complaints *self = context;
    if (++self->count <= MOST_COMPLAINTS)
        log_warning("%s:%u: '%s' %s", self->path, line, text, problem);
}

static bool read_playlist(const char *path, scope_playlist *list)
{
    char *text = file_read_text(path, MAX_PLAYLIST_BYTES);
    if (!text)
        return false;
    complaints made = {path};
    scope_m3u_read(list, text, complain, &made);
    if (made.count > MOST_COMPLAINTS)
        log_warning("%s: %u more entries were passed over or cut", path, made.count - MOST_COMPLAINTS);
    if (list->count == 0)
        log_error("%s lists no multicast channel; give an M3U file with URLs like udp://@232.1.1.1:5004", path);
    else if (strstr(text, "\xef\xbf\xbd"))
        log_warning("%s is not all UTF-8, so some letters of its names are lost; save it as UTF-8", path);
    free(text);
    return list->count > 0;
}

static void lay_over(scope_playlist_entry *entry, const scope_playlist_entry *given)
{
    char *const fields[] = {entry->name, entry->logo, entry->category, entry->guide_id};
    const char *const values[] = {given->name, given->logo, given->category, given->guide_id};
    for (size_t i = 0; i < SCOPE_COUNT_OF(fields); i++)
        if (*values[i])
            memcpy(fields[i], values[i], SCOPE_PLAYLIST_TEXT_SIZE);
    entry->port = given->port ? given->port : entry->port;
    entry->rtp = entry->rtp || given->rtp;
}

/* A section with no source covers its group from every source, and one with no port every port. */
static bool merge(scope_playlist *list, size_t listed, const scope_playlist_entry *given)
{
    bool found = false;
    for (scope_playlist_entry *entry = list->entries; listed > 0; entry++, listed--) {
        if (scope_address_equal(&entry->channel.group, &given->channel.group) &&
            (!given->channel.source.family || scope_channel_equal(&entry->channel, &given->channel)) &&
            (!given->port || !entry->port || entry->port == given->port)) {
            lay_over(entry, given);
            found = true;
        }
    }
    if (found || scope_playlist_add(list, given))
        return true;
    log_error("the playlist and the config name more than %d channels; split them among servers",
              SCOPE_PLAYLIST_MAX_ENTRIES);
    return false;
}

bool source_names_load(source_names *names, scope_random *random)
{
    scope_playlist sections = names->list;
    names->list = (scope_playlist){0};
    bool valid = !names->playlist || read_playlist(names->playlist, &names->list);
    size_t listed = names->list.count;
    for (size_t i = 0; valid && i < sections.count; i++)
        valid = merge(&names->list, listed, &sections.entries[i]);
    scope_playlist_free(&sections);
    /* A tree has one name, so of the entries that share a channel the first gives it. */
    SCOPE_MAP_INIT(&names->by_channel, scope_playlist_entry, channel, random);
    for (size_t i = 0; i < names->list.count; i++)
        if (!scope_map_find(&names->by_channel, &names->list.entries[i].channel))
            scope_map_insert(&names->by_channel, &names->list.entries[i]);
    return valid;
}

void source_names_free(source_names *names)
{
    scope_map_clear(&names->by_channel, NULL);
    scope_playlist_free(&names->list);
}

const scope_playlist_entry *source_names_find(const source_names *names, const scope_channel *channel)
{
    if (names->list.count == 0)
        return NULL;
    const scope_playlist_entry *entry = scope_map_find(&names->by_channel, channel);
    return entry ? entry : scope_map_find(&names->by_channel, &(scope_channel){.group = channel->group});
}

/* Without case or accents, as the console's own search reads it. NULL if it is not UTF-8. */
static char *fold(const char *text)
{
    utf8proc_uint8_t *folded = NULL;
    utf8proc_map((const utf8proc_uint8_t *)text, 0, &folded,
                 UTF8PROC_NULLTERM | UTF8PROC_COMPOSE | UTF8PROC_COMPAT | UTF8PROC_CASEFOLD | UTF8PROC_STRIPMARK);
    return (char *)folded;
}

bool source_name_contains(const char *name, const char *part)
{
    char *whole = fold(name);
    char *wanted = fold(part);
    bool found = whole && wanted && strstr(whole, wanted);
    free(whole);
    free(wanted);
    return found;
}
