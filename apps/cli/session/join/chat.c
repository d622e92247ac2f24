/* Reading stops while the member's queue is full, so a piped file arrives whole. Standard input is never made
 * non-blocking, because the shell shares it: each read follows a report that it is readable. */
#include "apps/cli/session/join/chat.h"

#include "apps/cli/session/join/editor.h"
#include "apps/print/log.h"
#include "apps/print/output.h"
#include "libscope/base/memory.h"
#include "libscope/host/alarm.h"

#include <errno.h>
#include <signal.h>
#include <stdio.h>
#include <string.h>
#include <sys/epoll.h>
#include <unistd.h>

enum { BUFFER_SIZE = 4096 };

#define BACKGROUND_WAIT (200 * SCOPE_MILLISECOND)

struct member_chat {
    member_room *room;
    member_editor *editor; /* or NULL, and the input comes in whole lines */
    bool is_terminal;
    struct event *readable;
    scope_alarm *pace;
    bool pollable;
    bool began;
    bool ended;
    bool skipping; /* the rest of a line that overflowed the buffer */
    size_t size;
    uint8_t buffer[BUFFER_SIZE];
};

/* False if the line must wait. */
static bool send_line(member_chat *chat, scope_bytes line)
{
    static const uint8_t byte_order_mark[] = {0xef, 0xbb, 0xbf};
    size_t mark = sizeof byte_order_mark;
    if (!chat->began && line.size >= mark && memcmp(line.data, byte_order_mark, mark) == 0)
        line = (scope_bytes){line.data + mark, line.size - mark};
    chat->began = true;
    if (line.size > 0 && line.data[line.size - 1] == '\r')
        line.size--;
    char typed[BUFFER_SIZE];
    if (chat->is_terminal) {
        snprintf(typed, sizeof typed, "%.*s", (int)line.size, line.data);
        const char *text = member_room_take(chat->room, typed);
        if (!text)
            return true;
        line = (scope_bytes){(const uint8_t *)text, strlen(text)};
    }
    scope_result result = session_participant_say(chat->room->participant, NULL, line);
    if (result != SCOPE_OK && result != SCOPE_FULL)
        member_report_unsent(chat->room->report, NULL, result, line.size);
    /* A manager that numbers no lines sends none back. */
    if (result == SCOPE_OK && chat->editor && !session_member_chat_is_numbered(chat->room->report->member))
        output_print(OUTPUT_PLAIN, "> %.*s\n", (int)line.size, line.data);
    return result != SCOPE_FULL;
}

static bool has_line(const member_chat *chat)
{
    return memchr(chat->buffer, '\n', chat->size) || chat->size == sizeof chat->buffer ||
           (chat->ended && chat->size > 0);
}

static bool take_line(member_chat *chat)
{
    const uint8_t *newline = memchr(chat->buffer, '\n', chat->size);
    size_t length = newline ? (size_t)(newline - chat->buffer) : chat->size;
    bool overflowed = length == sizeof chat->buffer;
    if (!chat->skipping && overflowed)
        member_report_unsent(chat->room->report, NULL, SCOPE_TOO_LARGE, 0);
    else if (!chat->skipping && !send_line(chat, (scope_bytes){chat->buffer, length}))
        return false;
    chat->skipping = overflowed;

    size_t taken = newline ? length + 1 : length;
    chat->size -= taken;
    memmove(chat->buffer, chat->buffer + taken, chat->size);
    return true;
}

static void pump(void *context, scope_time now)
{
    member_chat *chat = context;
    /* Nothing says when a running job is brought to the foreground. */
    if (chat->editor && !member_editor_draw(chat->editor))
        scope_alarm_set(chat->pace, now + BACKGROUND_WAIT);
    while (has_line(chat)) {
        if (!take_line(chat))
            return;
    }
    if (!chat->ended)
        event_add(chat->readable, chat->pollable ? NULL : &(struct timeval){0});
}

/* A byte at a time, so that the buffer gets at most one line, and the rest waits in the terminal. */
static ssize_t read_keys(member_chat *chat)
{
    char key;
    ssize_t count = read(STDIN_FILENO, &key, 1);
    const char *line = count > 0 ? member_editor_take(chat->editor, key) : NULL;
    if (line) {
        *(uint8_t *)mempcpy(chat->buffer, line, strlen(line)) = '\n';
        chat->size = strlen(line) + 1;
    }
    return count;
}

static ssize_t read_lines(member_chat *chat)
{
    ssize_t count = read(STDIN_FILENO, chat->buffer + chat->size, sizeof chat->buffer - chat->size);
    chat->size += count > 0 ? (size_t)count : 0;
    return count;
}

static void on_readable(__attribute__((unused)) int descriptor, __attribute__((unused)) short what, void *context)
{
    member_chat *chat = context;
    ssize_t count = chat->editor ? read_keys(chat) : read_lines(chat);
    /* In the background the terminal is the shell's, until `fg`. */
    if (count < 0 && errno == EIO && tcgetpgrp(STDIN_FILENO) > 0) {
        scope_alarm_set(chat->pace, scope_clock_now() + BACKGROUND_WAIT);
        return;
    }
    chat->ended = count == 0 || (count < 0 && errno != EINTR && errno != EAGAIN);
    if (count < 0 && chat->ended)
        log_warning("cannot read standard input: %s; no more chat is sent", strerror(errno));
    pump(context, scope_clock_now());
}

/* A file or /dev/null is always readable, and epoll refuses it. */
static bool is_pollable(int descriptor)
{
    int probe = epoll_create1(EPOLL_CLOEXEC);
    bool pollable = probe >= 0 && epoll_ctl(probe, EPOLL_CTL_ADD, descriptor, &(struct epoll_event){EPOLLIN}) == 0;
    if (probe >= 0)
        close(probe);
    return pollable;
}

member_chat *member_chat_start(struct event_base *loop, member_room *room)
{
    /* In the background of a terminal, a read then fails instead of stopping the process. */
    signal(SIGTTIN, SIG_IGN);
    member_chat *chat = SCOPE_NEW(member_chat);
    *chat = (member_chat){room, room->report->json ? NULL : member_editor_new(loop), isatty(STDIN_FILENO),
                          .pollable = is_pollable(STDIN_FILENO)};
    room->report->echoes = chat->editor != NULL;
    chat->readable = chat->pollable ? event_new(loop, STDIN_FILENO, EV_READ, on_readable, chat)
                                    : evtimer_new(loop, on_readable, chat);
    chat->pace = scope_alarm_new(loop, pump, chat);
    scope_alarm_set(chat->pace, scope_clock_now());
    return chat;
}

void member_chat_resume(member_chat *chat)
{
    if (chat)
        scope_alarm_set(chat->pace, 0);
}

void member_chat_stop(member_chat *chat)
{
    if (!chat)
        return;
    member_editor_free(chat->editor);
    event_free(chat->readable);
    scope_alarm_free(chat->pace);
    free(chat);
}
