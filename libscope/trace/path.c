#include "libscope/trace/path.h"

#include <stdio.h>

_Static_assert(sizeof(scope_link) == 24, "a link has no padding");

enum link_kind {
    KIND_NAMED = 0,
    KIND_TUNNEL = 1,
    KIND_SILENT = 2,      /* tied to the next named link, so it needs no address */
    KIND_SILENT_TAIL = 3, /* no named link follows; it carries the receiver's address */
};

bool scope_link_equal(const scope_link *a, const scope_link *b)
{
    return scope_address_equal(&a->address, &b->address) && a->above == b->above && a->tunnel == b->tunnel;
}

bool scope_link_is_silent(const scope_link *link)
{
    return link->above > 0;
}

scope_label scope_link_text(const scope_link *link)
{
    char above[16] = "";
    char tunnel[16] = "";
    if (link->above > 0)
        snprintf(above, sizeof above, "?%u-above-", link->above);
    if (link->tunnel != 0)
        snprintf(tunnel, sizeof tunnel, "#%u", link->tunnel);
    scope_label label;
    snprintf(label.text, sizeof label.text, "%s%.46s%s", above, scope_address_text(&link->address).text, tunnel);
    return label;
}

/* Names the run of silent hops that ends just before `end` after what lies at `end`. */
static void tie_silent_hops(scope_path *path, unsigned end, scope_link anchor)
{
    for (unsigned i = end; i > 0 && scope_link_is_silent(&path->links[i - 1]); i--) {
        anchor.above++;
        path->links[i - 1] = anchor;
    }
}

scope_result scope_path_append(scope_path *path, const scope_address *address, uint32_t tunnel)
{
    scope_link link = {.address = *address, .tunnel = tunnel};
    if (!scope_address_is_unicast(address))
        return SCOPE_INVALID;
    for (unsigned i = 0; i < path->length; i++)
        if (scope_link_equal(&path->links[i], &link))
            return SCOPE_EXISTS;
    if (path->length == SCOPE_PATH_MAX_LINKS)
        return SCOPE_TOO_LARGE;
    tie_silent_hops(path, path->length, link);
    path->links[path->length++] = link;
    return SCOPE_OK;
}

scope_result scope_path_append_silent(scope_path *path, const scope_address *receiver)
{
    if (path->length == SCOPE_PATH_MAX_LINKS)
        return SCOPE_TOO_LARGE;
    path->links[path->length++].above = 1;
    tie_silent_hops(path, path->length, (scope_link){.address = *receiver});
    return SCOPE_OK;
}

unsigned scope_path_silent_hops(const scope_path *path)
{
    unsigned count = 0;
    for (unsigned i = 0; i < path->length; i++)
        count += scope_link_is_silent(&path->links[i]);
    return count;
}

bool scope_path_equal(const scope_path *a, const scope_path *b)
{
    if (a->length != b->length)
        return false;
    for (unsigned i = 0; i < a->length; i++)
        if (!scope_link_equal(&a->links[i], &b->links[i]))
            return false;
    return true;
}

static enum link_kind kind_at(const scope_path *path, unsigned index)
{
    const scope_link *link = &path->links[index];
    if (!scope_link_is_silent(link))
        return link->tunnel != 0 ? KIND_TUNNEL : KIND_NAMED;
    return index + 1 == path->length ? KIND_SILENT_TAIL : KIND_SILENT;
}

void scope_write_path(scope_writer *writer, const scope_path *path)
{
    scope_write_u8(writer, (uint8_t)path->length);
    for (unsigned i = 0; i < path->length; i++) {
        enum link_kind kind = kind_at(path, i);
        scope_write_u8(writer, (uint8_t)kind);
        if (kind != KIND_SILENT)
            scope_write_address(writer, &path->links[i].address);
        if (kind == KIND_TUNNEL)
            scope_write_u32(writer, path->links[i].tunnel);
    }
}

static bool read_link(scope_reader *reader, scope_path *path, bool is_last)
{
    uint8_t kind = scope_read_u8(reader);
    scope_address address = kind == KIND_SILENT ? (scope_address){0} : scope_read_address(reader);
    uint32_t tunnel = kind == KIND_TUNNEL ? scope_read_u32(reader) : 0;
    switch (kind) {
    case KIND_NAMED:
    case KIND_TUNNEL:
        return (kind == KIND_TUNNEL) == (tunnel != 0) && scope_path_append(path, &address, tunnel) == SCOPE_OK;
    case KIND_SILENT:
    case KIND_SILENT_TAIL:
        return (kind == KIND_SILENT_TAIL) == is_last && scope_path_append_silent(path, &address) == SCOPE_OK;
    default:
        return false;
    }
}

/* Silent hops at the end, tied to the address of one of the path's own links, could repeat a placeholder's name. */
static bool tail_repeats_a_link(const scope_path *path)
{
    if (path->length == 0 || !scope_link_is_silent(&path->links[path->length - 1]))
        return false;
    for (unsigned i = 0; i + 1 < path->length; i++)
        if (scope_link_equal(&path->links[i], &path->links[path->length - 1]))
            return true;
    return false;
}

void scope_read_path(scope_reader *reader, scope_path *path)
{
    unsigned count = scope_read_u8(reader);
    path->length = 0;
    for (unsigned i = 0; i < count && !reader->failed; i++)
        scope_reader_require(reader, read_link(reader, path, i + 1 == count));
    scope_reader_require(reader, !tail_repeats_a_link(path));
}
