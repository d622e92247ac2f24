#include "apps/cli/join/writer.h"

#include "apps/print/log.h"
#include "libscope/base/memory.h"

#include <errno.h>
#include <event2/buffer.h>
#include <fcntl.h>
#include <unistd.h>

enum { LONGEST_QUEUE = 64 << 20 };

struct join_writer {
    int descriptor;
    int flags; /* to put back: standard output is shared with others */
    struct evbuffer *queue;
    struct event *writable;
    const char *name;
    scope_time served_at; /* when the reader last took bytes, or had them all */
    size_t lost;
    bool is_broken;
    void (*broken)(void *context, int error);
    void *context;
};

static size_t unwritten(const join_writer *writer)
{
    return writer->is_broken ? 0 : evbuffer_get_length(writer->queue);
}

static void on_writable(__attribute__((unused)) int descriptor, __attribute__((unused)) short what, void *context)
{
    join_writer *writer = context;
    while (unwritten(writer) && evbuffer_write(writer->queue, writer->descriptor) > 0)
        writer->served_at = scope_clock_now();
    if (!unwritten(writer))
        return;
    if (errno == EAGAIN || errno == EINTR) {
        event_add(writer->writable, NULL);
        return;
    }
    writer->is_broken = true;
    writer->broken(writer->context, errno);
}

join_writer *join_writer_new(struct event_base *loop, int descriptor, const char *name,
                             void (*broken)(void *context, int error), void *context)
{
    join_writer *writer = SCOPE_NEW(join_writer);
    *writer = (join_writer){descriptor,
                            fcntl(descriptor, F_GETFL),
                            evbuffer_new(),
                            event_new(loop, descriptor, EV_WRITE, on_writable, writer),
                            name,
                            .broken = broken,
                            .context = context};
    fcntl(descriptor, F_SETFL, writer->flags | O_NONBLOCK);
    return writer;
}

bool join_writer_free(join_writer *writer)
{
    if (!writer)
        return true;
    size_t lost = writer->lost + unwritten(writer);
    if (lost)
        log_warning("%s did not take %zu bytes in time, and they are lost; use a faster reader", writer->name, lost);
    event_free(writer->writable);
    evbuffer_free(writer->queue);
    fcntl(writer->descriptor, F_SETFL, writer->flags);
    close(writer->descriptor);
    free(writer);
    return lost == 0;
}

bool join_writer_is_draining(const join_writer *writer, scope_duration patience, scope_time now)
{
    return writer && unwritten(writer) && now < writer->served_at + patience;
}

void join_writer_take(join_writer *writer, scope_bytes bytes)
{
    if (writer->is_broken)
        return;
    if (unwritten(writer) > LONGEST_QUEUE) {
        if (!writer->lost)
            log_warning("%s is %d MiB behind, so data is being dropped", writer->name, LONGEST_QUEUE >> 20);
        writer->lost += bytes.size;
        return;
    }
    /* One write at the end of this turn of the loop serves the whole batch. */
    if (!unwritten(writer)) {
        event_active(writer->writable, EV_WRITE, 0);
        writer->served_at = scope_clock_now();
    }
    evbuffer_add(writer->queue, bytes.data, bytes.size);
}
