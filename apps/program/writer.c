#include "apps/program/writer.h"

#include "apps/print/log.h"
#include "libscope/base/memory.h"

#include <errno.h>
#include <event2/buffer.h>
#include <fcntl.h>
#include <sys/ioctl.h>
#include <unistd.h>

enum { LONGEST_QUEUE = 64 << 20 };

struct loop_writer {
    int descriptor;
    int flags; /* to put back: standard output is shared with others */
    struct evbuffer *queue;
    struct event *writable;
    const char *name;
    scope_time served_at; /* when the reader last took bytes, or had them all */
    size_t written, lost;
    bool is_broken;
    void (*broken)(void *context, int error);
    void *context;
};

size_t loop_writer_backlog(const loop_writer *writer)
{
    return !writer || writer->is_broken ? 0 : evbuffer_get_length(writer->queue);
}

static void on_writable(__attribute__((unused)) int descriptor, __attribute__((unused)) short what, void *context)
{
    loop_writer *writer = context;
    for (int size; loop_writer_backlog(writer) && (size = evbuffer_write(writer->queue, writer->descriptor)) > 0;) {
        writer->written += (size_t)size;
        writer->served_at = scope_clock_now();
    }
    if (!loop_writer_backlog(writer))
        return;
    if (errno == EAGAIN || errno == EINTR) {
        event_add(writer->writable, NULL);
        return;
    }
    writer->is_broken = true;
    writer->broken(writer->context, errno);
}

loop_writer *loop_writer_new(struct event_base *loop, int descriptor, const char *name,
                             void (*broken)(void *context, int error), void *context)
{
    loop_writer *writer = SCOPE_NEW(loop_writer);
    *writer = (loop_writer){descriptor,
                            fcntl(descriptor, F_GETFL),
                            evbuffer_new(),
                            event_new(loop, descriptor, EV_WRITE, on_writable, writer),
                            name,
                            .broken = broken,
                            .context = context};
    fcntl(descriptor, F_SETFL, writer->flags | O_NONBLOCK);
    return writer;
}

bool loop_writer_free(loop_writer *writer)
{
    if (!writer)
        return true;
    size_t lost = writer->lost + loop_writer_backlog(writer);
    if (lost)
        log_warning("%s did not take %zu bytes in time, and they are lost; use a faster reader", writer->name, lost);
    event_free(writer->writable);
    evbuffer_free(writer->queue);
    fcntl(writer->descriptor, F_SETFL, writer->flags);
    close(writer->descriptor);
    free(writer);
    return lost == 0;
}

bool loop_writer_has_dropped(const loop_writer *writer)
{
    return writer && writer->lost > 0;
}

bool loop_writer_pipe_was_read(const loop_writer *writer)
{
    int unread = 0;
    return ioctl(writer->descriptor, FIONREAD, &unread) == 0 && writer->written > (size_t)unread;
}

bool loop_writer_is_draining(const loop_writer *writer, scope_duration patience, scope_time now)
{
    return loop_writer_backlog(writer) && now < writer->served_at + patience;
}

bool loop_writer_take(loop_writer *writer, scope_bytes bytes)
{
    if (writer->is_broken)
        return true;
    if (loop_writer_backlog(writer) > LONGEST_QUEUE) {
        /* Counted first, since the warning may come this way too. */
        writer->lost += bytes.size;
        if (bytes.size > 0 && writer->lost == bytes.size)
            log_warning("%s is %d MiB behind, so data is being dropped", writer->name, LONGEST_QUEUE >> 20);
        return false;
    }
    /* One write at the end of this turn of the loop serves the whole batch. */
    if (!loop_writer_backlog(writer)) {
        event_active(writer->writable, EV_WRITE, 0);
        writer->served_at = scope_clock_now();
    }
    evbuffer_add(writer->queue, bytes.data, bytes.size);
    return true;
}
