#include "libsession/host/participant.h"

#include "libscope/base/list.h"
#include "libscope/base/memory.h"
#include "libscope/host/alarm.h"
#include "libsession/host/carriers.h"

#include <errno.h>
#include <stdio.h>
#include <string.h>

enum { MOST_REQUESTS = 64 };

/* The kernel announces no change in a path's MTU, so the route is looked up this often. */
#define TICK (250 * SCOPE_MILLISECOND)
#define HOSTED_TICK SCOPE_SECOND /* a host has hundreds */
#define DEFAULT_TIMEOUT (10 * SCOPE_SECOND)

typedef struct queued_request {
    scope_list_node node;
    void *asker;
    size_t size;
    uint8_t bytes[SESSION_MAX_REQUEST];
} queued_request;

struct session_participant {
    session_participant_callbacks callbacks;
    scope_identity identity;
    scope_random random;
    session_member *member;
    session_carriers carriers;  /* unused if the owner carries our datagrams */
    scope_endpoint own_manager; /* which then come from here */
    scope_alarm *alarm;
    scope_time next_tick;
    scope_time give_up_at; /* SCOPE_NEVER once the manager has answered */
    bool unreachable;
    bool leaving;
    bool is_hosted;
    session_drops drops;
    session_member_counters counted; /* as they stood at the last tick */

    scope_list requests; /* the link carries one at a time */
    bool first_is_asked; /* or else the link may still carry one that we gave up on */

    session_ending ending; /* it has a reason once the run is over */
    bool finished;
    char failure[1024];
};

static const session_ending endings[] = {
    [SESSION_LEFT] = {SESSION_ENDING_DONE, "left", NULL, "You have left."},
    [SESSION_ENDED] = {SESSION_ENDING_DONE, "ended", NULL, "The session has ended."},
    [SESSION_DENIED] = {SESSION_ENDING_DENIED, "denied", "chair",
                        "the chair has denied you; ask to be admitted, and join again"},
    [SESSION_REMOVED] = {SESSION_ENDING_DENIED, "removed", NULL,
                         "the chair has removed you; ask to be admitted, and join again"},
    [SESSION_FULL] = {SESSION_ENDING_DENIED, "denied", "full",
                      "the session or its waiting list is full; try again later"},
    [SESSION_EXPIRED] = {SESSION_ENDING_DENIED, "denied", "invitation",
                         "the invitation has expired, is used up or was withdrawn; ask the chair for another"},
    [SESSION_REPLACED] = {SESSION_ENDING_FAILED, "left", "replaced",
                          "this host's key has joined again elsewhere; for two members, use two SCOPECAST_HOMEs"},
    [SESSION_UNSTORED] = {SESSION_ENDING_FAILED, "denied", "storage",
                          "the manager cannot write to its disk, which may be full; ask the chair to look at its log, "
                          "and join again"},
    [SESSION_UNLENT] = {SESSION_ENDING_DENIED, "denied", "lender",
                        "the member who lent you this page may no longer lend it; ask the chair for another link"},
};

/* After every call into the member. An ending is reported from the alarm, where nothing of ours is on the stack. */
static void set_alarm(session_participant *self)
{
    scope_time deadline = scope_time_earliest(session_member_deadline(self->member), self->next_tick);
    if (!self->finished)
        scope_alarm_set(self->alarm, self->ending.reason ? 0 : deadline);
}

static queued_request *first_request(const session_participant *self)
{
    return SCOPE_LIST_ITEM(self->requests.first, queued_request, node);
}

static void ask_next(session_participant *self)
{
    const queued_request *next = first_request(self);
    if (next && !self->first_is_asked)
        self->first_is_asked =
            session_member_request(self->member, (scope_bytes){next->bytes, next->size}, scope_clock_now()) == SCOPE_OK;
}

static void answer_first(session_participant *self, scope_bytes reply, const char *problem)
{
    queued_request *request = first_request(self);
    scope_list_remove(&self->requests, &request->node);
    self->first_is_asked = false;
    self->callbacks.answered(self->callbacks.context, request->asker, reply, problem);
    free(request);
}

static void fail_requests(session_participant *self, const char *problem)
{
    while (self->requests.count > 0)
        answer_first(self, (scope_bytes){0}, problem);
}

void session_participant_abandon_requests(session_participant *participant)
{
    fail_requests(participant, "this host has left the session; join it again");
}

static void on_reply(void *context, scope_bytes reply)
{
    session_participant *self = context;
    if (self->first_is_asked)
        answer_first(self, reply, NULL);
    ask_next(self);
}

const char *session_participant_request(session_participant *participant, scope_bytes request, void *asker)
{
    if (participant->leaving || participant->ending.reason)
        return "this host is leaving the session; join it again";
    if (participant->unreachable || participant->requests.count == MOST_REQUESTS)
        return "the session's manager does not answer; try again when it is back";
    if (request.size == 0 || request.size > SESSION_MAX_REQUEST)
        return "the request is empty or too long";
    queued_request *queued = SCOPE_NEW(queued_request);
    *queued = (queued_request){.asker = asker, .size = request.size};
    memcpy(queued->bytes, request.data, request.size);
    scope_list_append(&participant->requests, &queued->node);
    ask_next(participant);
    set_alarm(participant);
    return NULL;
}

static void on_event(void *context, const session_event *event)
{
    session_participant *self = context;
    if (event->kind == SESSION_EVENT_FINISHED) {
        self->ending = endings[event->outcome];
        return;
    }
    /* Until the first answer, silence is the timeout's business. */
    bool is_told = self->give_up_at == SCOPE_NEVER || event->kind < SESSION_EVENT_UNREACHABLE;
    if (event->kind != SESSION_EVENT_UNREACHABLE)
        self->give_up_at = SCOPE_NEVER;
    if (event->kind == SESSION_EVENT_UNREACHABLE || event->kind == SESSION_EVENT_REACHABLE)
        self->unreachable = event->kind == SESSION_EVENT_UNREACHABLE;
    if (is_told)
        self->callbacks.event(self->callbacks.context, event);
    if (self->unreachable)
        fail_requests(self, "the manager does not answer, so this may not have been done; try again later");
    ask_next(self);
}

static void on_received(void *context, const session_peer *from, session_content content, scope_bytes payload)
{
    session_participant *self = context;
    self->callbacks.received(self->callbacks.context, from, content, payload);
}

static bool on_line(void *context, const session_line *line)
{
    session_participant *self = context;
    session_line dated = *line;
    if (line->number == 0)
        dated.time = scope_clock_wall() / SCOPE_SECOND;
    return self->callbacks.line(self->callbacks.context, &dated);
}

static void on_unsent(void *context, session_refusal refusal, scope_bytes text)
{
    session_participant *self = context;
    self->callbacks.unsent(self->callbacks.context, refusal, text);
}

static void on_drained(void *context)
{
    session_participant *self = context;
    if (self->callbacks.drained)
        self->callbacks.drained(self->callbacks.context);
}

static void on_streamed(void *context, const session_peer *from, const char *stream, scope_bytes payload)
{
    session_participant *self = context;
    self->callbacks.streamed(self->callbacks.context, from, stream, payload);
}

static void on_fed_back(void *context, const char *stream, scope_bytes feedback)
{
    session_participant *self = context;
    self->callbacks.fed_back(self->callbacks.context, stream, feedback);
}

static void on_send(void *context, const scope_endpoint *to, scope_bytes datagram)
{
    session_participant *self = context;
    if (!self->callbacks.carry)
        session_carriers_send(&self->carriers, to, datagram);
    else if (scope_endpoint_equal(to, &self->own_manager))
        self->callbacks.carry(self->callbacks.context, datagram);
}

static void on_send_native(void *context, scope_bytes datagram)
{
    session_udp_carrier_send_native(&((session_participant *)context)->carriers.udp, datagram);
}

static void on_stirred(void *context)
{
    set_alarm(context);
}

static void tell_drops(session_participant *self, scope_time now)
{
    const session_member_counters *counters = session_member_count(self->member);
    scope_udp_losses losses =
        self->callbacks.carry ? (scope_udp_losses){0} : session_carriers_take_losses(&self->carriers);
    /* Only data is missed: all else is sent again. */
    uint64_t sent = counters->sent - self->counted.sent;
    session_drops_add(&self->drops, SESSION_DROP_UNSENT, SCOPE_MIN(losses.unsent, sent), losses.cause);
    session_drops_add(&self->drops, SESSION_DROP_UNREAD, losses.unread, 0);
    session_drops_add(&self->drops, SESSION_DROP_NO_KEY, counters->keyless - self->counted.keyless, 0);
    self->counted = *counters;
    session_drops_tell(&self->drops, self->callbacks.dropped, self->callbacks.context, now);
}

static void tick(session_participant *self, scope_time now)
{
    self->next_tick = now + (self->is_hosted && self->give_up_at == SCOPE_NEVER ? HOSTED_TICK : TICK);
    tell_drops(self, now);
    if (self->leaving) {
        session_member_leave(self->member, now);
    } else if (now >= self->give_up_at) {
        session_carriers_explain(&self->carriers, self->failure, sizeof self->failure);
        self->ending = (session_ending){SESSION_ENDING_FAILED, .reason = self->failure};
    } else if (!self->callbacks.carry) {
        session_carriers_advance(&self->carriers, now);
    }
}

static void on_alarm(void *context, scope_time now)
{
    session_participant *self = context;
    if (!self->ending.reason && now >= self->next_tick)
        tick(self, now);
    if (!self->ending.reason) {
        session_member_advance(self->member, now);
        set_alarm(self);
        return;
    }
    self->finished = true;
    session_member_abandon_lines(self->member);
    tell_drops(self, SCOPE_NEVER);
    session_carriers_close(&self->carriers);
    session_participant_abandon_requests(self);
    self->callbacks.finished(self->callbacks.context, &self->ending);
}

static session_member *new_member(session_participant *self, const session_participant_settings *given, scope_time now)
{
    session_member_settings settings = session_invitation_settings(given->invitation);
    settings.identity = &self->identity;
    settings.random = &self->random;
    settings.hosting = given->hosting;
    settings.address = self->carriers.udp.address;
    settings.mtu = self->carriers.udp.route.mtu;
    snprintf(settings.name, sizeof settings.name, "%s", given->name);
    session_member_callbacks callbacks = {self, on_send, on_send_native, on_event, on_received, on_reply};
    return session_member_new(&settings, &callbacks, now);
}

session_participant *session_participant_new(struct event_base *loop, const session_participant_settings *settings,
                                             const session_participant_callbacks *callbacks)
{
    scope_time now = scope_clock_now();
    session_participant *self = SCOPE_NEW(session_participant);
    *self = (session_participant){
        .callbacks = *callbacks,
        .identity = *settings->identity,
        .alarm = scope_alarm_new(loop, on_alarm, self),
        .is_hosted = settings->hosting.is_hosted,
        .own_manager = settings->invitation->endpoints[0],
        .next_tick = now + TICK,
        .give_up_at = now + (settings->timeout ? settings->timeout : DEFAULT_TIMEOUT),
    };
    scope_random_init_system(&self->random);
    session_carriers_settings carried = {loop, settings->invitation, settings->tunnel, on_stirred, self};
    if (!callbacks->carry && !session_carriers_open(&self->carriers, &carried)) {
        snprintf(self->failure, sizeof self->failure, "cannot open a UDP socket: %s; raise the limit on open files",
                 strerror(errno));
        self->ending = (session_ending){SESSION_ENDING_FAILED, .reason = self->failure};
    }
    self->member = new_member(self, settings, now);
    if (callbacks->streamed)
        session_member_use_streams(self->member, on_streamed);
    if (callbacks->fed_back)
        session_member_use_feedback(self->member, on_fed_back);
    if (callbacks->line)
        session_member_use_chat(self->member, &settings->chat,
                                &(session_chat_callbacks){self, on_line, on_unsent, on_drained});
    if (!callbacks->carry)
        session_carriers_serve(&self->carriers, self->member, &self->identity, &self->random, now);
    set_alarm(self);
    return self;
}

void session_participant_free(session_participant *participant)
{
    if (!participant)
        return;
    SCOPE_LIST_EACH (queued_request, request, &participant->requests, node)
        free(request);
    session_carriers_close(&participant->carriers);
    session_member_free(participant->member);
    scope_alarm_free(participant->alarm);
    scope_secret_erase(participant, sizeof *participant);
    free(participant);
}

void session_participant_leave(session_participant *participant)
{
    if (participant->leaving && !participant->ending.reason)
        participant->ending = endings[SESSION_LEFT];
    participant->leaving = true;
    participant->next_tick = 0;
    set_alarm(participant);
}

scope_result session_participant_send(session_participant *participant, session_content content, scope_bytes payload)
{
    if (participant->ending.reason)
        return SCOPE_NOT_READY;
    scope_result result = session_member_send(participant->member, content, payload, scope_clock_now());
    set_alarm(participant);
    return result;
}

scope_result session_participant_send_stream(session_participant *participant, const char *stream, scope_bytes payload)
{
    if (participant->ending.reason)
        return SCOPE_NOT_READY;
    scope_result result = session_member_send_stream(participant->member, stream, payload, scope_clock_now());
    set_alarm(participant);
    return result;
}

scope_result session_participant_feed_back(session_participant *participant, const scope_public_key *sender,
                                           const char *stream, scope_bytes feedback)
{
    return participant->ending.reason ? SCOPE_NOT_READY
                                      : session_member_feed_back(participant->member, sender, stream, feedback);
}

void session_participant_receive(session_participant *participant, scope_bytes datagram)
{
    session_member_receive(participant->member, &participant->own_manager, datagram, scope_clock_now());
    set_alarm(participant);
}

scope_result session_participant_say(session_participant *participant, const scope_public_key *to, scope_bytes text)
{
    if (participant->ending.reason)
        return SCOPE_NOT_READY;
    scope_result result = session_member_say(participant->member, to, text, scope_clock_now());
    set_alarm(participant);
    return result;
}

session_drops *session_participant_drops(session_participant *participant)
{
    return &participant->drops;
}

const session_member *session_participant_member(const session_participant *participant)
{
    return participant->member;
}
