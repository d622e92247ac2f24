#include "apps/cli/meet/run.h"

#include "apps/cli/meet/ready.h"
#include "apps/cli/session/join/relay.h"
#include "apps/cli/session/join/report.h"
#include "apps/cli/session/launch.h"
#include "apps/meeting/meeting.h"
#include "apps/print/log.h"
#include "apps/print/output.h"
#include "apps/program/loop.h"
#include "apps/program/spool.h"
#include "libscope/host/local_network.h"

#include <string.h>

/* For the last messages to reach the pages and the manager. */
#define PARTING_TIME (150 * SCOPE_MILLISECOND)

typedef struct run {
    meet_plan *plan;
    struct event_base *loop;
    meeting_room *room;
    member_report report;
    member_relay relay;
    guest_service services[2];
    scope_label token;
    meeting_door own_door;
    meeting_door guests_door;
    guest_port *own_port;
    guest_port *guests_port;
    bool is_leaving;
    session_ending guests_ending; /* no event: their pages will try to come back */
    exit_status status;
} run;

static void leave(void *context)
{
    run *self = context;
    self->is_leaving = true;
    meeting_room_leave(self->room);
}

/* A lender's guests would have to leave with it. */
static void on_page_left(void *context)
{
    if (!((run *)context)->guests_port)
        leave(context);
}

static void on_event(void *context, const session_event *event)
{
    run *self = context;
    if (event->kind == SESSION_EVENT_JOINED) {
        self->relay = (member_relay){self->loop, meeting_room_participant(self->room)};
        member_relay_open(&self->relay, self->report.session);
    }
    member_report_event(&self->report, event);
    /* The guests' pages are served by it, and only its own host can bring it back. */
    if (event->kind == SESSION_EVENT_UNREACHABLE && self->plan->chairs && !self->is_leaving)
        session_revive_manager();
}

static void on_dropped(void *context, const session_drop *drop)
{
    member_report_drop(&((run *)context)->report, drop);
}

static void on_lending(void *context, bool is_allowed, const char *problem)
{
    const run *self = context;
    if (problem)
        log_warning("%s", problem);
    if (self->plan->json)
        output_json(json_pack("{ss sb}", "event", "lending", "allowed", is_allowed));
    else if (is_allowed)
        output_print(OUTPUT_GOOD, "You may lend the page, and guests can come in.\n");
    else if (!problem)
        output_print(OUTPUT_NOTICE,
                     "Your guests wait until a chair lets you lend, on their page or with 'scopecast session lend'.\n");
}

static void tell_losses(const run *self)
{
    json_auto_t *counts = json_object();
    meeting_room_count(self->room, counts);
    long long shed = session_field_number(counts, "shed"), excess = session_field_number(counts, "excess");
    if (shed + excess > 0)
        log_info("%lld packets were kept from pages that were behind, and %lld from pages were too large or too many",
                 shed, excess);
}

static void on_finished(void *context, const session_ending *ending)
{
    run *self = context;
    tell_losses(self);
    self->status = member_report_ending(&self->report, ending);
    if (self->plan->chairs && self->is_leaving && !self->plan->json)
        output_print(OUTPUT_PLAIN, "The meeting goes on until 'scopecast session end %s'.\n", self->report.session);
    if (ending->kind == SESSION_ENDING_DENIED)
        self->guests_ending = (session_ending){SESSION_ENDING_DENIED, "denied", "lender",
                                               "the member who lent you this page is out of the meeting; ask the "
                                               "chair for another link"};
    else if (ending->kind == SESSION_ENDING_DONE && !self->is_leaving)
        self->guests_ending = *ending;
    event_base_loopbreak(self->loop);
}

static meeting_room *find_room(void *context, const session_id *id)
{
    const run *self = context;
    session_id own = session_id_derive(&self->plan->invitation.manager, self->plan->invitation.nonce);
    return session_id_equal(id, &own) && !self->is_leaving ? self->room : NULL;
}

static bool open_own_port(run *self)
{
    scope_random random;
    scope_random_init_system(&random);
    snprintf(self->token.text, sizeof self->token.text, "own-%016llx%016llx",
             (unsigned long long)scope_random_u64(&random), (unsigned long long)scope_random_u64(&random));
    self->own_door.token = self->token.text;
    guest_settings settings = {{scope_address_from_bytes(SCOPE_IPV4, (uint8_t[]){127, 0, 0, 1})}, .plain = true};
    self->own_port =
        guest_port_open(self->loop, &settings, &(guest_site){meeting_files, self->services, &self->own_door});
    return self->own_port != NULL;
}

static bool open_guests_port(run *self)
{
    meet_plan *plan = self->plan;
    self->guests_door = (meeting_door){self, find_room};
    self->guests_port =
        guest_port_open(self->loop, &plan->lending, &(guest_site){meeting_files, self->services, &self->guests_door});
    if (!self->guests_port)
        return false;
    scope_endpoint endpoint = guest_port_endpoint(self->guests_port);
    if (scope_address_is_unspecified(&endpoint.address) && !scope_local_addresses(SCOPE_IPV4, &endpoint.address, 1) &&
        (endpoint.address.family == SCOPE_IPV4 || !scope_local_addresses(SCOPE_IPV6, &endpoint.address, 1)))
        endpoint.address = guest_port_endpoint(self->own_port).address;
    if (plan->lending.url)
        snprintf(plan->guests_url, sizeof plan->guests_url, "%s", guest_port_url(self->guests_port));
    else
        snprintf(plan->guests_url, sizeof plan->guests_url, "https://%s", scope_endpoint_text(&endpoint).text);
    plan->fingerprint = guest_port_fingerprint(self->guests_port);
    plan->is_self_signed = guest_port_is_self_signed(self->guests_port);
    return true;
}

static void announce(run *self)
{
    scope_endpoint endpoint = guest_port_endpoint(self->own_port);
    char page[sizeof "http://127.0.0.1:65535/#" + sizeof self->token.text];
    snprintf(page, sizeof page, "http://127.0.0.1:%u/#%s", endpoint.port, self->token.text);
    json_t *invite = meet_invite(self->plan);
    meet_print_ready(self->plan, page, invite);
    meeting_room_set_invite(self->room, invite);
    if (self->plan->opens_browser)
        meet_open_browser(page);
}

static void on_parted(void *loop, __attribute__((unused)) scope_time now)
{
    event_base_loopbreak(loop);
}

static void linger(run *self)
{
    scope_alarm *alarm = scope_alarm_new(self->loop, on_parted, self->loop);
    scope_alarm_set(alarm, scope_clock_now() + PARTING_TIME);
    event_base_dispatch(self->loop);
    scope_alarm_free(alarm);
}

static void take_part(run *self)
{
    static const session_bridge_settings no_ports;
    const meet_plan *plan = self->plan;
    self->own_door.own = self->room =
        meeting_room_join(self->loop, &(session_participant_settings){&plan->invitation, &plan->identity, plan->name},
                          &(meeting_member){self, self->guests_port != NULL, on_event, on_finished, on_dropped,
                                            on_lending, on_page_left});
    self->report = (member_report){plan->json, plan->invitation.name,
                                   session_participant_member(meeting_room_participant(self->room)), &no_ports};
    loop_interrupt *interrupt = loop_interrupt_new(self->loop, leave, self);
    announce(self);
    spool_start(self->loop);
    event_base_dispatch(self->loop);
    loop_interrupt_free(interrupt);

    member_relay_close(&self->relay);
    meeting_room_free(self->room, self->guests_ending.event ? &self->guests_ending : NULL);
    self->own_door.own = self->room = NULL;
    linger(self);
    spool_stop(self->is_leaving);
}

exit_status meet_run(meet_plan *plan)
{
    run self = {plan, loop_new(), .services = {meeting_service()}, .status = EXIT_FAILED};
    if (open_own_port(&self) && (plan->lending.listen.port == 0 || open_guests_port(&self)))
        take_part(&self);
    guest_port_close(self.guests_port);
    guest_port_close(self.own_port);
    event_base_free(self.loop);
    return self.status;
}
