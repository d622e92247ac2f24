/* Our own lines, from the queue until the manager has settled them.
 *
 * A line also goes out as data, once at most, for those who cannot have it from the manager: members of version 1,
 * native members while the manager is silent, and everyone if the manager itself is of version 1. */
#include "libsession/member/private.h"

#include "libscope/base/memory.h"

#include <string.h>

enum { MESSAGE_BURST = 32, COPY_BURST = 64 };

/* Within the manager's ration, and slow enough for the sockets of members who confirm nothing. */
#define MESSAGE_INTERVAL (2 * SCOPE_MILLISECOND)
#define COPY_INTERVAL SCOPE_MILLISECOND

typedef struct session_queued_line {
    scope_list_node node;
    uint32_t serial;
    bool is_copied;
    session_chat_saying saying;
    uint8_t text[];
} queued_line;

static queued_line *line_at(const scope_list_node *node)
{
    return SCOPE_LIST_ITEM(node, queued_line, node);
}

static void retire(session_member *member, session_refusal refusal)
{
    session_saying *self = &member->chat.saying;
    queued_line *line = line_at(self->queue.first);
    if (self->unsent == line)
        self->unsent = line_at(line->node.next);
    if (self->uncopied == line)
        self->uncopied = line_at(line->node.next);
    scope_list_remove(&self->queue, &line->node);
    if (refusal)
        member->chat.callbacks.unsent(member->chat.callbacks.context, refusal, line->saying.text);
    free(line);
}

/* To the manager */

static scope_time next_message_at(const session_member *member)
{
    const session_saying *self = &member->chat.saying;
    if (!self->unsent || !session_member_chat_is_open(member) || member->connection.unreachable ||
        self->unsent->serial - line_at(self->queue.first)->serial >= SESSION_CHAT_WINDOW)
        return SCOPE_NEVER;
    return scope_rate_next(&self->message_rate, MESSAGE_INTERVAL, MESSAGE_BURST);
}

typedef struct sending {
    session_member *member;
    scope_time now;
} sending;

static void send_pieces(void *context, scope_bytes pieces)
{
    const sending *at = context;
    /* A line that is begun is finished, so this may run into debt. */
    scope_rate *rate = &at->member->chat.saying.message_rate;
    rate->paid_until = SCOPE_MAX(rate->paid_until, at->now) + MESSAGE_INTERVAL;
    session_member_chat_send(at->member, &(session_chat_message){SESSION_CHAT_SAY, .pieces = pieces});
}

static void send_lines(session_member *member, scope_time now)
{
    session_saying *self = &member->chat.saying;
    session_chat_packer packer = {send_pieces, &(sending){member, now}};
    for (; now >= next_message_at(member); self->unsent = line_at(self->unsent->node.next)) {
        uint8_t buffer[SESSION_CHAT_RECORD_SIZE];
        scope_writer record = scope_writer_over(buffer, sizeof buffer);
        session_chat_saying_write(&record, &self->unsent->saying);
        /* The first follows none, so the manager does not wait for a line that it refused. */
        uint32_t after = self->unsent->node.previous ? self->unsent->serial - 1 : 0;
        session_chat_pack(&packer, after, self->unsent->serial, scope_writer_bytes(&record));
    }
    session_chat_pack_flush(&packer);
}

void session_saying_repeat(session_member *member, scope_time now)
{
    session_saying *self = &member->chat.saying;
    self->unsent = line_at(self->queue.first);
    self->repeat_at = now + member->settings.timers.retry;
}

void session_saying_take_standing(session_member *member, const session_chat_standing *standing, scope_time now)
{
    session_saying *self = &member->chat.saying;
    member->chat.standing = *standing;
    if (standing->refusal) {
        self->refused = standing->refused;
        self->refusal = standing->refusal;
    }
    if (standing->settled > self->settled && standing->settled <= self->serial) {
        self->settled = standing->settled;
        self->wants_copies = standing->wants_copies;
        self->repeat_at = now + member->settings.timers.retry;
    }
    /* Every message behind a lost one reports the same gap. */
    if (standing->saw_gap && self->gap != standing->accepted + 1) {
        self->gap = standing->accepted + 1;
        session_saying_repeat(member, now);
        while (self->unsent && self->unsent->serial < self->gap)
            self->unsent = line_at(self->unsent->node.next);
    }
}

/* As data */

static scope_time next_copy_at(const session_member *member)
{
    return scope_rate_next(&member->chat.saying.copy_rate, COPY_INTERVAL, COPY_BURST);
}

static bool needs_copy(const queued_line *line)
{
    return !line->is_copied && !line->saying.is_private;
}

static scope_result copy(session_member *member, queued_line *line, scope_time now)
{
    line->is_copied = scope_rate_allow(&member->chat.saying.copy_rate, COPY_INTERVAL, COPY_BURST, now);
    return session_traffic_send(member, SESSION_CHAT, line->saying.text, now);
}

static scope_time next_provisional_at(const session_member *member)
{
    if (!member->chat.saying.uncopied || !member->native.is_up || !session_status_may_send(member->self.status))
        return SCOPE_NEVER;
    return SCOPE_MAX(session_provisional_begins(member), next_copy_at(member));
}

static void send_provisional(session_member *member, scope_time now)
{
    session_saying *self = &member->chat.saying;
    for (; now >= next_provisional_at(member); self->uncopied = line_at(self->uncopied->node.next)) {
        if (needs_copy(self->uncopied))
            copy(member, self->uncopied, now);
    }
}

/* Settling */

/* When the first line can leave the queue. */
static scope_time next_retirement_at(const session_member *member)
{
    const session_saying *self = &member->chat.saying;
    const queued_line *line = line_at(self->queue.first);
    if (!line)
        return SCOPE_NEVER;
    if (!member->chat.is_numbered || (line->serial <= self->settled && self->wants_copies))
        return next_copy_at(member);
    return line->serial <= self->settled || line->serial == self->refused ? 0 : SCOPE_NEVER;
}

static session_refusal say_unnumbered(session_member *member, queued_line *line, scope_time now)
{
    if (line->saying.is_private)
        return SESSION_REFUSAL_OLD_READER;
    scope_result result = needs_copy(line) ? copy(member, line, now) : SCOPE_OK;
    if (result != SCOPE_OK)
        return result == SCOPE_TOO_LARGE ? SESSION_REFUSAL_TOO_LARGE : SESSION_REFUSAL_RULE;
    return SESSION_REFUSAL_NONE;
}

static void retire_first(session_member *member, scope_time now)
{
    session_saying *self = &member->chat.saying;
    queued_line *line = line_at(self->queue.first);
    self->moved_at = now;
    if (!member->chat.is_numbered) {
        retire(member, say_unnumbered(member, line, now));
    } else if (line->serial > self->settled) {
        retire(member, self->refusal);
        session_saying_repeat(member, now);
    } else {
        /* If we may not send, the manager speaks for us. */
        if (self->wants_copies && needs_copy(line))
            copy(member, line, now);
        retire(member, SESSION_REFUSAL_NONE);
    }
}

/* Life */

scope_result session_member_say(session_member *member, const scope_public_key *to, scope_bytes text, scope_time now)
{
    session_saying *self = &member->chat.saying;
    if (!member->joined || member->finished || self->wants_leave || !member->chat.callbacks.line)
        return SCOPE_NOT_READY;
    if (!session_member_may_type(member))
        return SCOPE_DENIED;
    if (text.size > session_member_payload_limit(member))
        return SCOPE_TOO_LARGE;
    if (self->queue.count >= member->chat.settings.most_queued) {
        self->was_full = true;
        return SCOPE_FULL;
    }
    if (!member->chat.is_numbered && !to && self->queue.count == 0 &&
        scope_rate_allow(&self->copy_rate, COPY_INTERVAL, COPY_BURST, now))
        return session_traffic_send(member, SESSION_CHAT, text, now);

    queued_line *line = scope_allocate(1, sizeof *line + text.size);
    line->serial = ++self->serial;
    line->saying = (session_chat_saying){.is_private = to != NULL, .text = {line->text, text.size}};
    if (to)
        line->saying.reader = *to;
    if (text.size > 0)
        memcpy(line->text, text.data, text.size);
    if (self->queue.count == 0) {
        self->moved_at = now;
        self->repeat_at = now + member->settings.timers.retry;
    }
    scope_list_append(&self->queue, &line->node);
    self->unsent = self->unsent ? self->unsent : line;
    self->uncopied = self->uncopied ? self->uncopied : line;
    send_lines(member, now);
    return SCOPE_OK;
}

/* A leave waits for as long as lines are being settled. */
static scope_time leave_at(const session_member *member)
{
    const session_saying *self = &member->chat.saying;
    if (!self->wants_leave || member->connection.leaving)
        return SCOPE_NEVER;
    return self->queue.count == 0 ? 0 : self->moved_at + member->settings.timers.silence;
}

bool session_saying_allows_leave(session_member *member, scope_time now)
{
    member->chat.saying.wants_leave = true;
    return now >= leave_at(member);
}

scope_time session_saying_deadline(const session_member *member)
{
    const session_saying *self = &member->chat.saying;
    scope_time sends = scope_time_earliest(next_message_at(member), next_provisional_at(member));
    scope_time ends = scope_time_earliest(next_retirement_at(member), leave_at(member));
    return scope_time_earliest(scope_time_earliest(sends, ends), self->queue.count > 0 ? self->repeat_at : SCOPE_NEVER);
}

void session_saying_advance(session_member *member, scope_time now)
{
    session_saying *self = &member->chat.saying;
    while (now >= next_retirement_at(member))
        retire_first(member, now);
    if (now >= self->repeat_at)
        session_saying_repeat(member, now);
    send_lines(member, now);
    send_provisional(member, now);
    if (now >= leave_at(member))
        session_member_leave(member, now);

    if (self->was_full && self->queue.count <= member->chat.settings.most_queued / 2) {
        self->was_full = false;
        if (member->chat.callbacks.drained)
            member->chat.callbacks.drained(member->chat.callbacks.context);
    }
}

void session_saying_end(session_member *member, bool tells)
{
    const session_saying *self = &member->chat.saying;
    for (const queued_line *line; (line = line_at(self->queue.first));)
        retire(member, tells && line->serial > self->settled ? SESSION_REFUSAL_GONE : SESSION_REFUSAL_NONE);
}

void session_member_abandon_lines(session_member *member)
{
    session_saying_end(member, true);
}
