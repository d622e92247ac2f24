/* The paced inputs: numbered RTP packets to test with, and the bytes of a file or a pipe. */
#include "apps/cli/send/sender.h"
#include "apps/print/log.h"

#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

enum { TEST_PAYLOAD_TYPE = 96, USUAL_RATE = 1000000, PIPE_RATE = 50000000, POLL_MILLISECONDS = 50 };

void sender_run_test(sender *self)
{
    uint8_t buffer[LARGEST_SIZE] = {0};
    scope_rtp_packet rtp = {TEST_PAYLOAD_TYPE, self->wrapper.rtp.sequence, .ssrc = self->wrapper.rtp.ssrc};
    self->rate = self->rate ? self->rate : USUAL_RATE;
    while (sender_await_turn(self)) {
        rtp.sequence++;
        rtp.timestamp = scope_rtp_video_time(scope_clock_now());
        scope_writer writer = scope_writer_over(buffer, self->size);
        scope_rtp_encode(&writer, &rtp);
        sender_send(self, (scope_bytes){buffer, self->size});
    }
}

static bool is_readable(int file, int milliseconds)
{
    return poll(&(struct pollfd){file, POLLIN}, 1, milliseconds) > 0;
}

/* 0 at the end, of the file or of the sending. */
static size_t read_some(sender *self, int file, uint8_t *buffer, size_t size)
{
    while (!sender_is_done(self)) {
        if (!is_readable(file, POLL_MILLISECONDS))
            continue;
        ssize_t got = read(file, buffer, size);
        if (got >= 0)
            return (size_t)got;
        if (errno != EINTR && errno != EAGAIN)
            self->status = log_failure(EXIT_FAILED, "cannot read %s: %s; check the file", self->input, strerror(errno));
    }
    return 0;
}

static void send_as_it_is(sender *self, int file)
{
    uint8_t buffer[LARGEST_SIZE];
    for (size_t got = 1; got > 0 && sender_await_turn(self);) {
        size_t filled = 0;
        while (filled < self->size && (got = read_some(self, file, buffer + filled, self->size - filled)) > 0)
            filled += got;
        if (filled > 0 && !self->status)
            sender_send(self, (scope_bytes){buffer, filled});
    }
}

/* An encoder pauses after each frame, whose end should not wait for the next. */
static void send_wrapped(sender *self, int file)
{
    uint8_t buffer[LARGEST_SIZE];
    for (size_t got; (got = read_some(self, file, buffer, sizeof buffer)) > 0;) {
        sender_wrap(self, (scope_bytes){buffer, got}, SCOPE_TS_FLOWING);
        if (!is_readable(file, 0))
            sender_wrap(self, (scope_bytes){0}, SCOPE_TS_PAUSED);
    }
}

void sender_run_file(sender *self)
{
    struct stat about = {.st_mode = S_IFREG};
    int file = strcmp(self->input, "-") == 0 ? dup(STDIN_FILENO) : open(self->input, O_RDONLY | O_CLOEXEC);
    if (file < 0 || fstat(file, &about) != 0 || S_ISDIR(about.st_mode))
        self->status =
            log_failure(EXIT_USAGE, "cannot read %s: %s; name a file, udp://HOST:PORT, or none for a test stream",
                        self->input, strerror(S_ISDIR(about.st_mode) ? EISDIR : errno));
    /* A pipe sets its own pace. */
    if (self->rate == 0)
        self->rate = S_ISFIFO(about.st_mode) || S_ISSOCK(about.st_mode) ? PIPE_RATE : USUAL_RATE;
    if (self->wraps)
        send_wrapped(self, file);
    else
        send_as_it_is(self, file);
    if (file >= 0)
        close(file);
}
