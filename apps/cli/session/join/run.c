#include "apps/cli/session/join/run.h"

#include "apps/api/ask.h"
#include "apps/cli/session/join/chat.h"
#include "apps/cli/session/join/relay.h"
#include "apps/print/log.h"
#include "apps/program/spool.h"

#include <errno.h>
#include <signal.h>
#include <stdio.h>
#include <string.h>

typedef struct run {
    struct event_base *loop;
    session_participant *participant;
    session_bridge *bridge;
    member_report report;
    member_room room;
    member_chat *chat;
    member_relay relay;
    bool leaving;
    exit_status status;
} run;

static void leave(void *context)
{
    run *self = context;
    self->leaving = true;
    member_chat_stop(self->chat);
    self->chat = NULL;
    session_participant_leave(self->participant);
}

static void leave_if_unread(run *self)
{
    if (ferror(stdout) && !self->leaving)
        leave(self);
}

static void on_event(void *context, const session_event *event)
{
    run *self = context;
    /* Whoever reads of the join may give a command at once. */
    if (event->kind == SESSION_EVENT_JOINED) {
        self->relay = (member_relay){self->loop, self->participant, self->bridge};
        member_relay_open(&self->relay, self->report.session);
        self->room = (member_room){self->participant, self->bridge, &self->report, json_object()};
        self->chat = self->leaving ? NULL : member_chat_start(self->loop, &self->room);
    }
    if (event->kind == SESSION_EVENT_PEER_LEFT)
        member_room_note(&self->room, &event->peer->key, event->peer->name);
    member_report_event(&self->report, event);
    session_bridge_take_event(self->bridge, event);
    leave_if_unread(self);
}

static void on_streamed(void *context, const session_peer *from, const char *stream, scope_bytes payload)
{
    session_bridge_deliver(((run *)context)->bridge, from, stream, payload);
}

static bool on_line(void *context, const session_line *line)
{
    run *self = context;
    if (spool_is_behind())
        return false;
    if (line->backlog)
        member_room_note(&self->room, &line->author, line->from);
    member_report_line(&self->report, line);
    leave_if_unread(self);
    return !ferror(stdout);
}

static void on_refusal(void *context, session_refusal refusal, scope_bytes text)
{
    member_report_refusal(&((run *)context)->report, refusal, text);
}

static void on_drained(void *context)
{
    member_chat_resume(((run *)context)->chat);
}

static void on_finished(void *context, const session_ending *ending)
{
    run *self = context;
    member_chat_stop(self->chat);
    self->chat = NULL;
    self->status = member_report_ending(&self->report, ending);
    event_base_loopbreak(self->loop);
}

static void on_dropped(void *context, const session_drop *drop)
{
    member_report_drop(&((run *)context)->report, drop);
}

static bool open_bridge(run *self, const session_bridge_settings *ports)
{
    const session_bridge_port *failed = NULL;
    session_bridge_callbacks callbacks = {&self->report, member_report_placed, member_report_unwanted,
                                          member_report_held, member_report_unsent};
    self->bridge = session_bridge_open(self->loop, self->participant, ports, &callbacks, &failed);
    if (failed && failed < ports->outputs.items)
        log_error("cannot listen on UDP port %u: %s; choose another for --udp-in", failed->endpoint.port,
                  strerror(errno));
    else if (failed)
        log_error("cannot send to %s: %s; choose another address for --udp-out",
                  scope_endpoint_text(&failed->endpoint).text, strerror(errno));
    return !failed;
}

/* A plain handler, since it must run before the loop reads again. */
static session_bridge *stopped_bridge;

static void on_continue(__attribute__((unused)) int number)
{
    session_bridge_discard(stopped_bridge);
}

static void dispatch(run *self)
{
    struct sigaction usual;
    stopped_bridge = self->bridge;
    sigaction(SIGCONT, &(struct sigaction){.sa_handler = on_continue, .sa_flags = SA_RESTART}, &usual);
    event_base_dispatch(self->loop);
    sigaction(SIGCONT, &usual, NULL);
}

exit_status member_run(const session_participant_settings *settings, const session_bridge_settings *ports, bool json)
{
    run self = {loop_new(), .status = EXIT_FAILED};
    session_participant_callbacks callbacks = {.context = &self,
                                               .event = on_event,
                                               .answered = member_take_answer,
                                               .finished = on_finished,
                                               .dropped = on_dropped,
                                               .line = on_line,
                                               .unsent = on_refusal,
                                               .drained = on_drained,
                                               .streamed = on_streamed};
    spool_start(self.loop);
    self.participant = session_participant_new(self.loop, settings, &callbacks);
    self.report =
        (member_report){json, settings->invitation->name, session_participant_member(self.participant), ports};
    loop_interrupt *interrupt = loop_interrupt_new(self.loop, leave, &self);
    if (open_bridge(&self, ports))
        dispatch(&self);

    member_relay_close(&self.relay);
    json_decref(self.room.names);
    session_bridge_close(self.bridge);
    session_participant_free(self.participant);
    loop_interrupt_free(interrupt);
    spool_stop(self.leaving);
    event_base_free(self.loop);
    return self.status;
}
