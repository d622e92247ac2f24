#include "apps/cli/join/writer.h"

#include "libscope/base/memory.h"
#include "libscope/scoping/meter.h"

#include <errno.h>
#include <event2/buffer.h>
#include <fcntl.h>
#include <unistd.h>

enum { LONGEST_QUEUE = 8 << 20 };
enum { MPEG_TS_PAYLOAD_TYPE = 33, MPEG_TS_PACKET_SIZE = 188, MPEG_TS_SYNC = 0x47 };

struct join_writer {
    int descriptor;
    int flags; /* to put back: standard output is shared with others */
    struct evbuffer *queue;
    struct event *writable;
    bool is_broken;
    void (*broken)(void *context, int error);
    void *context;
};

static void on_writable(__attribute__((unused)) int descriptor, __attribute__((unused)) short what, void *context)
{
    join_writer *writer = context;
    while (join_writer_is_busy(writer) && evbuffer_write(writer->queue, writer->descriptor) > 0)
        continue;
    if (!join_writer_is_busy(writer))
        return;
    if (errno == EAGAIN || errno == EINTR) {
        event_add(writer->writable, NULL);
        return;
    }
    writer->is_broken = true;
    writer->broken(writer->context, errno);
}

join_writer *join_writer_new(struct event_base *loop, int descriptor, void (*broken)(void *context, int error),
                             void *context)
{
    join_writer *writer = SCOPE_NEW(join_writer);
    *writer = (join_writer){descriptor,     fcntl(descriptor, F_GETFL),
                            evbuffer_new(), event_new(loop, descriptor, EV_WRITE, on_writable, writer),
                            false,          broken,
                            context};
    fcntl(descriptor, F_SETFL, writer->flags | O_NONBLOCK);
    return writer;
}

void join_writer_free(join_writer *writer)
{
    if (!writer)
        return;
    event_free(writer->writable);
    evbuffer_free(writer->queue);
    fcntl(writer->descriptor, F_SETFL, writer->flags);
    close(writer->descriptor);
    free(writer);
}

bool join_writer_is_busy(const join_writer *writer)
{
    return writer && !writer->is_broken && evbuffer_get_length(writer->queue) > 0;
}

static scope_bytes playable(scope_bytes datagram)
{
    scope_rtp_packet packet;
    if (!scope_rtp_decode(datagram, &packet) || packet.payload_type != MPEG_TS_PAYLOAD_TYPE)
        return datagram;
    scope_reader payload = scope_reader_over(packet.payload);
    bool is_transport_stream = payload.left % MPEG_TS_PACKET_SIZE == 0 && scope_read_u8(&payload) == MPEG_TS_SYNC;
    return is_transport_stream ? packet.payload : datagram;
}

void join_writer_take(join_writer *writer, scope_bytes datagram)
{
    if (writer->is_broken || evbuffer_get_length(writer->queue) > LONGEST_QUEUE)
        return;
    /* One write at the end of this turn of the loop serves the whole batch. */
    if (!join_writer_is_busy(writer))
        event_active(writer->writable, EV_WRITE, 0);
    scope_bytes bytes = playable(datagram);
    evbuffer_add(writer->queue, bytes.data, bytes.size);
}
