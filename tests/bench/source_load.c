/* Load for scopecast-source, in its real protocol with real keys, and the baselines that it is measured against.
 *
 *     source_load echo                             a bare batched UDP echo
 *     source_load SOURCE GROUP SOURCE_PID ECHO_PID reads "COMMAND COUNT RATE" lines, and answers each with a figure
 *
 * Rates are for each second of the server's own CPU time, since the generator costs as much and shares the machine.
 * For a burst the server is stopped while its socket fills, so that it works in full batches as it would when
 * saturated. The receivers hang from a tree of 99,999 links, five deep. */
#include "apps/print/log.h"
#include "libscope/base/memory.h"
#include "libscope/crypto/handshake_wire.h"
#include "libscope/host/clock.h"
#include "libscope/host/socket_address.h"
#include "libscope/scoping/control_group.h"
#include "libscope/scoping/message.h"

#include <poll.h>
#include <signal.h>
#include <sodium.h>
#include <stdio.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

enum { ECHO_PORT = 5097, BATCH = 64, LARGEST = 1536, SOCKET_BUFFER = 8 << 20, KERNEL_BYTES_EACH = 2048 };
enum { LEAVES = 90000, SLOTS = 512, WINDOW = 16, LONGEST_BURST = 2048 };

#define SILENCE (5 * SCOPE_SECOND)

typedef struct client {
    scope_seal seal;
    uint32_t number;
    uint16_t sequence;
    uint16_t heard;
    struct slot *slot; /* while it is joining */
} client;

typedef struct slot {
    scope_dialer dialer;
    scope_identity identity;
    client *client; /* once it has a link */
    scope_time began;
    bool busy;
} slot;

typedef struct load {
    scope_random random;
    scope_channel channel;
    pid_t source;
    pid_t echo;
    int socket;
    size_t burst;
    scope_map by_link;
    client **clients; /* the members first */
    size_t count;
    size_t capacity;
    slot slots[SLOTS];
    size_t busy;
    bool reports;      /* a new link goes on to join */
    size_t answers;    /* statuses and echoes */
    double *decisions; /* in milliseconds */
    size_t decided;
} load;

static int open_socket(uint16_t port)
{
    int descriptor = socket(AF_INET, SOCK_DGRAM, 0);
    scope_socket_address any =
        scope_socket_address_from(&(scope_endpoint){scope_address_any(SCOPE_IPV4), .port = port}, 0);
    if (bind(descriptor, &any.any, scope_socket_address_size(&any)) != 0)
        log_exit(EXIT_FAILED, "cannot bind a socket");
    if (setsockopt(descriptor, SOL_SOCKET, SO_RCVBUFFORCE, &(int){SOCKET_BUFFER}, sizeof(int)) != 0)
        setsockopt(descriptor, SOL_SOCKET, SO_RCVBUF, &(int){SOCKET_BUFFER}, sizeof(int));
    return descriptor;
}

static void serve_echo(void)
{
    static uint8_t buffers[BATCH][LARGEST];
    struct mmsghdr headers[BATCH];
    struct iovec parts[BATCH];
    scope_socket_address peers[BATCH];
    int descriptor = open_socket(ECHO_PORT);
    log_info("ready");
    for (int count = BATCH; count >= 0;) {
        for (int i = 0; i < count; i++) {
            parts[i] = (struct iovec){buffers[i], LARGEST};
            headers[i].msg_hdr = (struct msghdr){&peers[i], sizeof peers[i], &parts[i], 1};
        }
        count = recvmmsg(descriptor, headers, BATCH, MSG_WAITFORONE, NULL);
        for (int i = 0; i < count; i++)
            parts[i].iov_len = headers[i].msg_len;
        sendmmsg(descriptor, headers, (unsigned)SCOPE_MAX(count, 0), 0);
    }
}

static double cpu_seconds(pid_t process)
{
    clockid_t clock;
    struct timespec used;
    if (clock_getcpuclockid(process, &clock) != 0 || clock_gettime(clock, &used) != 0)
        log_exit(EXIT_FAILED, "cannot read the CPU time of process %d", process);
    return (double)used.tv_sec + (double)used.tv_nsec / 1e9;
}

/* Sending */

static void transmit(const load *self, uint16_t port, scope_bytes bytes)
{
    scope_socket_address to = scope_socket_address_from(&(scope_endpoint){self->channel.source, .port = port}, 0);
    if (bytes.size > 0)
        sendto(self->socket, bytes.data, bytes.size, 0, &to.any, scope_socket_address_size(&to));
}

static void fill_report(const load *self, const client *sender, scope_join_report *report)
{
    *report = (scope_join_report){self->channel, sender->number, .thresholds = {SCOPE_UNLIMITED, SCOPE_UNLIMITED}};
    uint32_t leaf = (uint32_t)((uint64_t)sender->number * 7919 % LEAVES);
    for (uint32_t span = 10000, level = 1; span > 0; span /= 10, level++)
        report->path.links[report->path.length++].address =
            scope_address_from_u32(0x64400000 + (level << 17) + leaf / span);
}

static void ask(const load *self, client *sender, scope_request_type type, uint16_t port)
{
    static scope_request request;
    request.type = type;
    request.heard = sender->heard;
    request.sequence = type == SCOPE_REQUEST_ACKNOWLEDGE ? sender->sequence : ++sender->sequence;
    if (type == SCOPE_REQUEST_REPORT)
        fill_report(self, sender, &request.report);
    uint8_t buffers[2][LARGEST];
    scope_writer plain = scope_writer_over(buffers[0], LARGEST);
    scope_writer sealed = scope_writer_over(buffers[1], LARGEST);
    scope_request_encode(&plain, &request);
    scope_seal_write(&sender->seal, &sealed, scope_writer_bytes(&plain));
    transmit(self, port, scope_writer_bytes(&sealed));
}

/* Receiving */

static void release(load *self, slot *place)
{
    if (self->decisions)
        self->decisions[self->decided++] = (double)(scope_clock_now() - place->began) / SCOPE_MILLISECOND;
    place->client->slot = NULL;
    place->busy = false;
    self->busy--;
}

static void take_link(load *self, slot *place, const scope_seal *seal)
{
    client *made = place->client = SCOPE_NEW(client);
    *made = (client){*seal, (uint32_t)self->count, .slot = place};
    scope_map_insert(&self->by_link, made);
    self->clients = scope_reserve(self->clients, &self->capacity, self->count + 1, sizeof(void *));
    self->clients[self->count++] = made;
    if (self->reports)
        ask(self, made, SCOPE_REQUEST_REPORT, SCOPE_SOURCE_PORT);
    else
        release(self, place);
}

static void take_handshake(load *self, scope_bytes datagram)
{
    scope_handshake_message message;
    if (self->busy == 0 || !scope_handshake_decode(datagram, &message))
        return;
    for (slot *place = self->slots; place < self->slots + SLOTS; place++) {
        if (!place->busy || memcmp(place->dialer.nonce, message.nonce, sizeof message.nonce) != 0)
            continue;
        scope_seal seal;
        if (scope_dialer_receive(&place->dialer, datagram, scope_clock_now(), &seal) == SCOPE_DIAL_OPEN)
            take_link(self, place, &seal);
        transmit(self, SCOPE_SOURCE_PORT, scope_dialer_poll(&place->dialer, scope_clock_now()));
        return;
    }
}

static void take_status(load *self, scope_bytes datagram)
{
    uint64_t id = scope_seal_id_of(datagram);
    client *owner = scope_map_find(&self->by_link, &id);
    uint8_t buffer[LARGEST];
    scope_writer plain = scope_writer_over(buffer, sizeof buffer);
    scope_status status;
    if (!owner || !scope_seal_open(&owner->seal, &plain, datagram) ||
        !scope_status_decode(scope_writer_bytes(&plain), &status))
        return;
    if (status.standing != SCOPE_STANDING_MEMBER && status.standing != SCOPE_STANDING_GONE)
        log_exit(EXIT_FAILED, "receiver %u is not a member: its standing is %d", owner->number, status.standing);
    owner->heard = status.serial;
    self->answers += !status.pushed;
    if (status.pushed)
        ask(self, owner, SCOPE_REQUEST_ACKNOWLEDGE, SCOPE_SOURCE_PORT);
    if (owner->slot)
        release(self, owner->slot);
}

/* Takes what has come, waiting for something until the deadline. False if nothing did. */
static bool receive(load *self, scope_time deadline)
{
    scope_duration wait = SCOPE_MAX(deadline - scope_clock_now(), 0);
    struct timespec timeout = {wait / SCOPE_SECOND, wait % SCOPE_SECOND * 1000};
    if (ppoll(&(struct pollfd){self->socket, POLLIN}, 1, &timeout, NULL) <= 0)
        return false;
    uint8_t buffer[LARGEST];
    scope_socket_address from;
    for (ssize_t size;
         (size = recvfrom(self->socket, buffer, LARGEST, MSG_DONTWAIT, &from.any, &(socklen_t){sizeof from})) >= 0;) {
        scope_bytes datagram = {buffer, (size_t)size};
        if (scope_socket_address_endpoint(&from.any).port == ECHO_PORT)
            self->answers++;
        else if (scope_seal_type_of(datagram) == SCOPE_SEAL_MESSAGE)
            take_status(self, datagram);
        else
            take_handshake(self, datagram);
    }
    return true;
}

/* Kinds of load */

static void dial(load *self)
{
    slot *place = self->slots;
    while (place->busy)
        place++;
    place->busy = true;
    place->began = scope_clock_now();
    self->busy++;
    scope_dialer_start(&place->dialer, SCOPE_SERVICE_SOURCE, &place->identity, NULL, &self->random, place->began);
    transmit(self, SCOPE_SOURCE_PORT, scope_dialer_poll(&place->dialer, place->began));
}

/* Newcomers at a steady rate, or at rate 0 as fast as they are answered. */
static void arrive(load *self, size_t count, double rate, bool reports)
{
    self->reports = reports;
    scope_time start = scope_clock_now();
    scope_time heard_at = start;
    for (size_t begun = 0; begun < count || self->busy > 0;) {
        scope_time due = rate > 0 ? start + (scope_duration)((double)begun * SCOPE_SECOND / rate) : start;
        bool room = begun < count && self->busy < (rate > 0 ? SLOTS : WINDOW);
        if (room && scope_clock_now() >= due) {
            dial(self);
            begun++;
        } else if (receive(self, room ? due : scope_clock_now() + 50 * SCOPE_MILLISECOND)) {
            heard_at = scope_clock_now();
        } else if (!room) {
            if (scope_clock_now() - heard_at > 12 * SILENCE)
                log_exit(EXIT_FAILED, "the source has stopped answering");
            for (slot *place = self->slots; place < self->slots + SLOTS; place++)
                transmit(self, SCOPE_SOURCE_PORT, scope_dialer_poll(&place->dialer, scope_clock_now()));
        }
    }
}

static void await_idle(pid_t server)
{
    double before;
    do {
        before = cpu_seconds(server);
        usleep(10000);
    } while (cpu_seconds(server) > before);
}

/* One request from each of `count` clients, from `first` on or at random. Returns the server's CPU time. */
static double burst(load *self, pid_t server, scope_request_type type, size_t first, size_t count)
{
    double before = cpu_seconds(server);
    for (size_t done = 0; done < count;) {
        size_t size = SCOPE_MIN(self->burst, count - done);
        kill(server, SIGSTOP);
        self->answers = 0;
        for (size_t i = 0; i < size; i++, done++) {
            size_t index = first == SIZE_MAX ? scope_random_below(&self->random, self->count) : first + done;
            ask(self, self->clients[index], type, server == self->echo ? ECHO_PORT : SCOPE_SOURCE_PORT);
        }
        kill(server, SIGCONT);
        /* A reader that slept on the socket would have the server pay for waking it at every answer. */
        await_idle(server);
        while (self->answers < size) {
            if (!receive(self, scope_clock_now() + SILENCE))
                log_exit(EXIT_FAILED, "%zu of %zu requests went unanswered", size - self->answers, size);
        }
    }
    return cpu_seconds(server) - before;
}

static double dismiss(load *self, size_t count)
{
    double used = burst(self, self->source, SCOPE_REQUEST_LEAVE, self->count - count, count);
    for (; count > 0; count--)
        free(scope_map_remove(&self->by_link, &self->clients[--self->count]->seal.id));
    return used;
}

/* Commands */

/* New receivers a second. They stay. */
static double run_join(load *self, size_t count, double rate)
{
    double before = cpu_seconds(self->source);
    arrive(self, count, rate, true);
    return (double)count / (cpu_seconds(self->source) - before);
}

/* The listener's libsodium calls, a second. */
static double run_sodium(load *self, size_t count, __attribute__((unused)) double rate)
{
    const scope_identity *identity = &self->slots[0].identity;
    uint8_t digest[64] = {0};
    uint8_t signature[crypto_sign_BYTES];
    uint8_t keys[6][32];
    crypto_kx_keypair(keys[0], keys[1]);
    crypto_sign_detached(signature, NULL, digest, sizeof digest, identity->secret);
    double before = cpu_seconds(getpid());
    for (size_t i = 0; i < count; i++) {
        if (crypto_sign_verify_detached(signature, digest, sizeof digest, identity->public_key.bytes) != 0 ||
            crypto_scalarmult_base(keys[2], keys[1]) != 0 ||
            crypto_kx_server_session_keys(keys[4], keys[5], keys[2], keys[1], keys[0]) != 0)
            log_exit(EXIT_FAILED, "libsodium failed");
        crypto_sign_detached(signature, NULL, digest, sizeof digest, identity->secret);
    }
    return (double)count / (cpu_seconds(getpid()) - before);
}

static double run_refresh(load *self, size_t count, __attribute__((unused)) double rate)
{
    return (double)count / burst(self, self->source, SCOPE_REQUEST_REFRESH, SIZE_MAX, count);
}

static double run_echo(load *self, size_t count, __attribute__((unused)) double rate)
{
    return (double)count / burst(self, self->echo, SCOPE_REQUEST_REFRESH, SIZE_MAX, count);
}

/* Microseconds for one join or leave, without its handshake. */
static double run_cycle(load *self, size_t count, double rate)
{
    arrive(self, count, rate, false);
    double used = burst(self, self->source, SCOPE_REQUEST_REPORT, self->count - count, count);
    return (used + dismiss(self, count)) / (2.0 * (double)count) * 1e6;
}

static int compare_times(const void *a, const void *b)
{
    return (*(const double *)a > *(const double *)b) - (*(const double *)a < *(const double *)b);
}

/* The 99th percentile of the time from HELLO to the decision. */
static double run_decide(load *self, size_t count, double rate)
{
    double *times = self->decisions = scope_allocate(count, sizeof(double));
    self->decided = 0;
    arrive(self, count, rate, true);
    self->decisions = NULL;
    dismiss(self, count);
    qsort(times, count, sizeof(double), compare_times);
    double percentile = times[count * 99 / 100];
    free(times);
    return percentile;
}

/* The percentage of members' refreshes that are answered, one for each OPEN, while OPENs come at this rate. The OPEN
 * is one newcomer's, repeated: it costs the source as much as any, and the generator nothing. */
static double run_overload(load *self, size_t count, double rate)
{
    arrive(self, 1, 0, true);
    const slot *newcomer = &self->slots[0];
    self->answers = 0;
    scope_time start = scope_clock_now();
    for (size_t sent = 0; sent < count; sent++) {
        while (receive(self, start + (scope_duration)((double)sent * SCOPE_SECOND / rate)))
            continue;
        transmit(self, SCOPE_SOURCE_PORT, (scope_bytes){newcomer->dialer.message, newcomer->dialer.message_size});
        ask(self, self->clients[scope_random_below(&self->random, self->count)], SCOPE_REQUEST_REFRESH,
            SCOPE_SOURCE_PORT);
    }
    while (self->answers < count && receive(self, scope_clock_now() + SCOPE_SECOND))
        continue;
    return 100.0 * (double)self->answers / (double)count;
}

static void obey(load *self, char *line)
{
    static const struct {
        const char *name;
        double (*run)(load *self, size_t count, double rate);
    } commands[] = {{"join", run_join},   {"sodium", run_sodium}, {"refresh", run_refresh},  {"echo", run_echo},
                    {"cycle", run_cycle}, {"decide", run_decide}, {"overload", run_overload}};
    const char *name = strsep(&line, " ");
    size_t count = line ? strtoul(line, &line, 10) : 0;
    for (size_t i = 0; i < SCOPE_COUNT_OF(commands) && count > 0; i++) {
        if (strcmp(name, commands[i].name) == 0) {
            printf("{\"event\":\"%s\",\"figure\":%f}\n", name, commands[i].run(self, count, strtod(line, NULL)));
            fflush(stdout);
        }
    }
}

int main(int argc, char **argv)
{
    static load self;
    if (argc == 2 && strcmp(argv[1], "echo") == 0) {
        serve_echo();
        return EXIT_FAILED;
    }
    if (argc != 5 || !scope_address_parse(argv[1], &self.channel.source) ||
        !scope_address_parse(argv[2], &self.channel.group))
        log_exit(EXIT_USAGE, "usage: source_load echo | SOURCE GROUP SOURCE_PID ECHO_PID");
    self.source = (pid_t)strtol(argv[3], NULL, 10);
    self.echo = (pid_t)strtol(argv[4], NULL, 10);
    if (self.source <= 1 || self.echo <= 1)
        log_exit(EXIT_USAGE, "give the process ids of the two servers");
    self.socket = open_socket(0);
    int buffer = 0;
    getsockopt(self.socket, SOL_SOCKET, SO_RCVBUF, &buffer, &(socklen_t){sizeof buffer});
    self.burst = (size_t)SCOPE_MIN(buffer / KERNEL_BYTES_EACH, LONGEST_BURST);
    scope_random_init_system(&self.random);
    SCOPE_MAP_INIT(&self.by_link, client, seal.id, &self.random);
    for (slot *place = self.slots; place < self.slots + SLOTS; place++)
        place->identity = scope_identity_generate(&self.random);
    for (char line[128]; fgets(line, sizeof line, stdin);)
        obey(&self, line);
    return EXIT_DONE;
}
