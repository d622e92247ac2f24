/* Joins a crowd of receivers to a source with the real protocol, from addresses that are local to this namespace.
 *
 *     crowd SOURCE GROUP FILE
 *
 * Each line of the file is a receiver: its address, L or "inf", the packets that it loses of 1,000, and its links.
 * It prints "ready" when all are on the tree, and stays until it is stopped. */
#include "apps/print/log.h"
#include "apps/program/file.h"
#include "apps/program/loop.h"
#include "libscope/base/memory.h"
#include "libscope/base/parse.h"
#include "libscope/base/text.h"
#include "libscope/host/udp.h"
#include "libscope/scoping/control_group.h"
#include "libscope/scoping/receiver/receiver.h"

#include <string.h>

/* Joins under way at once; more would overflow the sockets. */
enum { WINDOW = 64 };

typedef struct crowd {
    scope_channel channel;
    scope_random random;
    scope_udp_socket *udp;
    scope_alarm *alarm;
    scope_map people;
    char *lines; /* those who have yet to start */
    size_t joining;
} crowd;

typedef struct person {
    scope_address address;
    crowd *crowd;
    scope_identity identity;
    scope_path path;
    scope_receiver *receiver;
    scope_quality quality;
    bool owes_trace;
} person;

static void send_datagram(void *context, scope_bytes bytes)
{
    person *self = context;
    scope_udp_queue(
        self->crowd->udp,
        &(scope_udp_datagram){bytes, {self->crowd->channel.source, .port = SCOPE_SOURCE_PORT}, self->address});
}

static void trace(void *self)
{
    ((person *)self)->owes_trace = true;
}

static void on_event(void *context, const scope_join_event *event)
{
    crowd *all = ((person *)context)->crowd;
    if (event->kind == SCOPE_JOIN_JOINED && --all->joining == 0 && !all->lines)
        log_info("ready");
}

static void advance(person *self, scope_time now)
{
    if (scope_receiver_deadline(self->receiver) <= now)
        scope_receiver_advance(self->receiver, now);
    if (self->owes_trace) {
        self->owes_trace = false;
        scope_receiver_set_path(self->receiver, &self->path, true, now);
    }
}

static bool read_person(char *line, person *self, uint64_t *leave, uint64_t *lost)
{
    const char *address = strsep(&line, " "), *limit = strsep(&line, " "), *loss = strsep(&line, " ");
    bool valid = loss && scope_address_parse(address, &self->address) && scope_parse_unsigned(loss, 0, 1000, lost) &&
                 (strcmp(limit, "inf") == 0 || scope_parse_unsigned(limit, 0, SCOPE_UNLIMITED, leave));
    for (scope_address link; valid && line;)
        valid = scope_address_parse(strsep(&line, " "), &link) && scope_path_append(&self->path, &link, 0) == SCOPE_OK;
    return valid;
}

static void start_person(crowd *all, char *line, scope_time now)
{
    person *self = SCOPE_NEW(person);
    uint64_t leave = SCOPE_UNLIMITED, lost = 0;
    if (!read_person(line, self, &leave, &lost))
        log_exit(EXIT_USAGE, "cannot read the receiver %s", line);
    scope_key seed = scope_key_generate(&all->random);
    self->crowd = all;
    self->identity = scope_identity_from_seed(&seed);
    scope_receiver_settings settings = scope_receiver_defaults();
    settings.channel = all->channel;
    settings.thresholds = (scope_thresholds){(uint32_t)leave, (uint32_t)leave};
    settings.patience = SCOPE_MINUTE;
    self->receiver =
        scope_receiver_new(&settings, &(scope_receiver_callbacks){send_datagram, trace, NULL, on_event, self},
                           &self->identity, &all->random, now);
    self->quality = (scope_quality){1000, (uint32_t)lost, 400};
    scope_map_insert(&all->people, self);
    all->joining++;
    advance(self, now);
}

static void start_more(void *context)
{
    crowd *all = context;
    while (all->lines && all->joining < WINDOW) {
        char *line = strsep(&all->lines, "\n");
        all->lines = all->lines && *all->lines ? all->lines : NULL;
        start_person(all, line, scope_clock_now());
    }
}

static void on_datagram(void *all, const scope_udp_datagram *datagram, scope_time now)
{
    person *self = scope_map_find(&((crowd *)all)->people, &datagram->local);
    if (self && scope_receiver_receive(self->receiver, datagram->bytes, now)) {
        scope_receiver_set_quality(self->receiver, &self->quality, now);
        advance(self, now);
    }
}

static void on_alarm(void *context, scope_time now)
{
    crowd *all = context;
    SCOPE_MAP_EACH (person, each, &all->people)
        advance(each, now);
    scope_alarm_set(all->alarm, scope_clock_now() + 100 * SCOPE_MILLISECOND);
}

int main(int argc, char **argv)
{
    static crowd all;
    if (argc != 4 || !scope_address_parse(argv[1], &all.channel.source) ||
        !scope_address_parse(argv[2], &all.channel.group) || !(all.lines = file_read_text(argv[3], 64 << 20)))
        return (int)log_failure(EXIT_USAGE, "use: crowd SOURCE GROUP FILE");
    scope_random_init_system(&all.random);
    SCOPE_MAP_INIT(&all.people, person, address, &all.random);
    struct event_base *loop = loop_new();
    all.udp = scope_udp_open(loop, &(scope_udp_options){.largest = 2048,
                                                        .kernel_buffer = 4 << 20,
                                                        .receive = on_datagram,
                                                        .batch_done = start_more,
                                                        .context = &all});
    if (!all.udp)
        return (int)log_failure(EXIT_FAILED, "cannot open a UDP socket");
    all.alarm = scope_alarm_new(loop, on_alarm, &all);
    start_more(&all);
    on_alarm(&all, scope_clock_now());
    return event_base_dispatch(loop);
}
