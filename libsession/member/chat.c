/* Takes the manager's lines in their turn, confirms them, and asks again for what is lost. */
#include "libsession/member/private.h"

#include <assert.h>

/* One confirmation covers the messages that arrive together. */
#define CONFIRM_DELAY (2 * SCOPE_MILLISECOND)

void session_member_use_chat(session_member *member, const session_chat_settings *settings,
                             const session_chat_callbacks *callbacks)
{
    assert(member->connection.seal.id == 0 && callbacks->line && callbacks->unsent);
    member->chat.settings = *settings;
    member->chat.callbacks = *callbacks;
    if (settings->most_queued == 0)
        member->chat.settings.most_queued = SESSION_CHAT_WINDOW;
    member->chat.confirm_at = member->chat.ask_at = SCOPE_NEVER;
    member->connection.run = session_chat_mark_run(member->connection.run);
}

bool session_member_chat_is_numbered(const session_member *member)
{
    return member->chat.is_numbered;
}

bool session_member_may_type(const session_member *member)
{
    return session_chat_may_type(member->chat.standing.typists, member->self.status, member->chat.standing.is_chair);
}

bool session_member_chat_is_open(const session_member *member)
{
    return member->joined && !member->finished && !member->connection.applying && member->chat.is_numbered;
}

void session_member_chat_send(session_member *member, const session_chat_message *message)
{
    uint8_t buffer[SESSION_CHAT_MESSAGE_SIZE];
    scope_writer out = scope_writer_over(buffer, sizeof buffer);
    session_chat_message_write(&out, message);
    session_connection_send(member,
                            &(session_link_message){.type = SESSION_LINK_CHAT, .chat = scope_writer_bytes(&out)});
}

void session_member_chat_start(session_member *member, scope_bytes body, bool is_new_run, scope_time now)
{
    session_member_chat *chat = &member->chat;
    session_chat_message start;
    chat->is_numbered =
        chat->callbacks.line && session_chat_message_read(body, &start) && start.kind == SESSION_CHAT_START;
    if (!chat->is_numbered) {
        chat->standing = (session_chat_standing){0};
        return;
    }
    if (!chat->has_started)
        chat->read = chat->settings.from_start ? 0 : start.standing.read;
    chat->has_started = true;
    /* A manager that was restored from a backup gives its later numbers out again. */
    if (is_new_run) {
        chat->read = SCOPE_MIN(chat->read, start.number);
        chat->unpacker.number = 0;
    }
    chat->due = chat->read + 1;
    chat->ask_at = now;
    session_saying_take_standing(member, &start.standing, now);
    session_saying_repeat(member, now);
}

void session_member_chat_confirm(session_member *member, bool again)
{
    member->chat.confirm_at = SCOPE_NEVER;
    if (session_member_chat_is_open(member))
        session_member_chat_send(member, &(session_chat_message){SESSION_CHAT_READ, member->chat.read, again});
}

static void expect(session_member *member, uint32_t due, bool has_moved, scope_time now)
{
    session_member_chat *chat = &member->chat;
    chat->due = due;
    if (due <= chat->read)
        chat->ask_at = SCOPE_NEVER;
    else if (has_moved || chat->ask_at == SCOPE_NEVER)
        chat->ask_at = now + member->settings.timers.retry;
}

static bool take_line(session_member *member, uint32_t number, scope_bytes record, scope_time now)
{
    session_line line;
    session_chat_names names;
    if (!session_chat_line_read(record, &line, &names))
        return false;
    line.number = number;
    if (!session_provisional_deliver_numbered(member, &line, now))
        return false;
    member->chat.read = number;
    member->chat.has_seen_gap = false;
    return true;
}

static void take_lines(session_member *member, const session_chat_message *message, scope_time now)
{
    session_member_chat *chat = &member->chat;
    uint32_t before = chat->read;
    session_chat_step step = SESSION_CHAT_NOTHING;
    for (scope_reader in = scope_reader_over(message->pieces); in.left > 0 && step != SESSION_CHAT_GAP;) {
        uint32_t number = 0;
        scope_bytes record;
        step = session_chat_unpack(&chat->unpacker, &in, chat->read, &number, &record);
        if (step == SESSION_CHAT_NEXT && !take_line(member, number, record, now))
            break;
    }
    chat->confirm_at = scope_time_earliest(chat->confirm_at, now + CONFIRM_DELAY);
    expect(member, SCOPE_MAX(chat->due, message->number), chat->read != before, now);
    if (step == SESSION_CHAT_GAP && !chat->has_seen_gap) {
        chat->has_seen_gap = true;
        chat->ask_at = now + CONFIRM_DELAY;
    }
}

static void take_standing(session_member *member, const session_chat_message *message, scope_time now)
{
    session_member_chat *chat = &member->chat;
    uint32_t known = message->standing.read;
    expect(member, known == SESSION_CHAT_UNTOLD ? chat->read + 1 : message->number, false, now);
    if (known < chat->read)
        chat->confirm_at = scope_time_earliest(chat->confirm_at, now + CONFIRM_DELAY);
    session_saying_take_standing(member, &message->standing, now);
}

bool session_member_chat_receive(session_member *member, scope_bytes body, scope_time now)
{
    session_chat_message message;
    if (!member->chat.is_numbered || !session_chat_message_read(body, &message))
        return false;
    if (message.kind == SESSION_CHAT_STANDING)
        take_standing(member, &message, now);
    else if (message.kind == SESSION_CHAT_LINES && member->joined && !member->connection.leaving)
        take_lines(member, &message, now);
    return message.kind == SESSION_CHAT_STANDING || message.kind == SESSION_CHAT_LINES;
}

/* A silent manager is only polled. */
static scope_time ask_at(const session_member *member)
{
    bool may_ask = session_member_chat_is_open(member) && !member->connection.unreachable;
    return may_ask ? member->chat.ask_at : SCOPE_NEVER;
}

scope_time session_member_chat_deadline(const session_member *member)
{
    if (!member->chat.callbacks.line)
        return SCOPE_NEVER;
    return scope_time_earliest(
        scope_time_earliest(member->chat.confirm_at, ask_at(member)),
        scope_time_earliest(session_saying_deadline(member), session_provisional_deadline(member)));
}

void session_member_chat_advance(session_member *member, scope_time now)
{
    session_member_chat *chat = &member->chat;
    if (!chat->callbacks.line)
        return;
    bool again = now >= ask_at(member);
    if (again)
        chat->ask_at = now + member->settings.timers.retry;
    if (again || now >= chat->confirm_at)
        session_member_chat_confirm(member, again);
    session_provisional_advance(member, now);
    session_saying_advance(member, now);
}
