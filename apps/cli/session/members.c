/* `session members`: the roster once, or each change to it as it happens. */
#include "apps/cli/session/commands.h"
#include "apps/cli/session/desk.h"
#include "apps/print/output.h"
#include "apps/print/table.h"
#include "apps/program/loop.h"

#include <string.h>
#include <strings.h>

typedef struct viewer {
    session_desk desk;
    bool all;
    bool waiting;
    bool watch;

    json_t *shown; /* by fingerprint, as last printed */
    bool failed;
    bool gone; /* the failure was that there is no such session */
    struct event_base *loop;
    scope_alarm *poll;
} viewer;

static const options_usage usage = {
    .name = "scopecast session members",
    .operands = "NAME",
    .summary = "Show a session's members and its waiting list.",
    .example = "scopecast session members standup\nscopecast session members standup --waiting --watch",
};

static const setting flags[] = {
    {"waiting", SETTING_BOOLEAN(viewer, waiting), NULL, "only the waiting list"},
    {"all", SETTING_BOOLEAN(viewer, all), NULL, "those who were denied or removed too"},
    {"watch", SETTING_BOOLEAN(viewer, watch), NULL, "keep running, and print each change"},
    {0},
};

static bool is_in_state(const json_t *member, const char *state)
{
    return strcmp(session_field_text(member, "state"), state) == 0;
}

static bool is_wanted(const viewer *self, const json_t *member)
{
    return is_in_state(member, "waiting") || (!self->waiting && (self->all || is_in_state(member, "admitted")));
}

static const char *status_text(const json_t *member)
{
    return session_field_text(member, is_in_state(member, "admitted") ? "status" : "state");
}

static scope_label place_text(const json_t *member)
{
    scope_label place = {"away"};
    const char *path = session_field_text(member, "path");
    if (session_field_flag(member, "online") && *session_field_text(member, "via"))
        snprintf(place.text, sizeof place.text, "via %s", session_field_text(member, "via"));
    else if (session_field_flag(member, "online"))
        snprintf(place.text, sizeof place.text, "%.60s%s%.10s", session_field_text(member, "address"),
                 *path ? ", " : "", path);
    return place;
}

static scope_label notes_text(const json_t *member)
{
    static const char *const notes[][2] = {{"chair", "chair"},      {"floor", "has the floor"},
                                           {"hand", "hand raised"}, {"muted", "muted"},
                                           {"lends", "may lend"},   {"exempt", "exempt from the lecture"}};
    scope_label label = {0};
    char *end = label.text;
    for (size_t i = 0; i < SCOPE_COUNT_OF(notes); i++) {
        if (session_field_flag(member, notes[i][0]))
            end = stpcpy(stpcpy(end, end == label.text ? "" : ", "), notes[i][1]);
    }
    return label;
}

static void print_members(const session_desk *desk, const json_t *answer)
{
    const json_t *members = json_object_get(answer, "members");
    if (json_array_size(members) == 0) {
        output_print(OUTPUT_PLAIN, "Nobody to show in '%s'.\n", desk->session);
        return;
    }
    table *rows = TABLE_NEW("NAME", "FINGERPRINT", "STATUS", "FROM", "NOTES");
    for (size_t i = 0; i < json_array_size(members); i++) {
        const json_t *member = json_array_get(members, i);
        table_cell(rows, "%s", session_field_text(member, "name"));
        table_cell(rows, "%s", session_field_text(member, "fingerprint"));
        table_cell(rows, "%s", status_text(member));
        table_cell(rows, "%s", place_text(member).text);
        table_cell(rows, "%s", notes_text(member).text);
    }
    table_print(rows, 0);
    table_free(rows);
}

static double hand_time(const json_t *member)
{
    return json_number_value(json_object_get(member, "hand_since"));
}

/* Raised hands come first, in the order raised. The rest keep their order of arrival. */
static void put_hands_first(json_t *members)
{
    for (size_t i = 0, hands = 0; i < json_array_size(members); i++) {
        json_t *member = json_array_get(members, i);
        if (hand_time(member) == 0)
            continue;
        size_t place = hands++;
        while (place > 0 && hand_time(json_array_get(members, place - 1)) > hand_time(member))
            place--;
        json_array_insert(members, place, member);
        json_array_remove(members, i + 1);
    }
}

static exit_status show(viewer *self)
{
    json_t *answer = session_desk_list(&self->desk, SESSION_API_MEMBERS);
    json_t *members = json_object_get(answer, "members");
    for (size_t i = json_array_size(members); i-- > 0;) {
        if (!is_wanted(self, json_array_get(members, i)))
            json_array_remove(members, i);
    }
    if (!self->desk.arguments.json)
        put_hands_first(members);
    json_object_del(answer, "total");
    return session_desk_finish(&self->desk, answer, print_members);
}

static void print_change(const viewer *self, json_t *member)
{
    if (self->desk.arguments.json) {
        json_t *event = json_pack("{ss}", "event", "member");
        json_object_update(event, member);
        output_json(event);
        return;
    }
    scope_label notes = notes_text(member);
    bool wants_chair = is_in_state(member, "waiting") || session_field_flag(member, "hand");
    output_print(wants_chair ? OUTPUT_NOTICE : OUTPUT_PLAIN, "%s (%s): %s; %s%s%s\n",
                 session_field_text(member, "name"), session_field_text(member, "fingerprint"), status_text(member),
                 place_text(member).text, *notes.text ? "; " : "", notes.text);
}

/* Someone who passes out of view is printed that last time. */
static bool refresh(viewer *self)
{
    json_t *answer = session_desk_list(&self->desk, SESSION_API_MEMBERS);
    const json_t *members = json_object_get(answer, "members");
    json_t *shown = json_object();
    for (size_t i = 0; i < json_array_size(members); i++) {
        json_t *member = json_array_get(members, i);
        const char *fingerprint = session_field_text(member, "fingerprint");
        const json_t *before = json_object_get(self->shown, fingerprint);
        if ((before || is_wanted(self, member)) && !json_equal(before, member))
            print_change(self, member);
        if (is_wanted(self, member))
            json_object_set(shown, fingerprint, member);
    }
    json_decref(self->shown);
    self->shown = shown;
    self->failed = !answer;
    self->gone = !answer && http_client_status(self->desk.client) == 404;
    json_decref(answer);
    return !self->failed && !ferror(stdout);
}

static bool on_event(void *context, json_t *event)
{
    viewer *self = context;
    bool is_first = strcmp(session_field_text(event, "event"), "hello") == 0;
    if (!is_first && strcasecmp(session_field_text(event, "session"), self->desk.session) != 0)
        return true;
    return refresh(self);
}

static void on_poll(void *context, scope_time now)
{
    viewer *self = context;
    if (refresh(self))
        scope_alarm_set(self->poll, now + SCOPE_SECOND);
    else
        event_base_loopbreak(self->loop);
}

/* A member's link carries no event stream. */
static void poll_through_member(viewer *self)
{
    self->loop = loop_new();
    loop_interrupt *interrupt = loop_interrupt_new(self->loop, NULL, NULL);
    self->poll = scope_alarm_new(self->loop, on_poll, self);
    scope_alarm_set(self->poll, scope_clock_now() + SCOPE_SECOND);
    event_base_dispatch(self->loop);
    scope_alarm_free(self->poll);
    loop_interrupt_free(interrupt);
    event_base_free(self->loop);
}

static exit_status watch(viewer *self)
{
    session_desk *desk = &self->desk;
    bool began = refresh(self);
    if (began && desk->through_member)
        poll_through_member(self);
    else if (began && !http_client_follow(desk->client, on_event, self, "/api/v1/events"))
        self->failed = true;
    json_decref(self->shown);

    bool ended = began && self->gone;
    if (ended && desk->arguments.json)
        output_json(json_pack("{ss}", "event", "ended"));
    else if (ended)
        puts("The session has ended.");
    return self->failed && !ended ? session_desk_finish(desk, NULL, NULL) : session_desk_close(desk, EXIT_DONE);
}

exit_status session_command_members(int argc, char **argv)
{
    viewer self = {0};
    session_desk_open(&self.desk, &usage, flags, &self, argc, argv);
    return self.watch ? watch(&self) : show(&self);
}
