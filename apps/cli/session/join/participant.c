#include "apps/cli/session/join/participant.h"

#include "apps/program/loop.h"

#include <stdio.h>

/* The kernel announces no change in a path's MTU, so the route is looked up this often. */
#define TICK (250 * SCOPE_MILLISECOND)

void participant_set_alarm(participant *self)
{
    scope_alarm_set(self->alarm, session_member_deadline(self->member));
}

static void on_alarm(void *context, scope_time now)
{
    participant *self = context;
    session_member_advance(self->member, now);
    participant_set_alarm(self);
}

static void finish(participant *self, exit_status status)
{
    self->status = status;
    event_base_loopbreak(self->loop);
}

/* A second signal does not wait for the manager to hear. */
static void on_interrupt(void *context)
{
    participant *self = context;
    if (self->leaving) {
        finish(self, participant_report_outcome(self, SESSION_LEFT));
        return;
    }
    self->leaving = true;
    session_member_leave(self->member, scope_clock_now());
    participant_set_alarm(self);
}

static void on_tick(void *context, scope_time now)
{
    participant *self = context;
    if (!self->answered && !self->leaving && now - self->started_at >= self->options.timeout) {
        finish(self, log_failure(EXIT_FAILED,
                                 "no answer from the session's manager at %s; ask the chair whether it is running, "
                                 "and check that UDP gets there",
                                 scope_endpoint_text(&self->invitation.endpoints[0]).text));
        return;
    }
    if (participant_network_follow(self))
        session_member_move(self->member, &self->network.address, self->network.route.mtu, now);
    if (self->joined)
        participant_relay_open(self);
    if (ferror(stdout) && !self->leaving)
        on_interrupt(self);
    participant_set_alarm(self);
    scope_alarm_set(self->tick, now + TICK);
}

static void take_status(participant *self, session_status status)
{
    bool was_muted = self->joined && !self->may_send;
    self->joined = true;
    self->may_send = session_status_may_send(status);
    if (was_muted && self->may_send)
        participant_bridge_hold(self, scope_clock_now());
}

static void on_event(void *context, const session_event *event)
{
    participant *self = context;
    if (event->kind == SESSION_EVENT_FINISHED) {
        finish(self, participant_report_outcome(self, event->outcome));
        return;
    }
    /* Whoever reads of the join may give a command at once. */
    if (event->kind == SESSION_EVENT_JOINED) {
        participant_relay_open(self);
        participant_chat_start(self);
    }
    /* Until the first answer, silence is the timeout's business. */
    if (self->answered || event->kind < SESSION_EVENT_UNREACHABLE)
        participant_report_event(self, event);
    self->answered |= event->kind != SESSION_EVENT_UNREACHABLE;

    if (event->kind == SESSION_EVENT_JOINED || event->kind == SESSION_EVENT_STATUS)
        take_status(self, event->peer->status);
    if (event->kind == SESSION_EVENT_UNREACHABLE || event->kind == SESSION_EVENT_REACHABLE)
        self->unreachable = event->kind == SESSION_EVENT_UNREACHABLE;
    if (self->unreachable)
        participant_relay_give_up(self, "the manager does not answer, so this may not have been done; try again later");
}

static void on_received(void *context, const session_peer *from, session_content content, scope_bytes payload)
{
    if (content == SESSION_CHAT)
        participant_report_message(context, from, payload);
    else
        participant_bridge_deliver(context, from, payload);
}

static session_member *new_member(participant *self)
{
    session_member_settings settings = session_invitation_settings(&self->invitation);
    settings.identity = &self->identity;
    settings.random = &self->random;
    settings.address = self->network.address;
    settings.mtu = self->network.route.mtu;
    snprintf(settings.name, sizeof settings.name, "%s", self->options.name);
    session_member_callbacks callbacks = {
        .context = self,
        .send = participant_network_send,
        .send_native = participant_network_send_native,
        .event = on_event,
        .received = on_received,
        .reply = participant_relay_take_reply,
    };
    return session_member_new(&settings, &callbacks, self->started_at);
}

exit_status participant_run(participant *self)
{
    scope_random_init_system(&self->random);
    self->loop = loop_new();
    self->alarm = scope_alarm_new(self->loop, on_alarm, self);
    self->tick = scope_alarm_new(self->loop, on_tick, self);
    loop_interrupt *interrupt = loop_interrupt_new(self->loop, on_interrupt, self);
    self->status = EXIT_FAILED;

    if (participant_bridge_open(self) && participant_network_open(self)) {
        self->started_at = scope_clock_now();
        self->member = new_member(self);
        participant_set_alarm(self);
        scope_alarm_set(self->tick, self->started_at + TICK);
        event_base_dispatch(self->loop);
    }

    participant_relay_close(self);
    participant_chat_close(self);
    participant_bridge_close(self);
    participant_network_close(self);
    session_member_free(self->member);
    loop_interrupt_free(interrupt);
    scope_alarm_free(self->tick);
    scope_alarm_free(self->alarm);
    event_base_free(self->loop);
    return self->status;
}
