/* The history holds channels by their addresses. Their names are those of today, and join them here. */
#include "apps/source/history/private.h"

#include "libscope/base/memory.h"
#include "libscope/base/text.h"

#include <ctype.h>
#include <string.h>

bool history_parse_channel(const char *text, scope_channel *channel)
{
    scope_label source;
    size_t length = strcspn(text, "@");
    snprintf(source.text, sizeof source.text, "%.*s", (int)length, text);
    return text[length] && scope_address_parse(source.text, &channel->source) &&
           scope_address_parse(text + length + 1, &channel->group);
}

void history_name_entries(const history *self, const json_t *entries)
{
    for (size_t i = 0; i < json_array_size(entries); i++) {
        json_t *entry = json_array_get(entries, i);
        scope_channel channel;
        const scope_playlist_entry *named = NULL;
        if (history_parse_channel(json_string_value(json_object_get(entry, "channel")), &channel))
            named = source_names_find(&self->server->settings->names, &channel);
        if (named && *named->name)
            json_object_set_new(entry, "name", json_string(named->name));
    }
}

/* As db_search lists it. */
static scope_label listed_as(const scope_channel *channel, bool with_source)
{
    scope_label label;
    snprintf(label.text, sizeof label.text, " %.46s%s%.46s ",
             with_source ? scope_address_text(&channel->source).text : "", with_source ? "@" : "",
             scope_address_text(&channel->group).text);
    return label;
}

db_search history_search_new(const history *self, const char *text)
{
    db_search search = {0};
    char *copy = scope_duplicate_text(text ? text : "");
    char *wanted = scope_text_trim(copy);
    if (*wanted) {
        const scope_playlist *named = &self->server->settings->names.list;
        char *end = search.channels = scope_allocate(named->count + 1, sizeof(scope_label));
        for (size_t i = 0; i < named->count; i++) {
            const scope_channel *channel = &named->entries[i].channel;
            if (source_name_contains(named->entries[i].name, wanted))
                end = stpcpy(end, listed_as(channel, channel->source.family).text);
        }
        for (char *letter = wanted; *letter; letter++)
            *letter = (char)tolower((unsigned char)*letter);
        search.text = scope_duplicate_text(wanted);
    }
    free(copy);
    return search;
}

bool history_search_matches(const db_search *search, const db_stay_key *key)
{
    return !search->text || strstr(scope_address_text(&key->receiver.address).text, search->text) ||
           strstr(scope_channel_text(&key->channel).text, search->text) ||
           strstr(scope_receiver_is_plain(&key->receiver) ? "plain" : "scoped", search->text) ||
           strstr(search->channels, listed_as(&key->channel, false).text) ||
           strstr(search->channels, listed_as(&key->channel, true).text);
}
