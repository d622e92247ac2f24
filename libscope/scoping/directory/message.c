#include "libscope/scoping/directory/message.h"

#include <string.h>

enum { RTP = 1, PRICE_OVERHEAD = 32 };

bool scope_directory_is_question(scope_bytes bytes)
{
    scope_reader reader = scope_reader_over(bytes);
    uint8_t type = scope_read_u8(&reader);
    return type == SCOPE_DIRECTORY_LIST || type == SCOPE_DIRECTORY_PRICE;
}

unsigned scope_directory_room(const scope_path *path, scope_family family)
{
    size_t used = PRICE_OVERHEAD + path->length * (SCOPE_PATH_MAX_BYTES / SCOPE_PATH_MAX_LINKS);
    size_t room = used < SCOPE_DIRECTORY_PAGE_SIZE ? (SCOPE_DIRECTORY_PAGE_SIZE - used) / scope_family_size(family) : 0;
    return room == 0 ? 1 : (unsigned)SCOPE_MIN(room, SCOPE_DIRECTORY_MAX_GROUPS);
}

void scope_directory_write_entry(scope_writer *writer, const scope_playlist_entry *entry)
{
    scope_write_address(writer, &entry->channel.source);
    scope_write_address(writer, &entry->channel.group);
    scope_write_u16(writer, entry->port);
    scope_write_u8(writer, entry->rtp ? RTP : 0);
    scope_write_text(writer, entry->name);
    scope_write_text(writer, entry->logo);
    scope_write_text(writer, entry->category);
    scope_write_text(writer, entry->guide_id);
}

/* A line end in it would let a server write lines of its own into a playlist. */
static void read_field(scope_reader *reader, char *field)
{
    char text[SCOPE_PLAYLIST_TEXT_SIZE] = "";
    scope_read_text(reader, text, sizeof text);
    scope_playlist_set_text(field, text, reader->failed ? 0 : strlen(text));
}

void scope_directory_read_entry(scope_reader *reader, scope_playlist_entry *entry)
{
    scope_address *source = &entry->channel.source, *group = &entry->channel.group;
    *source = scope_read_address(reader);
    *group = scope_read_address(reader);
    scope_reader_require(reader, scope_address_is_multicast(group));
    scope_reader_require(reader,
                         !source->family || (source->family == group->family && scope_address_is_unicast(source)));
    entry->port = scope_read_u16(reader);
    entry->rtp = scope_read_u8(reader) & RTP;
    read_field(reader, entry->name);
    read_field(reader, entry->logo);
    read_field(reader, entry->category);
    read_field(reader, entry->guide_id);
}

void scope_directory_encode(scope_writer *writer, const scope_directory_message *message)
{
    scope_write_u8(writer, (uint8_t)message->type);
    scope_write_u16(writer, message->sequence);
    switch (message->type) {
    case SCOPE_DIRECTORY_LIST:
        scope_write_u32(writer, message->position);
        break;
    case SCOPE_DIRECTORY_PAGE:
        scope_write_u32(writer, message->position);
        scope_write_u32(writer, message->edition);
        scope_write_u8(writer, message->more);
        scope_write_text(writer, message->guide);
        scope_write_bytes(writer, message->entries.data, message->entries.size);
        break;
    case SCOPE_DIRECTORY_PRICE:
        scope_write_u32(writer, message->tag);
        scope_write_path(writer, &message->path);
        scope_write_address(writer, &message->source);
        for (unsigned i = 0; i < message->count; i++)
            scope_write_raw_address(writer, &message->groups[i]);
        break;
    case SCOPE_DIRECTORY_PRICES:
        for (unsigned i = 0; i < message->count; i++) {
            scope_write_u32(writer, message->prices[i].low);
            scope_write_u32(writer, message->prices[i].high);
        }
        break;
    case SCOPE_DIRECTORY_DENIAL:
        break;
    }
}

static void read_page(scope_reader *reader, scope_directory_message *message)
{
    message->position = scope_read_u32(reader);
    message->edition = scope_read_u32(reader);
    message->more = scope_read_u8(reader) != 0;
    read_field(reader, message->guide);
    message->entries = scope_read_rest(reader);
    scope_reader entries = scope_reader_over(message->entries);
    for (scope_playlist_entry entry; entries.left > 0 && !entries.failed;)
        scope_directory_read_entry(&entries, &entry);
    scope_reader_require(reader, scope_reader_done(&entries));
}

static bool has_another(const scope_reader *reader, unsigned count)
{
    return reader->left > 0 && !reader->failed && count < SCOPE_DIRECTORY_MAX_GROUPS;
}

bool scope_directory_decode(scope_bytes bytes, scope_directory_message *message)
{
    scope_reader reader = scope_reader_over(bytes);
    message->type = scope_read_u8(&reader);
    message->sequence = scope_read_u16(&reader);
    message->count = 0;
    switch (message->type) {
    case SCOPE_DIRECTORY_LIST:
        message->position = scope_read_u32(&reader);
        break;
    case SCOPE_DIRECTORY_PAGE:
        read_page(&reader, message);
        break;
    case SCOPE_DIRECTORY_PRICE:
        message->tag = scope_read_u32(&reader);
        scope_read_path(&reader, &message->path);
        message->source = scope_read_address(&reader);
        scope_reader_require(&reader, scope_address_is_unicast(&message->source));
        while (has_another(&reader, message->count))
            message->groups[message->count++] = scope_read_raw_address(&reader, message->source.family);
        break;
    case SCOPE_DIRECTORY_PRICES:
        for (; has_another(&reader, message->count); message->count++) {
            message->prices[message->count].low = scope_read_u32(&reader);
            message->prices[message->count].high = scope_read_u32(&reader);
        }
        break;
    case SCOPE_DIRECTORY_DENIAL:
        break;
    default:
        return false;
    }
    return scope_reader_done(&reader);
}
