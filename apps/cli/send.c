/* Sends a paced stream to a group: numbered RTP packets to test with, or the bytes of a file as they are. */
#include "apps/cli/commands.h"
#include "apps/print/log.h"
#include "apps/print/output.h"
#include "apps/program/loop.h"
#include "apps/program/options.h"
#include "apps/program/resolve.h"
#include "libscope/host/netlink.h"
#include "libscope/host/udp.h"
#include "libscope/scoping/meter.h"

#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <signal.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

/* Seven MPEG-TS packets, which players expect in each datagram. */
enum { USUAL_SIZE = 1316, LARGEST_SIZE = 65507, TEST_PAYLOAD_TYPE = 96 };
enum { USUAL_RATE = 1000000, PIPE_RATE = 50000000 };
/* After a stall the stream catches up by no more than this, so that it never floods the links. */
#define LONGEST_BURST (50 * SCOPE_MILLISECOND)

typedef struct sender {
    uint64_t rate;
    unsigned size;
    unsigned ttl;
    unsigned count;
    scope_duration duration;
    scope_address source;
    bool json;
    const char *path;
    int file; /* -1 for the test stream */
    scope_udp_socket *udp;
    scope_udp_datagram datagram;
    scope_rtp_packet rtp;
    uint64_t packets;
    uint64_t bytes;
    uint8_t buffer[LARGEST_SIZE];
} sender;

static const options_usage usage = {
    .name = "scopecast send",
    .operands = "GROUP:PORT [FILE]",
    .summary = "Send an RTP test stream to a group until interrupted, or send a file (- is standard input).",
    .example = "scopecast send 232.1.1.1:5004 --rate 2M\nscopecast send 232.1.1.1:5004 --rate 4M film.ts",
    .least_operands = 1,
    .most_operands = 2,
};

static const setting flag_table[] = {
    {"rate", SETTING_SCALED(sender, rate, 100, 100e9), "BITS", "bits of payload a second (1M; 50M from a pipe)"},
    {"size", SETTING_UNSIGNED(sender, size, SCOPE_RTP_HEADER_SIZE, LARGEST_SIZE), "BYTES", "of each datagram (1316)"},
    {"ttl", SETTING_UNSIGNED(sender, ttl, 1, 255), "N", "one more than the routers that it may cross (65)"},
    {"source", SETTING_ADDRESS(sender, source), "ADDRESS", "send from this address of the host, on its link"},
    {"count", SETTING_UNSIGNED(sender, count, 1, UINT32_MAX), "N", "stop after this many datagrams"},
    {"duration", SETTING_DURATION(sender, duration, SCOPE_MILLISECOND, 365 * SCOPE_DAY), "TIME",
     "stop after this long"},
    {0},
};

static volatile sig_atomic_t interrupted;

static void on_signal(__attribute__((unused)) int number)
{
    interrupted = true;
}

static ssize_t make_test_packet(sender *self)
{
    self->rtp.sequence++;
    self->rtp.timestamp = (uint32_t)(scope_clock_now() / 100 * (SCOPE_RTP_VIDEO_CLOCK / 10000));
    scope_writer writer = scope_writer_over(self->buffer, self->size);
    scope_rtp_encode(&writer, &self->rtp);
    return self->size;
}

/* A whole datagram, or what is left of the file. */
static ssize_t read_packet(sender *self)
{
    size_t filled = 0;
    while (filled < self->size && !interrupted) {
        ssize_t got = read(self->file, self->buffer + filled, self->size - filled);
        if (got == 0)
            break;
        if (got < 0 && errno != EINTR)
            return -1;
        filled += got > 0 ? (size_t)got : 0;
    }
    return (ssize_t)filled;
}

static bool send_packet(sender *self, size_t size)
{
    self->datagram.bytes = (scope_bytes){self->buffer, size};
    while (!scope_udp_send(self->udp, &self->datagram) && errno != ENOBUFS && !interrupted) {
        if (errno != EAGAIN)
            return false;
        poll(&(struct pollfd){scope_udp_descriptor(self->udp, self->datagram.peer.address.family), POLLOUT}, 1, 100);
    }
    self->packets++;
    self->bytes += size;
    return true;
}

static void announce(const sender *self)
{
    scope_label group = scope_endpoint_text(&self->datagram.peer);
    if (self->json)
        output_json(json_pack("{ss ss sI}", "event", "sending", "group", group.text, "rate", (json_int_t)self->rate));
    else
        output_print(OUTPUT_PLAIN, "Sending %s to %s at %g kbit/s.\n", self->path ? self->path : "a test stream",
                     group.text, (double)self->rate / 1000);
}

static void sleep_until(scope_time time)
{
    scope_duration wait = time - scope_clock_now();
    if (wait > 0)
        nanosleep(&(struct timespec){wait / SCOPE_SECOND, wait % SCOPE_SECOND * 1000}, NULL);
}

static exit_status stream(sender *self)
{
    scope_time start = scope_clock_now();
    scope_time end = self->duration > 0 ? start + self->duration : SCOPE_NEVER;
    double due = 0; /* microseconds from the start */
    while (!interrupted && (self->count == 0 || self->packets < self->count)) {
        sleep_until(scope_time_earliest(start + (scope_duration)due, end));
        if (interrupted || scope_clock_now() >= end)
            break;
        ssize_t size = self->file < 0 ? make_test_packet(self) : read_packet(self);
        if (size == 0)
            break;
        if (size < 0)
            return log_failure(EXIT_FAILED, "cannot read %s: %s; check the file", self->path, strerror(errno));
        if (!send_packet(self, (size_t)size))
            return log_failure(EXIT_FAILED, "cannot send to %s: %s; name the address to send from with --source",
                               scope_endpoint_text(&self->datagram.peer).text, strerror(errno));
        if (self->packets == 1)
            announce(self);
        due = SCOPE_MAX(due, (double)(scope_clock_now() - start - LONGEST_BURST));
        due += 8.0 * (double)size * SCOPE_SECOND / (double)self->rate;
    }
    if (self->json)
        output_json(json_pack("{ss sI sI}", "event", "sent", "packets", (json_int_t)self->packets, "bytes",
                              (json_int_t)self->bytes));
    else
        printf("Sent %llu bytes in %llu datagram%s.\n", (unsigned long long)self->bytes,
               (unsigned long long)self->packets, self->packets == 1 ? "" : "s");
    return EXIT_DONE;
}

static bool choose_link(sender *self)
{
    if (!self->source.family)
        return true;
    scope_netlink *kernel = scope_netlink_open();
    scope_netlink_route route;
    bool own = kernel && scope_netlink_route_lookup(kernel, &self->source, &route) && route.local;
    if (kernel)
        scope_netlink_close(kernel);
    if (!own || self->source.family != self->datagram.peer.address.family) {
        log_error("cannot send from %s; --source takes an address of this host, in the group's family",
                  scope_address_text(&self->source).text);
        return false;
    }
    self->datagram.local = self->source;
    self->datagram.interface = route.interface;
    return true;
}

static bool open_input(sender *self)
{
    struct stat about = {.st_mode = S_IFREG};
    if (self->path) {
        self->file = strcmp(self->path, "-") == 0 ? dup(STDIN_FILENO) : open(self->path, O_RDONLY | O_CLOEXEC);
        if (self->file < 0 || fstat(self->file, &about) != 0 || S_ISDIR(about.st_mode)) {
            log_error("cannot read %s: %s; name a file, or none for a test stream", self->path,
                      strerror(S_ISDIR(about.st_mode) ? EISDIR : errno));
            return false;
        }
    }
    /* A pipe sets its own pace. */
    if (self->rate == 0)
        self->rate = S_ISFIFO(about.st_mode) ? PIPE_RATE : USUAL_RATE;
    return true;
}

static exit_status run(sender *self)
{
    scope_random random;
    scope_random_init_system(&random);
    uint64_t chance = scope_random_u64(&random);
    self->rtp = (scope_rtp_packet){TEST_PAYLOAD_TYPE, (uint16_t)chance, .ssrc = (uint32_t)(chance >> 32)};
    /* Without SA_RESTART, so that a signal ends a sleep or a read. */
    sigaction(SIGINT, &(struct sigaction){.sa_handler = on_signal}, NULL);
    sigaction(SIGTERM, &(struct sigaction){.sa_handler = on_signal}, NULL);

    struct event_base *loop = loop_new();
    self->udp = scope_udp_open(loop, &(scope_udp_options){.local.address.family = self->datagram.peer.address.family,
                                                          .multicast_hop_limit = self->ttl});
    exit_status status =
        self->udp
            ? stream(self)
            : log_failure(EXIT_FAILED, "cannot open a socket: %s; is that family of addresses on?", strerror(errno));
    scope_udp_close(self->udp);
    event_base_free(loop);
    return status;
}

exit_status command_send(int argc, char **argv)
{
    sender self = {.size = USUAL_SIZE, .ttl = SCOPE_PATH_MAX_LINKS + 1, .file = -1};
    options_result arguments = options_parse(&usage, flag_table, &self, argc, argv);
    self.json = arguments.json;
    self.path = arguments.operand_count > 1 ? arguments.operands[1] : NULL;
    if (!resolve_group(arguments.operands[0], &self.datagram.peer))
        return EXIT_USAGE;
    if (self.datagram.peer.port == 0)
        return log_failure(EXIT_USAGE, "the group needs a port; write it as 232.1.1.1:5004 or [ff3e::8000:1]:5004");
    exit_status status = choose_link(&self) && open_input(&self) ? run(&self) : EXIT_USAGE;
    if (self.file >= 0)
        close(self.file);
    return status;
}
