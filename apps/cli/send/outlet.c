#include "apps/cli/send/sender.h"
#include "apps/print/log.h"
#include "apps/print/output.h"

#include <errno.h>
#include <poll.h>
#include <signal.h>
#include <string.h>

/* After a stall the stream catches up by no more than this, so that it never floods the links. */
#define LONGEST_BURST (50 * SCOPE_MILLISECOND)

/* Of bytes to search for the first MPEG-TS packet. */
enum { LONGEST_SEARCH = 65536 };

static volatile sig_atomic_t interrupted;

static void on_signal(__attribute__((unused)) int number)
{
    interrupted = true;
}

void sender_begin(sender *self)
{
    /* Without SA_RESTART, so that a signal ends a sleep or a read. */
    sigaction(SIGINT, &(struct sigaction){.sa_handler = on_signal}, NULL);
    sigaction(SIGTERM, &(struct sigaction){.sa_handler = on_signal}, NULL);
    self->start = scope_clock_now();
    self->end = self->duration > 0 ? self->start + self->duration : SCOPE_NEVER;
}

bool sender_is_done(const sender *self)
{
    return interrupted || self->status || (self->count > 0 && self->packets >= self->count) ||
           scope_clock_now() >= self->end;
}

bool sender_await_turn(sender *self)
{
    scope_duration wait = scope_time_earliest(self->start + (scope_duration)self->due, self->end) - scope_clock_now();
    if (wait > 0 && !sender_is_done(self))
        nanosleep(&(struct timespec){wait / SCOPE_SECOND, wait % SCOPE_SECOND * 1000}, NULL);
    return !sender_is_done(self);
}

static void announce(const sender *self)
{
    scope_label group = scope_endpoint_text(&self->datagram.peer);
    const char *input = self->input ? self->input : "a test stream";
    const char *form = self->wraps ? " in RTP" : "";
    if (self->json)
        output_json(json_pack("{ss ss so?}", "event", "sending", "group", group.text, "rate",
                              self->rate ? json_integer((json_int_t)self->rate) : NULL));
    else if (self->rate)
        output_print(OUTPUT_PLAIN, "Sending %s to %s%s at %g kbit/s.\n", input, group.text, form,
                     (double)self->rate / 1000);
    else
        output_print(OUTPUT_PLAIN, "Sending %s to %s%s as it comes.\n", input, group.text, form);
}

static void send_paced(sender *self, scope_bytes datagram, size_t payload)
{
    self->datagram.bytes = datagram;
    while (!scope_udp_send(self->udp, &self->datagram) && errno != ENOBUFS && !interrupted) {
        if (errno != EAGAIN) {
            self->status =
                log_failure(EXIT_FAILED, "cannot send to %s: %s; name the address to send from with --source",
                            scope_endpoint_text(&self->datagram.peer).text, strerror(errno));
            return;
        }
        poll(&(struct pollfd){scope_udp_descriptor(self->udp, self->datagram.peer.address.family), POLLOUT}, 1, 100);
    }
    self->bytes += datagram.size;
    if (++self->packets == 1)
        announce(self);
    if (self->rate == 0)
        return;
    self->due = SCOPE_MAX(self->due, (double)(scope_clock_now() - self->start - LONGEST_BURST));
    self->due += 8.0 * (double)payload * SCOPE_SECOND / (double)self->rate;
}

void sender_send(sender *self, scope_bytes datagram)
{
    send_paced(self, datagram, datagram.size);
}

void sender_wrap(sender *self, scope_bytes bytes, scope_ts_supply supply)
{
    if (sender_is_done(self))
        return;
    scope_ts_wrapper_take(&self->wrapper, bytes);
    uint8_t buffer[LARGEST_SIZE];
    while (sender_await_turn(self)) {
        scope_writer datagram = scope_writer_over(buffer, sizeof buffer);
        if (!scope_ts_wrapper_next(&self->wrapper, supply, scope_clock_now(), &datagram))
            break;
        send_paced(self, scope_writer_bytes(&datagram), datagram.size - SCOPE_RTP_HEADER_SIZE);
    }
    if (self->packets == 0 && self->wrapper.skipped > (supply == SCOPE_TS_ENDED ? 0 : LONGEST_SEARCH))
        self->status = log_failure(EXIT_USAGE, "%s is not MPEG-TS; drop --rtp, or convert it with 'ffmpeg -f mpegts'",
                                   strcmp(self->input, "-") == 0 ? "standard input" : self->input);
}

exit_status sender_finish(sender *self)
{
    if (self->wraps)
        sender_wrap(self, (scope_bytes){0}, SCOPE_TS_ENDED);
    if (self->status)
        return self->status;
    if (self->wrapper.skipped > 0)
        log_warning("%llu bytes were no part of a whole MPEG-TS packet, and were left out",
                    (unsigned long long)self->wrapper.skipped);
    if (self->json)
        output_json(json_pack("{ss sI sI}", "event", "sent", "packets", (json_int_t)self->packets, "bytes",
                              (json_int_t)self->bytes));
    else
        printf("Sent %llu bytes in %llu datagram%s.\n", (unsigned long long)self->bytes,
               (unsigned long long)self->packets, self->packets == 1 ? "" : "s");
    return EXIT_DONE;
}
