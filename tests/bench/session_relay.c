/* Prints how many packets a relay sends to 16 listeners for each second of its own processor time.
 *
 *     session_relay PACKETS PID INVITATION    through that manager, as 17 real members, who must need no admission
 *     session_relay PACKETS                   through a child that makes only batched UDP calls
 *
 * The speaker stays one burst ahead of the listeners, so nothing is lost, and the load's own cost is not counted. */
#include "apps/print/log.h"
#include "libscope/base/parse.h"
#include "libscope/host/clock.h"
#include "libsession/invitation.h"
#include "libsession/keys/data.h"

#include <netinet/in.h>
#include <poll.h>
#include <signal.h>
#include <stdio.h>
#include <string.h>
#include <sys/prctl.h>
#include <time.h>
#include <unistd.h>

enum { LISTENERS = 16, BURST = 32, PAYLOAD = 1200, PATIENCE_MS = 10000 };

typedef struct party {
    int socket;
    struct sockaddr_in address;
    scope_identity identity;
    session_member *member; /* NULL with the bare relay */
    bool joined;
} party;

static party parties[LISTENERS + 1]; /* the speaker is last */
static party *const speaker = &parties[LISTENERS];
static party relay;
static uint8_t buffers[BURST][SESSION_MAX_MTU];
static struct iovec vectors[BURST];

static void open_party(party *who)
{
    socklen_t size = sizeof who->address;
    who->address = (struct sockaddr_in){.sin_family = AF_INET, .sin_addr.s_addr = htonl(INADDR_LOOPBACK)};
    who->socket = socket(AF_INET, SOCK_DGRAM, 0);
    if (who->socket < 0 || bind(who->socket, (struct sockaddr *)&who->address, size) != 0 ||
        getsockname(who->socket, (struct sockaddr *)&who->address, &size) != 0)
        log_exit(EXIT_FAILED, "cannot open a socket on loopback");
}

/* Each vector is left with its datagram's length. */
static size_t receive_burst(const party *who, int flags)
{
    struct mmsghdr headers[BURST];
    for (size_t i = 0; i < BURST; i++) {
        vectors[i] = (struct iovec){buffers[i], sizeof buffers[i]};
        headers[i] = (struct mmsghdr){.msg_hdr = {.msg_iov = &vectors[i], .msg_iovlen = 1}};
    }
    int count = recvmmsg(who->socket, headers, BURST, flags, NULL);
    for (int i = 0; i < count; i++)
        vectors[i].iov_len = headers[i].msg_len;
    return count > 0 ? (size_t)count : 0;
}

static pid_t start_bare_relay(void)
{
    static struct mmsghdr copies[BURST * LISTENERS];
    open_party(&relay);
    pid_t child = fork();
    if (child != 0)
        return child;
    prctl(PR_SET_PDEATHSIG, SIGKILL);
    for (size_t i = 0; i < SCOPE_COUNT_OF(copies); i++)
        copies[i].msg_hdr =
            (struct msghdr){&parties[i % LISTENERS].address, sizeof(struct sockaddr_in), &vectors[i / LISTENERS], 1};
    for (;;)
        sendmmsg(relay.socket, copies, (unsigned)receive_burst(&relay, MSG_WAITFORONE) * LISTENERS, 0);
}

static void send_to_relay(void *context, const scope_endpoint *to, scope_bytes datagram)
{
    (void)to;
    const party *who = context;
    sendto(who->socket, datagram.data, datagram.size, 0, (const struct sockaddr *)&relay.address, sizeof relay.address);
}

static void note_event(void *context, const session_event *event)
{
    ((party *)context)->joined |= event->kind == SESSION_EVENT_JOINED;
}

static void serve(party *who, const scope_endpoint *manager)
{
    size_t count = receive_burst(who, MSG_DONTWAIT);
    for (size_t i = 0; i < count; i++)
        session_member_receive(who->member, manager, (scope_bytes){buffers[i], vectors[i].iov_len}, scope_clock_now());
    session_member_advance(who->member, scope_clock_now());
}

/* The speaker joins last, and so knows the epoch that the load will use. */
static void join_all(const char *text)
{
    static scope_random random;
    scope_random_init_system(&random);
    session_invitation invitation;
    const char *problem;
    if (!session_invitation_parse(text, &invitation, &problem))
        log_exit(EXIT_USAGE, "the invitation %s", problem);
    relay.address = speaker->address;
    relay.address.sin_port = htons(invitation.endpoints[0].port);

    session_member_settings settings = {.random = &random,
                                        .manager = invitation.manager,
                                        .endpoints = {invitation.endpoints[0]},
                                        .endpoint_count = 1,
                                        .name = "guest",
                                        .timers = session_default_timers()};
    memcpy(settings.nonce, invitation.nonce, sizeof settings.nonce);
    memcpy(settings.ticket, invitation.ticket, sizeof settings.ticket);
    scope_time limit = scope_clock_now() + PATIENCE_MS * SCOPE_MILLISECOND;
    for (party *who = parties; who <= speaker; who++) {
        who->identity = scope_identity_generate(&random);
        settings.identity = &who->identity;
        session_member_callbacks callbacks = {.context = who, .send = send_to_relay, .event = note_event};
        who->member = session_member_new(&settings, &callbacks, scope_clock_now());
        for (; !who->joined; poll(&(struct pollfd){who->socket, POLLIN}, 1, 10)) {
            if (scope_clock_now() > limit)
                log_exit(EXIT_FAILED, "the manager did not admit us");
            serve(who, &invitation.endpoints[0]);
        }
    }
}

static void speak(void)
{
    static const uint8_t zeros[SESSION_MAX_MTU];
    if (!speaker->member)
        send_to_relay(speaker, NULL, (scope_bytes){zeros, PAYLOAD + session_data_overhead(false)});
    else if (session_member_send(speaker->member, SESSION_DATAGRAM, (scope_bytes){zeros, PAYLOAD}, scope_clock_now()))
        log_exit(EXIT_FAILED, "the speaker may not send");
}

static void hear_burst(const party *who)
{
    for (size_t heard = 0; heard < BURST;) {
        if (poll(&(struct pollfd){who->socket, POLLIN}, 1, PATIENCE_MS) != 1)
            log_exit(EXIT_FAILED, "a packet was lost");
        for (size_t i = receive_burst(who, MSG_DONTWAIT); i-- > 0;)
            heard += vectors[i].iov_len == PAYLOAD + session_data_overhead(false);
    }
    if (who->member)
        session_member_advance(who->member, scope_clock_now());
}

static double processor_seconds(pid_t process)
{
    clockid_t clock;
    struct timespec used;
    if (clock_getcpuclockid(process, &clock) != 0 || clock_gettime(clock, &used) != 0)
        log_exit(EXIT_FAILED, "the relay is not running");
    return (double)used.tv_sec + (double)used.tv_nsec / 1e9;
}

int main(int argc, char **argv)
{
    uint64_t packets;
    uint64_t process = 0;
    if ((argc != 2 && argc != 4) || !scope_parse_unsigned(argv[1], BURST, UINT32_MAX, &packets) ||
        (argc == 4 && !scope_parse_unsigned(argv[2], 1, INT32_MAX, &process)))
        log_exit(EXIT_USAGE, "usage: session_relay PACKETS [PID INVITATION]");
    for (party *who = parties; who <= speaker; who++)
        open_party(who);
    if (argc == 4)
        join_all(argv[3]);
    else
        process = (uint64_t)start_bare_relay();

    uint64_t bursts = packets / BURST;
    double before = processor_seconds((pid_t)process);
    for (uint64_t burst = 0; burst < bursts; burst++) {
        for (size_t i = 0; i < BURST; i++)
            speak();
        for (const party *who = parties; who < speaker; who++)
            hear_burst(who);
    }
    printf("%f\n", (double)(bursts * BURST * LISTENERS) / (processor_seconds((pid_t)process) - before));
    return 0;
}
