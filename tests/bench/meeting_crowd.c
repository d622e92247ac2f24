/* A hall of browsers at one host, by the page's own protocol over TLS. The first speaks, and the others listen.
 *
 *     meeting_crowd ADDRESS:PORT INVITATION LISTENERS SECONDS HOST-PID
 *
 * Prints the seconds that they took to come in, the share of a core that the host then used, and the share of the
 * speaker's packets that arrived. */
#include "libscope/base/memory.h"
#include "libscope/host/clock.h"
#include "libscope/stream/packet.h"
#include "libsession/host/websocket.h"
#include "libsession/meeting/packet.h"

#include <err.h>
#include <event2/buffer.h>
#include <fcntl.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <openssl/ssl.h>
#include <string.h>
#include <sys/epoll.h>
#include <sys/resource.h>
#include <time.h>
#include <unistd.h>

enum { OPUS_SIZE = 100, OPUS_TYPE = 111, SAMPLES = 960, LARGEST = 1 << 20, BATCH = 512 }; /* 20 ms at 40 kbit/s */

#define PACKET_TIME (20 * SCOPE_MILLISECOND)

typedef struct guest {
    SSL *tls;
    struct evbuffer *output;
    session_websocket *websocket;
} guest;

static int poller;
static size_t admitted;
static size_t heard;

static void on_message(__attribute__((unused)) void *context, scope_bytes message, bool is_text)
{
    static const char you[] = "{\"type\":\"you\"", over[] = "{\"type\":\"over\"";
    if (is_text && message.size > sizeof over && memcmp(message.data, over, sizeof over - 1) == 0)
        errx(1, "%.*s", (int)message.size, message.data);
    admitted += is_text && message.size > sizeof you && memcmp(message.data, you, sizeof you - 1) == 0;
    heard += !is_text;
}

static void flush(guest *self)
{
    int size = (int)evbuffer_get_length(self->output);
    if (size > 0 && SSL_write(self->tls, evbuffer_pullup(self->output, size), size) != size)
        errx(1, "the host does not read");
    evbuffer_drain(self->output, (size_t)size);
}

static void serve(scope_duration most, struct evbuffer *input)
{
    struct epoll_event events[BATCH];
    int count = epoll_wait(poller, events, BATCH, (int)((most + SCOPE_MILLISECOND - 1) / SCOPE_MILLISECOND));
    for (int i = 0; i < count; i++) {
        guest *self = events[i].data.ptr;
        uint8_t bytes[1 << 14];
        int size = SSL_read(self->tls, bytes, sizeof bytes);
        if (size <= 0 && SSL_get_error(self->tls, size) == SSL_ERROR_WANT_READ)
            continue;
        if (size <= 0 || evbuffer_add(input, bytes, (size_t)size) != 0 ||
            !session_websocket_read(self->websocket, input))
            errx(1, "the host closed a connection");
        flush(self);
    }
}

static void serve_until(scope_time end, struct evbuffer *input)
{
    for (scope_time now = 0; (now = scope_clock_now()) < end;)
        serve(end - now, input);
}

static void come_in(guest *self, SSL_CTX *context, char **argv, size_t number)
{
    scope_endpoint host;
    if (!scope_endpoint_parse(argv[1], &host) || host.address.family != SCOPE_IPV4)
        errx(2, "give an IPv4 ADDRESS:PORT");
    struct sockaddr_in address = {AF_INET, htons(host.port)};
    memcpy(&address.sin_addr, host.address.bytes, sizeof address.sin_addr);
    int descriptor = socket(AF_INET, SOCK_STREAM, 0);
    setsockopt(descriptor, IPPROTO_TCP, TCP_NODELAY, &(int){1}, sizeof(int));
    *self = (guest){SSL_new(context), evbuffer_new()};
    if (connect(descriptor, (struct sockaddr *)&address, sizeof address) != 0 || !SSL_set_fd(self->tls, descriptor) ||
        SSL_connect(self->tls) != 1)
        err(1, "cannot connect");

    evbuffer_add_printf(self->output,
                        "GET /meeting HTTP/1.1\r\nHost: %s\r\nUpgrade: websocket\r\nSec-WebSocket-Version: 13\r\n"
                        "Sec-WebSocket-Key: %s\r\n\r\n",
                        argv[1], session_websocket_key().text);
    flush(self);
    char text[2048];
    if (SSL_read(self->tls, text, sizeof text) < 12 || memcmp(text, "HTTP/1.1 101", 12) != 0)
        errx(1, "no WebSocket");
    self->websocket =
        session_websocket_new(&(session_websocket_settings){true, LARGEST, self->output, self, on_message});
    snprintf(text, sizeof text,
             "{\"type\":\"hello\",\"link\":\"%.1500s\",\"secret\":\"%064zx\",\"name\":\"guest %zu\"}", argv[2], number,
             number);
    session_websocket_send(self->websocket, (scope_bytes){(uint8_t *)text, strlen(text)}, true);
    flush(self);
    fcntl(descriptor, F_SETFL, O_NONBLOCK);
    epoll_ctl(poller, EPOLL_CTL_ADD, descriptor, &(struct epoll_event){EPOLLIN, {.ptr = self}});
}

static void speak(guest *self, uint16_t sequence)
{
    static const uint8_t opus[OPUS_SIZE];
    uint8_t buffer[SESSION_FRAME_HEADER_SIZE + SCOPE_RTP_HEADER_SIZE + OPUS_SIZE];
    scope_writer out = scope_writer_over(buffer, sizeof buffer);
    session_frame_write(&out, &(session_frame){SESSION_AUDIO});
    scope_rtp_encode(&out, &(scope_rtp_packet){OPUS_TYPE, sequence, sequence * SAMPLES, 1, {opus, sizeof opus}});
    session_websocket_send(self->websocket, scope_writer_bytes(&out), false);
    flush(self);
}

static double processor_seconds(pid_t process)
{
    clockid_t clock = 0;
    struct timespec time;
    if (clock_getcpuclockid(process, &clock) != 0 || clock_gettime(clock, &time) != 0)
        errx(1, "cannot read the host's processor time");
    return (double)time.tv_sec + (double)time.tv_nsec / 1e9;
}

int main(int argc, char **argv)
{
    if (argc != 6)
        errx(2, "usage: meeting_crowd ADDRESS:PORT INVITATION LISTENERS SECONDS HOST-PID");
    size_t listeners = strtoul(argv[3], NULL, 10), seconds = strtoul(argv[4], NULL, 10);
    pid_t host = (pid_t)strtol(argv[5], NULL, 10);
    alarm((unsigned)seconds + 100);
    struct rlimit files;
    if (getrlimit(RLIMIT_NOFILE, &files) == 0)
        setrlimit(RLIMIT_NOFILE, &(struct rlimit){files.rlim_max, files.rlim_max});
    poller = epoll_create1(0);
    static guest *guests;
    static SSL_CTX *context;
    guests = scope_allocate(listeners + 1, sizeof *guests);
    context = SSL_CTX_new(TLS_client_method());
    struct evbuffer *input = evbuffer_new();

    scope_time began = scope_clock_now();
    for (size_t i = 0; i <= listeners; i++) {
        come_in(&guests[i], context, argv, i);
        serve(0, input);
    }
    while (admitted <= listeners)
        serve(SCOPE_SECOND, input);
    double entry = (double)(scope_clock_now() - began) / SCOPE_SECOND;
    serve_until(scope_clock_now() + SCOPE_SECOND, input);

    size_t packets = seconds * (SCOPE_SECOND / PACKET_TIME);
    double used = processor_seconds(host);
    began = scope_clock_now();
    for (size_t i = 0; i < packets; i++) {
        speak(guests, (uint16_t)i);
        serve_until(began + (scope_duration)(i + 1) * PACKET_TIME, input);
    }
    double share = (processor_seconds(host) - used) * SCOPE_SECOND / (double)(scope_clock_now() - began);
    for (scope_time end = scope_clock_now() + 2 * SCOPE_SECOND; heard < packets * listeners && scope_clock_now() < end;)
        serve(PACKET_TIME, input);
    printf("%f %f %f\n", entry, share, (double)heard / (double)(packets * listeners));
    evbuffer_free(input);
    return 0;
}
