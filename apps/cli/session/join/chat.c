/* Lines are paced, so that a piped file does not overrun the others' sockets. Standard input is never made
 * non-blocking, because the shell shares it: each read follows a report that it is readable. */
#include "apps/cli/session/join/participant.h"

#include <errno.h>
#include <signal.h>
#include <string.h>
#include <sys/epoll.h>
#include <unistd.h>

enum { LINE_BURST = 64 };

#define LINE_INTERVAL SCOPE_MILLISECOND

static void send_line(participant *self, scope_bytes line, scope_time now)
{
    static const uint8_t byte_order_mark[] = {0xef, 0xbb, 0xbf};
    size_t mark = sizeof byte_order_mark;
    if (!self->chat.began && line.size >= mark && memcmp(line.data, byte_order_mark, mark) == 0)
        line = (scope_bytes){line.data + mark, line.size - mark};
    self->chat.began = true;
    if (line.size > 0 && line.data[line.size - 1] == '\r')
        line.size--;
    scope_result result = session_member_send(self->member, SESSION_CHAT, line, now);
    if (result != SCOPE_OK)
        participant_report_unsent(self, SESSION_CHAT, result, line.size);
}

static bool has_line(const participant_chat *chat)
{
    return memchr(chat->buffer, '\n', chat->size) || chat->size == sizeof chat->buffer ||
           (chat->ended && chat->size > 0);
}

static void take_line(participant *self, scope_time now)
{
    participant_chat *chat = &self->chat;
    const uint8_t *newline = memchr(chat->buffer, '\n', chat->size);
    size_t length = newline ? (size_t)(newline - chat->buffer) : chat->size;
    bool overflowed = length == sizeof chat->buffer;
    if (!chat->skipping && overflowed)
        participant_report_unsent(self, SESSION_CHAT, SCOPE_TOO_LARGE, 0);
    else if (!chat->skipping)
        send_line(self, (scope_bytes){chat->buffer, length}, now);
    chat->skipping = overflowed;

    size_t taken = newline ? length + 1 : length;
    chat->size -= taken;
    memmove(chat->buffer, chat->buffer + taken, chat->size);
}

static void pump(void *context, scope_time now)
{
    participant *self = context;
    participant_chat *chat = &self->chat;
    while (has_line(chat) && scope_rate_allow(&chat->rate, LINE_INTERVAL, LINE_BURST, now))
        take_line(self, now);
    participant_set_alarm(self);

    if (has_line(chat))
        scope_alarm_set(chat->pace, now + LINE_INTERVAL);
    else if (!chat->ended)
        event_add(chat->readable, chat->pollable ? NULL : &(struct timeval){0});
}

static void on_readable(__attribute__((unused)) int descriptor, __attribute__((unused)) short what, void *context)
{
    participant_chat *chat = &((participant *)context)->chat;
    ssize_t count = read(STDIN_FILENO, chat->buffer + chat->size, sizeof chat->buffer - chat->size);
    if (count > 0)
        chat->size += (size_t)count;
    else
        chat->ended = count == 0 || (errno != EINTR && errno != EAGAIN);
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

void participant_chat_start(participant *self)
{
    /* In the background of a terminal, a read then fails instead of stopping the process. */
    signal(SIGTTIN, SIG_IGN);
    participant_chat *chat = &self->chat;
    chat->pollable = is_pollable(STDIN_FILENO);
    chat->readable = chat->pollable ? event_new(self->loop, STDIN_FILENO, EV_READ, on_readable, self)
                                    : evtimer_new(self->loop, on_readable, self);
    chat->pace = scope_alarm_new(self->loop, pump, self);
    scope_alarm_set(chat->pace, scope_clock_now());
}

void participant_chat_close(participant *self)
{
    if (self->chat.readable)
        event_free(self->chat.readable);
    scope_alarm_free(self->chat.pace);
}
