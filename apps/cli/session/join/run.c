#include "apps/cli/session/join/run.h"

#include "apps/cli/session/join/chat.h"
#include "apps/cli/session/join/relay.h"
#include "apps/print/log.h"
#include "apps/program/loop.h"

#include <errno.h>
#include <stdio.h>
#include <string.h>

typedef struct run {
    struct event_base *loop;
    session_participant *participant;
    session_bridge *bridge;
    member_report report;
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
        self->chat = member_chat_start(self->loop, self->participant, &self->report);
    }
    member_report_event(&self->report, event);
    session_bridge_take_event(self->bridge, event);
    leave_if_unread(self);
}

static void on_received(void *context, const session_peer *from, session_content content, scope_bytes payload)
{
    run *self = context;
    if (content == SESSION_DATAGRAM)
        session_bridge_deliver(self->bridge, from, payload);
    leave_if_unread(self);
}

static bool on_line(void *context, const session_line *line)
{
    run *self = context;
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
    self->status = member_report_ending(&self->report, ending);
    event_base_loopbreak(self->loop);
}

static void on_dropped(void *context, const session_drop *drop)
{
    member_report_drop(&((run *)context)->report, drop);
}

static void on_stream(void *context, const session_peer *from, uint16_t port)
{
    member_report_stream(context, from, port);
}

static void on_held(void *context)
{
    member_report_held(context);
}

static void on_unsent(void *context, scope_result result, size_t size)
{
    member_report_unsent(context, SESSION_DATAGRAM, result, size);
}

static bool open_bridge(run *self, const session_bridge_settings *ports)
{
    const scope_endpoint *failed = NULL;
    session_bridge_callbacks callbacks = {&self->report, on_stream, on_held, on_unsent};
    self->bridge = session_bridge_open(self->loop, self->participant, ports, &callbacks, &failed);
    if (failed == &ports->input)
        log_error("cannot listen on UDP port %u: %s; choose another for --udp-in", failed->port, strerror(errno));
    else if (failed)
        log_error("cannot send to %s: %s; choose another address for --udp-out", scope_endpoint_text(failed).text,
                  strerror(errno));
    return !failed;
}

exit_status member_run(const session_participant_settings *settings, const session_bridge_settings *ports, bool json)
{
    run self = {loop_new(), .status = EXIT_FAILED};
    session_participant_callbacks callbacks = {&self,      on_event, on_received, member_relay_answer, on_finished,
                                               on_dropped, on_line,  on_refusal,  on_drained};
    self.participant = session_participant_new(self.loop, settings, &callbacks);
    self.report = (member_report){json, ports->output.port != 0, settings->invitation->name,
                                  session_participant_member(self.participant)};
    loop_interrupt *interrupt = loop_interrupt_new(self.loop, leave, &self);
    if (open_bridge(&self, ports))
        event_base_dispatch(self.loop);

    member_relay_close(&self.relay);
    member_chat_stop(self.chat);
    session_bridge_close(self.bridge);
    session_participant_free(self.participant);
    loop_interrupt_free(interrupt);
    event_base_free(self.loop);
    return self.status;
}
