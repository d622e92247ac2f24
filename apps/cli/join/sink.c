#include "apps/cli/join/sink.h"

#include "apps/cli/join/player.h"
#include "apps/print/log.h"
#include "libscope/base/memory.h"
#include "libscope/host/udp.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <limits.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#define PATIENCE (30 * SCOPE_SECOND)

struct join_sink {
    void (*ended)(void *context, exit_status status);
    void *context;
    scope_udp_socket *udp;
    join_destinations to;
    scope_time check_at; /* for datagrams that the kernel would not pass on */
    scope_rate complaints;
    join_player *player;
    loop_writer *writer;
    int to_empty; /* the file's descriptor until the first membership, and then -1 */
    char path[PATH_MAX];
};

static void on_broken(void *context, int error)
{
    const join_sink *sink = context;
    /* A reader that has gone has made its choice. */
    if (error != EPIPE)
        log_error("cannot write %s: %s; make room, or write elsewhere", sink->path, strerror(error));
    sink->ended(sink->context, error == EPIPE ? EXIT_DONE : EXIT_FAILED);
}

static bool open_file(join_sink *sink, struct event_base *loop, const char *path, unsigned layer)
{
    bool standard = strcmp(path, "-") == 0;
    if (standard && layer > 0)
        return true;
    if (layer == 0)
        snprintf(sink->path, sizeof sink->path, "%s", standard ? "standard output" : path);
    else
        snprintf(sink->path, sizeof sink->path, "%s.%u", path, layer);
    int file = standard ? dup(STDOUT_FILENO) : open(sink->path, O_WRONLY | O_CREAT | O_CLOEXEC, 0666);
    if (file < 0) {
        log_error("cannot write %s: %s; give -o a file that you can write", sink->path, strerror(errno));
        return false;
    }
    sink->to_empty = standard ? -1 : file;
    sink->writer = loop_writer_new(loop, file, sink->path, on_broken, sink);
    return true;
}

static bool open_relay(join_sink *sink, struct event_base *loop, const join_destinations *to, unsigned layer)
{
    sink->to = *to;
    for (unsigned i = 0; i < to->count; i++)
        sink->to.items[i].port = (uint16_t)(to->items[i].port + 2 * layer);
    sink->udp = scope_udp_open(loop, &(scope_udp_options){.multicast_hop_limit = to->ttl});
    if (!sink->udp)
        log_error("cannot open a socket for --to: %s; is that family of addresses on?", strerror(errno));
    return sink->udp != NULL;
}

join_sink *join_sink_open(struct event_base *loop, const join_plan *plan, unsigned layer,
                          void (*ended)(void *context, exit_status status), void *context)
{
    join_sink *sink = SCOPE_NEW(join_sink);
    *sink = (join_sink){ended, context, .to_empty = -1};
    if (plan->command && layer == 0)
        sink->player = join_player_new(loop, plan->command, plan->options.ports[0] != 0, ended, context);
    if ((plan->output && !open_file(sink, loop, plan->output, layer)) ||
        (plan->to.count && !open_relay(sink, loop, &plan->to, layer))) {
        join_sink_close(sink);
        return NULL;
    }
    return sink;
}

static void check_relay(join_sink *sink)
{
    scope_udp_losses losses = scope_udp_take_losses(sink->udp);
    if (losses.unsent)
        log_limited(&sink->complaints, "%" PRIu64 " datagrams could not be passed on: %s; check --to", losses.unsent,
                    strerror(losses.cause));
}

bool join_sink_close(join_sink *sink)
{
    if (!sink)
        return true;
    bool whole = !sink->player || join_player_free(sink->player);
    whole = loop_writer_free(sink->writer) && whole;
    check_relay(sink);
    scope_udp_close(sink->udp);
    free(sink);
    return whole;
}

void join_sink_want(join_sink *sink, bool wanted)
{
    if (sink->player)
        join_player_want(sink->player, wanted);
    if (!wanted || sink->to_empty < 0)
        return;
    /* A pipe or a device has nothing to empty. */
    if (ftruncate(sink->to_empty, 0) != 0 && errno != EINVAL)
        on_broken(sink, errno);
    sink->to_empty = -1;
}

bool join_sink_take(join_sink *sink, const scope_stream_packet *packet, scope_time now)
{
    if (now >= sink->check_at) {
        sink->check_at = now + SCOPE_SECOND;
        check_relay(sink);
    }
    bool played = !sink->player || join_player_take(sink->player, packet->playable);
    bool written = !sink->writer || loop_writer_take(sink->writer, packet->playable);
    for (unsigned i = 0; i < sink->to.count; i++)
        scope_udp_queue(sink->udp, &(scope_udp_datagram){.bytes = packet->datagram, .peer = sink->to.items[i]});
    return played && written;
}

bool join_sink_is_finishing(const join_sink *sink, scope_time drain_until, scope_time now)
{
    return (sink->player && join_player_is_running(sink->player)) ||
           (now < drain_until && loop_writer_is_draining(sink->writer, PATIENCE, now));
}
