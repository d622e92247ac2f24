/* M3U has no standard. This follows what players accept:
 *
 *     #EXTM3U url-tvg="http://..."
 *     #EXTINF:-1 tvg-id="news.example" tvg-logo="http://..." group-title="News, local",News 24
 *     #EXTGRP:News
 *     rtp://192.0.2.1@232.1.1.1:5004 */
#include "libscope/playlist/m3u.h"

#include "libscope/base/memory.h"
#include "libscope/base/text.h"
#include "libscope/playlist/url.h"

#include <stdio.h>
#include <string.h>
#include <strings.h>

typedef struct m3u_reader {
    scope_playlist *list;
    scope_playlist_entry next; /* what the lines since the last URL have said */
    unsigned described_at;     /* the line of its #EXTINF, or 0 */
    unsigned line;
    scope_m3u_complaint *complain;
    void *context;
} m3u_reader;

scope_playlist_entry *scope_playlist_add(scope_playlist *list, const scope_playlist_entry *entry)
{
    if (list->count == SCOPE_PLAYLIST_MAX_ENTRIES)
        return NULL;
    SCOPE_RESERVE(list->entries, list->capacity, list->count + 1);
    list->entries[list->count] = *entry;
    return &list->entries[list->count++];
}

void scope_playlist_free(scope_playlist *list)
{
    free(list->entries);
    *list = (scope_playlist){0};
}

bool scope_playlist_set_text(char *field, const char *text, size_t length)
{
    size_t kept = SCOPE_MIN(length, SCOPE_PLAYLIST_TEXT_SIZE - 1);
    while (!scope_text_is_utf8(text, kept))
        kept--;
    for (size_t i = 0; i < kept; i++)
        field[i] = (char)((unsigned char)text[i] < ' ' || text[i] == '\x7f' ? ' ' : text[i]);
    field[kept] = '\0';
    /* U+0080 to U+009F steer a terminal too. */
    for (char *lead = field; (lead = strchr(lead, '\xc2')); lead++)
        if ((unsigned char)lead[1] < 0xa0)
            lead[0] = lead[1] = ' ';
    const char *trimmed = scope_text_trim(field);
    memmove(field, trimmed, strlen(trimmed) + 1);
    return kept == length;
}

/* Reading */

static void set_field(m3u_reader *self, char *field, const char *text, size_t length)
{
    if (scope_playlist_set_text(field, text, length))
        return;
    /* Part of a name still serves. Part of a URL or an id does not. */
    bool is_name = field == self->next.name || field == self->next.category;
    self->complain(self->context, self->line, field, is_name ? "is cut to 255 bytes" : "is longer than 255 bytes");
    if (!is_name)
        *field = '\0';
}

static char *field_for(m3u_reader *self, const char *key, size_t length)
{
    const struct {
        const char *key;
        char *field;
    } known[] = {{"tvg-name", self->next.name},        {"tvg-logo", self->next.logo},   {"logo", self->next.logo},
                 {"group-title", self->next.category}, {"tvg-id", self->next.guide_id}, {"url-tvg", self->list->guide},
                 {"x-tvg-url", self->list->guide},     {"tvg-url", self->list->guide}};
    for (size_t i = 0; i < SCOPE_COUNT_OF(known); i++)
        if (strlen(known[i].key) == length && strncasecmp(key, known[i].key, length) == 0)
            return known[i].field;
    return NULL;
}

/* Reads KEY=VALUE, and returns what follows. A quote that is never closed is passed over. */
static const char *read_attribute(m3u_reader *self, const char *text, size_t key_length)
{
    const char *value = text + key_length + 1;
    bool quoted = *value == '"' || *value == '\'';
    const char *close = quoted ? strchr(value + 1, *value) : NULL;
    value += quoted;
    size_t length = close ? (size_t)(close - value) : strcspn(value, quoted ? "," : " \t,");
    char *field = field_for(self, text, key_length);
    if (field)
        set_field(self, field, value, length);
    return value + length + (close != NULL);
}

/* Returns the comma that ends them, or the end of the line. Some put a comma before them as well. */
static const char *read_attributes(m3u_reader *self, const char *text)
{
    for (;;) {
        const char *word = text + strspn(text, " \t,");
        size_t length = strcspn(word, " \t,=");
        bool is_attribute = word[length] == '=';
        const char *comma = memchr(text, ',', (size_t)(word - text));
        if (comma && !(is_attribute && (word[length + 1] == '"' || strncasecmp(word, "tvg-", 4) == 0)))
            return comma;
        if (!*word)
            return word;
        text = is_attribute ? read_attribute(self, word, length) : word + length;
    }
}

static void drop_description(m3u_reader *self)
{
    if (!self->described_at)
        return;
    self->complain(self->context, self->described_at, self->next.name, "has no URL after it");
    self->next = (scope_playlist_entry){0};
}

static void read_description(m3u_reader *self, const char *text)
{
    drop_description(self);
    self->described_at = self->line;
    const char *title = read_attributes(self, text);
    if (*title && title[1])
        set_field(self, self->next.name, title + 1, strlen(title + 1));
}

/* Kodi puts its own options after a "|". */
static void read_url(m3u_reader *self, char *text)
{
    text[strcspn(text, "|")] = '\0';
    scope_channel_url url;
    const char *problem = scope_channel_url_read(text, &self->next.channel, &self->next.port);
    self->next.rtp = !scope_channel_url_parse(text, &url) && url.rtp;
    if (!problem && !scope_playlist_add(self->list, &self->next))
        problem = "is past the most channels that a list holds";
    /* A provider's URL may hold a password, so its name stands for it. */
    if (problem)
        self->complain(self->context, self->line, *self->next.name ? self->next.name : "this line", problem);
    self->next = (scope_playlist_entry){0};
    self->described_at = 0;
}

static const char *after_tag(const char *line, const char *tag)
{
    size_t length = strlen(tag);
    return strncasecmp(line, tag, length) == 0 ? line + length + strspn(line + length, ": ") : NULL;
}

static void read_line(m3u_reader *self, char *line)
{
    const char *header = after_tag(line, "#EXTM3U"), *description = after_tag(line, "#EXTINF");
    const char *category = after_tag(line, "#EXTGRP");
    if (header) {
        read_attributes(self, header);
        self->next = (scope_playlist_entry){0};
    } else if (description) {
        read_description(self, description);
    } else if (category && !*self->next.category) {
        set_field(self, self->next.category, category, strlen(category));
    } else if (*line && *line != '#') {
        read_url(self, line);
    }
}

void scope_m3u_read(scope_playlist *list, const char *text, scope_m3u_complaint *complain, void *context)
{
    m3u_reader self = {list, .complain = complain, .context = context};
    char *copy = scope_duplicate_text(text), *rest = copy;
    for (char *line; (line = scope_text_next_line(&rest));) {
        self.line++;
        read_line(&self, scope_text_trim(line));
    }
    drop_description(&self);
    free(copy);
}

/* Writing. The format has no escapes, so a double quote becomes a single one. */

static void put(scope_writer *out, const char *text)
{
    scope_write_bytes(out, text, strlen(text));
}

static void put_value(scope_writer *out, const char *text)
{
    for (; *text; text++)
        scope_write_u8(out, (uint8_t)(*text == '"' ? '\'' : *text));
}

static void put_attribute(scope_writer *out, const char *opening, const char *value)
{
    if (!*value)
        return;
    put(out, opening);
    put_value(out, value);
    put(out, "\"");
}

static void put_entry(scope_writer *out, const scope_playlist_entry *entry, const char *gateway)
{
    scope_label channel = scope_channel_url_text(&entry->channel, entry->port);
    put(out, "#EXTINF:-1");
    put_attribute(out, " tvg-id=\"", entry->guide_id);
    put_attribute(out, " tvg-logo=\"", entry->logo);
    put_attribute(out, " group-title=\"", entry->category);
    put(out, ",");
    put_value(out, *entry->name ? entry->name : channel.text);
    put(out, "\n");
    if (gateway) {
        put(out, gateway);
        put(out, entry->rtp ? "/rtp/" : "/udp/");
    } else {
        put(out, entry->rtp ? "rtp://" : "udp://");
    }
    put(out, channel.text);
    put(out, "\n");
}

char *scope_m3u_write(const scope_playlist *list, const char *gateway)
{
    size_t longest_entry = sizeof(scope_playlist_entry) + 2 * sizeof(scope_label) + (gateway ? strlen(gateway) : 0);
    scope_writer out =
        scope_writer_over(scope_allocate(list->count + 1, longest_entry), (list->count + 1) * longest_entry);
    put(&out, "#EXTM3U");
    put_attribute(&out, " url-tvg=\"", list->guide);
    put(&out, "\n");
    for (size_t i = 0; i < list->count; i++)
        put_entry(&out, &list->entries[i], gateway);
    return (char *)out.data;
}
