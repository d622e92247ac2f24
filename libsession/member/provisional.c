/* Lines that come as data. While the manager answers, it sends us the same lines with numbers, so these wait and are
 * forgotten. When it falls silent they are shown, and remembered so that their numbered twins can be told apart. */
#include "libsession/member/private.h"

#include "libscope/base/memory.h"

#include <string.h>

enum { MAX_WAITING = 512 };

typedef struct waiting_line {
    scope_list_node node;
    scope_time came_at;
    session_peer author;
    size_t size;
    uint8_t text[];
} waiting_line;

static uint64_t digest_of(const session_line *line)
{
    scope_key author;
    memcpy(author.bytes, line->author.bytes, sizeof author.bytes);
    uint64_t digests[2];
    scope_hash(digests, sizeof digests, &author, "scopecast chat line", line->text);
    return digests[0] | 1;
}

static void remember(session_line_memory *memory, uint64_t digest)
{
    memory->digests[memory->added++ % SCOPE_COUNT_OF(memory->digests)] = digest;
}

static uint64_t *recall(session_line_memory *memory, uint64_t digest)
{
    for (size_t i = 0; i < SCOPE_MIN(memory->added, SCOPE_COUNT_OF(memory->digests)); i++) {
        if (memory->digests[i] == digest)
            return &memory->digests[i];
    }
    return NULL;
}

static bool deliver(session_member *member, const session_line *line)
{
    return member->chat.callbacks.line(member->chat.callbacks.context, line);
}

bool session_provisional_deliver_numbered(session_member *member, session_line *line, scope_time now)
{
    session_provisional *self = &member->chat.provisional;
    /* A line of version 1 that the manager missed has no twin, and must not claim a later line that reads the same. */
    if (now >= self->forget_at)
        self->shown.added = 0;
    uint64_t digest = digest_of(line);
    uint64_t *twin = line->to ? NULL : recall(&self->shown, digest);
    line->confirms = twin != NULL;
    if (!deliver(member, line))
        return false;
    if (twin)
        *twin = 0;
    else if (member->native.is_up)
        remember(&self->numbered, digest);
    return true;
}

scope_time session_provisional_begins(const session_member *member)
{
    /* Members do not know who chairs, so they could not hold each other to that rule. */
    if (!member->chat.is_numbered || member->chat.standing.typists == SESSION_TYPISTS_CHAIRS)
        return SCOPE_NEVER;
    return member->connection.heard_at + member->settings.timers.poll + member->settings.timers.fallback;
}

static session_line line_from(const session_peer *author, scope_bytes text)
{
    return (session_line){.author = author->key, .from = author->name, .text = text};
}

static void show(session_member *member, const waiting_line *waiting)
{
    session_provisional *self = &member->chat.provisional;
    session_line line = line_from(&waiting->author, (scope_bytes){waiting->text, waiting->size});
    line.provisional = true;
    uint64_t digest = digest_of(&line);
    uint64_t *twin = recall(&self->numbered, digest);
    if (twin)
        *twin = 0;
    else if (deliver(member, &line))
        remember(&self->shown, digest);
    else
        member->counters.dropped++;
}

static waiting_line *oldest(const session_member *member)
{
    return SCOPE_LIST_ITEM(member->chat.provisional.waiting.first, waiting_line, node);
}

static void discard_oldest(session_member *member)
{
    waiting_line *line = oldest(member);
    scope_list_remove(&member->chat.provisional.waiting, &line->node);
    free(line);
}

void session_provisional_advance(session_member *member, scope_time now)
{
    bool is_silent = now >= session_provisional_begins(member);
    if (is_silent)
        member->chat.provisional.forget_at = now + member->settings.timers.timeout;
    for (const waiting_line *line; (line = oldest(member)); discard_oldest(member)) {
        if (line->came_at < member->connection.heard_at)
            continue;
        if (!is_silent)
            return;
        show(member, line);
    }
}

void session_provisional_take(session_member *member, const session_peer *author, scope_bytes text, scope_time now)
{
    if (!member->chat.is_numbered) {
        session_line line = line_from(author, text);
        member->counters.dropped += !deliver(member, &line);
        return;
    }
    if (member->chat.provisional.waiting.count == MAX_WAITING)
        discard_oldest(member);
    waiting_line *line = scope_allocate(1, sizeof *line + text.size);
    *line = (waiting_line){.came_at = now, .author = *author, .size = text.size};
    if (text.size > 0)
        memcpy(line->text, text.data, text.size);
    scope_list_append(&member->chat.provisional.waiting, &line->node);
}

scope_time session_provisional_deadline(const session_member *member)
{
    return oldest(member) ? session_provisional_begins(member) : SCOPE_NEVER;
}

void session_provisional_free(session_member *member)
{
    while (oldest(member))
        discard_oldest(member);
}
