/* session_crowd INVITATION COUNT: that many members in one process, each with a key and a tunnel of its own.
 * They arrive a millisecond apart. Prints one line when all have had their answer, and stays until it is interrupted,
 * or for two minutes. */
#include "apps/print/log.h"
#include "apps/print/output.h"
#include "apps/program/loop.h"
#include "libscope/base/memory.h"
#include "libscope/base/parse.h"
#include "libscope/host/udp.h"
#include "libsession/invitation.h"

#include <string.h>
#include <sys/resource.h>

typedef struct crowd {
    struct event_base *loop;
    scope_random random;
    session_invitation invitation;
    int unanswered;
    int waiting;
    int joined;
    int refused;
} crowd;

typedef struct person {
    crowd *crowd;
    scope_identity identity;
    scope_udp_socket *udp;
    scope_alarm *alarm;
    session_member *member;
    bool answered;
} person;

static void on_send(void *context, const scope_endpoint *to, scope_bytes bytes)
{
    scope_udp_send_to(((person *)context)->udp, to, bytes);
}

static void on_event(void *context, const session_event *event)
{
    person *self = context;
    crowd *all = self->crowd;
    if (self->answered || (event->kind > SESSION_EVENT_JOINED && event->kind != SESSION_EVENT_FINISHED))
        return;
    self->answered = true;
    all->waiting += event->kind == SESSION_EVENT_WAITING;
    all->joined += event->kind == SESSION_EVENT_JOINED;
    all->refused += event->kind == SESSION_EVENT_FINISHED;
    if (--all->unanswered == 0)
        output_json(json_pack("{si si si}", "waiting", all->waiting, "joined", all->joined, "refused", all->refused));
}

static void on_received(void *context, const session_peer *from, session_content content, scope_bytes payload)
{
    (void)context, (void)from, (void)content, (void)payload;
}

static void on_datagram(void *context, const scope_udp_datagram *datagram, scope_time now)
{
    person *self = context;
    session_member_receive(self->member, &datagram->peer, datagram->bytes, now);
    scope_alarm_set(self->alarm, session_member_deadline(self->member));
}

static void on_alarm(void *context, scope_time now)
{
    person *self = context;
    session_member_advance(self->member, now);
    scope_alarm_set(self->alarm, session_member_deadline(self->member));
}

static void arrive(crowd *all, person *self, scope_time when)
{
    *self = (person){all, scope_identity_generate(&all->random), .alarm = scope_alarm_new(all->loop, on_alarm, self)};
    self->udp = scope_udp_open(all->loop, &(scope_udp_options){.local.address.family = all->invitation.group.family,
                                                               .largest = SESSION_MAX_MTU,
                                                               .receive = on_datagram,
                                                               .context = self});
    if (!self->udp)
        log_exit(EXIT_FAILED, "cannot open a socket for each member; raise the limit on open files");

    session_member_settings settings = session_invitation_settings(&all->invitation);
    settings.identity = &self->identity;
    settings.random = &all->random;
    memcpy(settings.name, "crowd", sizeof "crowd");
    session_member_callbacks callbacks = {.context = self, .send = on_send, .event = on_event, .received = on_received};
    self->member = session_member_new(&settings, &callbacks, scope_clock_now());
    scope_alarm_set(self->alarm, when);
}

int main(int argc, char **argv)
{
    crowd all = {.loop = loop_new()};
    scope_random_init_system(&all.random);
    const char *problem = NULL;
    uint64_t count = 0;
    if (argc != 3 || !session_invitation_parse(argv[1], &all.invitation, &problem) ||
        !scope_parse_unsigned(argv[2], 1, SESSION_MAX_MEMBERS, &count))
        log_exit(EXIT_USAGE, "use: session_crowd INVITATION COUNT");
    struct rlimit files;
    if (getrlimit(RLIMIT_NOFILE, &files) == 0)
        setrlimit(RLIMIT_NOFILE, &(struct rlimit){files.rlim_max, files.rlim_max});

    all.unanswered = (int)count;
    person *people = scope_allocate(count, sizeof *people);
    for (size_t i = 0; i < count; i++)
        arrive(&all, &people[i], scope_clock_now() + (scope_duration)i * SCOPE_MILLISECOND);
    event_base_loopexit(all.loop, &(struct timeval){.tv_sec = 120});
    event_base_dispatch(all.loop);

    for (size_t i = 0; i < count; i++) {
        session_member_free(people[i].member);
        scope_alarm_free(people[i].alarm);
        scope_udp_close(people[i].udp);
    }
    free(people);
    event_base_free(all.loop);
    return EXIT_DONE;
}
