#include "libscope/host/forks.h"

#include "libscope/base/memory.h"
#include "libscope/host/icmp_error.h"
#include "libscope/trace/unicast/probe.h"

enum { SOCKET_COUNT = 4, LARGEST_ANSWER = 1280, MOST_READS_A_TURN = 256 };

typedef struct round_socket {
    struct event *readable; /* NULL while it is closed */
    unsigned round;
} round_socket;

struct scope_host_forks {
    scope_host_forks_options options;
    struct event_base *loop;
    scope_random random;
    scope_forks *search;
    scope_alarm *alarm;
    scope_address receiver;
    round_socket sockets[SOCKET_COUNT]; /* of the latest rounds */
    bool told_of_fork;
};

static void close_sockets(scope_host_forks *self)
{
    for (size_t i = 0; i < SOCKET_COUNT; i++) {
        scope_loop_unwatch(self->sockets[i].readable);
        self->sockets[i].readable = NULL;
    }
}

static void take_answers(scope_host_forks *self, int descriptor)
{
    uint8_t buffer[LARGEST_ANSWER];
    for (int i = 0; i < MOST_READS_A_TURN; i++) {
        scope_probe_answer answer;
        if (!scope_icmp_error_read(descriptor, buffer, sizeof buffer, &answer)) {
            /* Only a shorter route lets a probe get as far as the source. */
            ssize_t size = recv(descriptor, buffer, sizeof buffer, 0);
            if (size < 0)
                return;
            answer = (scope_probe_answer){SCOPE_PROBE_ECHOED, self->options.source, {buffer, (size_t)size}};
        }
        scope_forks_receive(self->search, &answer);
    }
}

static void work(void *context, scope_time now)
{
    scope_host_forks *self = context;
    for (size_t i = 0; i < SOCKET_COUNT; i++)
        if (self->sockets[i].readable)
            take_answers(self, event_get_fd(self->sockets[i].readable));
    scope_forks_advance(self->search, now);
    scope_alarm_set(self->alarm, scope_forks_deadline(self->search));
    if (scope_forks_deadline(self->search) == SCOPE_NEVER)
        close_sockets(self);
    const scope_fork *fork = scope_forks_found(self->search);
    bool changed = self->told_of_fork != (fork != NULL);
    self->told_of_fork = fork != NULL;
    if (changed && self->options.changed)
        self->options.changed(self->options.context, fork);
}

static void on_readable(evutil_socket_t descriptor, short what, void *context)
{
    (void)descriptor;
    (void)what;
    work(context, scope_clock_now());
}

/* A round that gets no socket goes unanswered, as one that is lost does. */
static void send_probe(void *context, unsigned round, uint8_t ttl, scope_bytes probe)
{
    scope_host_forks *self = context;
    round_socket *slot = &self->sockets[round % SOCKET_COUNT];
    if (!slot->readable || slot->round != round) {
        scope_loop_unwatch(slot->readable);
        int descriptor = scope_icmp_error_open(&self->receiver, 0);
        *slot = (round_socket){scope_loop_watch(self->loop, descriptor, on_readable, self), round};
    }
    scope_endpoint source = {.address = self->options.source, .port = self->options.source_port};
    if (slot->readable)
        scope_icmp_error_send(event_get_fd(slot->readable),
                              &(scope_udp_datagram){.bytes = probe, .peer = source, .hop_limit = ttl});
}

scope_host_forks *scope_host_forks_new(struct event_base *loop, const scope_host_forks_options *options)
{
    scope_host_forks *self = SCOPE_NEW(scope_host_forks);
    self->options = *options;
    self->options.source_port = options->source_port ? options->source_port : SCOPE_PROBE_PORT;
    self->loop = loop;
    scope_random_init_system(&self->random);
    self->search = scope_forks_new(SCOPE_MAX(options->burst, 1), send_probe, self, &self->random);
    self->alarm = scope_alarm_new(loop, work, self);
    return self;
}

void scope_host_forks_free(scope_host_forks *self)
{
    if (!self)
        return;
    close_sockets(self);
    scope_alarm_free(self->alarm);
    scope_forks_free(self->search);
    free(self);
}

void scope_host_forks_check(scope_host_forks *self, const scope_trace *trace)
{
    if (trace->outcome == SCOPE_TRACE_REACHED && !scope_address_equal(&self->receiver, &trace->receiver)) {
        close_sockets(self);
        self->receiver = trace->receiver;
    }
    scope_forks_check(self->search, trace);
    scope_alarm_set(self->alarm, scope_clock_now());
}

const scope_forks *scope_host_forks_search(const scope_host_forks *self)
{
    return self->search;
}
