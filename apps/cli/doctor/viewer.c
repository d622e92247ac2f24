#include "apps/cli/doctor/viewer.h"

#include "apps/cli/doctor/findings.h"
#include "apps/cli/trace/run.h"
#include "apps/cli/tree/live.h"
#include "apps/print/output.h"
#include "apps/program/loop.h"
#include "libscope/host/clock.h"

#include <stdlib.h>
#include <string.h>
#include <unistd.h>

/* A channel that has just been joined is known to be silent only after some rounds of counting. */
#define PATIENCE (8 * SCOPE_SECOND)
#define LOOK_INTERVAL (250 * SCOPE_MILLISECOND)

typedef struct examination {
    http_client *client;
    scope_address address;
    scope_label viewer;
    const scope_channel *asked; /* or NULL */
    bool is_local;              /* the server is this host, so a trace from here passes the viewer's routers */
    json_t *overview;
    json_t *entries;  /* the viewer's, on any channel */
    json_t *refusals; /* of its joins, newest first */
    doctor_diagnosis diagnosis;
} examination;

static const char *text_of(const json_t *object, const char *key)
{
    return tree_text_of(object, key, "");
}

static bool has_text(const json_t *object, const char *key, const char *text)
{
    return strcmp(text_of(object, key), text) == 0;
}

static json_t *find_row(const json_t *document, const char *list, const char *key, const char *text)
{
    size_t index;
    json_t *row;
    json_array_foreach (json_object_get(document, list), index, row)
        if (has_text(row, key, text))
            return row;
    return NULL;
}

static bool is_address(const char *text, const scope_address *address)
{
    scope_address parsed;
    return scope_address_parse(text, &parsed) && scope_address_equal(&parsed, address);
}

static bool is_of_group(const json_t *entry, const scope_address *group)
{
    const char *at = strchr(text_of(entry, "channel"), '@');
    return at && is_address(at + 1, group);
}

static bool is_asked_for(const examination *self, const json_t *entry)
{
    if (!self->asked)
        return true;
    if (self->asked->source.family)
        return has_text(entry, "channel", scope_channel_text(self->asked).text);
    return is_of_group(entry, &self->asked->group);
}

/* A viewer that is listed */

static void find_silent_router(examination *self, const char *address)
{
    const json_t *router = find_row(self->overview, "routers", "address", address);
    doctor_find(&self->diagnosis, "router-silent", address, "Its router %s has not reported for %.0f s.", address,
                json_number_value(json_object_get(router, "silent_seconds")));
    doctor_advise(&self->diagnosis, "Check that the router is up, and runs scopecast-router with --report-to.");
}

static bool is_above(const json_t *tree, const char *upper, const char *link)
{
    for (unsigned i = 0; *link && i < SCOPE_PATH_MAX_LINKS; i++) {
        if (strcmp(link, upper) == 0)
            return true;
        link = text_of(find_row(tree, "links", "address", link), "parent");
    }
    return false;
}

static void find_loss_at(examination *self, const char *channel, const json_t *place)
{
    const json_t *links = json_object_get(place, "links");
    const char *first = json_string_value(json_array_get(links, 0));
    const char *last = json_string_value(json_array_get(links, json_array_size(links) - 1));
    double percent = json_number_value(json_object_get(place, "loss"));
    if (json_array_size(links) == 1)
        doctor_find(&self->diagnosis, "loss", first, "%.1f%% of %s is lost on the link %s.", percent, channel, first);
    else
        doctor_find(&self->diagnosis, "loss", first, "%.1f%% of %s is lost on one of the links from %s to %s.", percent,
                    channel, first, last);
    doctor_advise(&self->diagnosis,
                  percent < 100 ? "Check the load and the errors of the interfaces at its two ends."
                                : "Check the sender's TTL, the link's MTU, and that its routers are PIM neighbours.");
}

/* Returns false if the server did not answer. */
static bool find_loss(examination *self, const json_t *entry)
{
    const char *channel = text_of(entry, "channel");
    json_t *document = tree_fetch(self->client, channel, NULL, NULL);
    const json_t *tree = json_array_get(json_object_get(document, "channels"), 0);
    size_t index;
    const json_t *place;
    json_array_foreach (json_object_get(tree, "loss"), index, place) {
        const json_t *links = json_object_get(place, "links");
        const char *last = json_string_value(json_array_get(links, json_array_size(links) - 1));
        if (last && is_above(tree, last, text_of(entry, "link")))
            find_loss_at(self, channel, place);
    }
    json_decref(document);
    return document != NULL;
}

/* A channel's state follows its routers' counts by a round. Packets are noticed sooner than silence. */
static bool is_unsent(const json_t *summary, const json_t *rate)
{
    return json_number_value(rate) == 0 &&
           (has_text(summary, "state", "silent") || (json_is_number(rate) && has_text(summary, "state", "unknown")));
}

static bool judge_entry(examination *self, const json_t *entry)
{
    const char *channel = text_of(entry, "channel"), *router = text_of(entry, "router");
    const json_t *summary = find_row(self->overview, "channels", "channel", channel);
    const json_t *rate = json_object_get(entry, "bitrate");
    size_t before = self->diagnosis.count;
    if (json_is_true(json_object_get(entry, "stale"))) {
        find_silent_router(self, router);
    } else if (is_unsent(summary, rate)) {
        doctor_find(&self->diagnosis, "not-sent", channel, "It has joined %s, of which no router gets a packet.",
                    channel);
        doctor_advise(&self->diagnosis,
                      "Check that the sender runs, from that address, with a TTL that is large enough.");
    } else if (json_array_size(json_object_get(summary, "loss")) > 0 && !find_loss(self, entry)) {
        return false;
    }
    if (self->diagnosis.count == before && json_is_number(rate) && json_number_value(rate) == 0) {
        doctor_find(&self->diagnosis, "dropped", router, "%s is sent, but does not reach its router %s.", channel,
                    router);
        doctor_advise(&self->diagnosis, "Run 'scopecast doctor %s' on that router.", channel);
    }
    return true;
}

/* A viewer that was refused */

/* A refusal is past once the host is listed for that group. */
static bool is_refusal_of_note(const examination *self, const json_t *refusal, const json_t *entries)
{
    scope_address group;
    if (!scope_address_parse(text_of(refusal, "group"), &group) ||
        (self->asked && !scope_address_equal(&group, &self->asked->group)))
        return false;
    size_t index;
    const json_t *entry;
    json_array_foreach (entries, index, entry)
        if (is_of_group(entry, &group) && has_text(entry, "address", text_of(refusal, "address")))
            return false;
    return true;
}

static void find_refusal(examination *self, const json_t *refusal, bool is_warning)
{
    const char *router = text_of(refusal, "router");
    doctor_find(&self->diagnosis, "refused", router,
                "Its router %s refused a join of %s by %s, %.0f s ago, because %s.", router, text_of(refusal, "group"),
                text_of(refusal, "address"), json_number_value(json_object_get(refusal, "seconds_ago")),
                text_of(refusal, "reason"));
    doctor_advise(&self->diagnosis,
                  "Change the box's channel list, or that router's config for the interface with the address %s.",
                  text_of(refusal, "link"));
    self->diagnosis.findings[self->diagnosis.count - 1].is_warning = is_warning;
}

/* Only the newest is named: a box that zaps is refused many times over, for one reason. */
static bool find_own_refusal(examination *self, bool is_warning)
{
    size_t index;
    const json_t *refusal;
    json_array_foreach (self->refusals, index, refusal) {
        if (is_refusal_of_note(self, refusal, self->entries)) {
            find_refusal(self, refusal, is_warning);
            return true;
        }
    }
    return false;
}

/* A viewer that is not listed */

/* Only the last router can be told, and only by the address that faces us. */
static scope_trace *trace_viewer(const examination *self)
{
    struct event_base *loop = loop_new();
    scope_trace *trace = trace_run(loop, &(scope_host_tracer_options){SCOPE_TRACE_UNICAST, self->address});
    event_base_free(loop);
    return trace;
}

static bool may_be_own_link_local(const examination *self, const json_t *entry)
{
    scope_address address;
    return scope_address_parse(text_of(entry, "address"), &address) && address.family == SCOPE_IPV6 &&
           self->address.family == SCOPE_IPV6 && scope_address_is_link_local(&address);
}

static void find_disguised_refusal(examination *self, const json_t *document)
{
    size_t index;
    const json_t *refusal;
    json_array_foreach (json_object_get(document, "refusals"), index, refusal) {
        if (may_be_own_link_local(self, refusal) &&
            is_refusal_of_note(self, refusal, json_object_get(document, "viewers"))) {
            find_refusal(self, refusal, true);
            return;
        }
    }
}

/* An entry of that router which could be the viewer's under another address. */
static const json_t *find_disguise(const examination *self, const json_t *neighbours)
{
    size_t index;
    const json_t *entry;
    json_array_foreach (neighbours, index, entry)
        if (is_asked_for(self, entry) &&
            (may_be_own_link_local(self, entry) || json_is_true(json_object_get(entry, "or_more"))))
            return entry;
    return NULL;
}

static void find_not_joined(examination *self, const char *router)
{
    doctor_find(&self->diagnosis, "not-joined", self->viewer.text, "%s%s has %s join of %s from it.",
                *router ? "Its router " : "No reporting router", router, *router ? "taken no" : "taken a",
                self->asked ? "that channel" : "any channel");
    doctor_advise(&self->diagnosis,
                  "Tune it to the channel, and check the switch's snooping. A join that names no source is listed only "
                  "once its router knows a sender of the group; 'scopecast status' there shows it before that.");
}

/* `traced` may be any of the router's addresses, and the document names the one that it reports from. */
static void judge_neighbours(examination *self, const char *traced, const json_t *document)
{
    const char *address = text_of(document, "router");
    const json_t *router = find_row(self->overview, "routers", "address", address);
    if (!router) {
        doctor_find(&self->diagnosis, "not-reported", traced, "No report comes from %s, the last router before it.",
                    traced);
        doctor_advise(&self->diagnosis,
                      "Run scopecast-router there with --report-to, and list it here with --routers.");
        return;
    }
    if (has_text(router, "state", "silent")) {
        find_silent_router(self, address);
        return;
    }
    const json_t *disguise = find_disguise(self, json_object_get(document, "viewers"));
    find_not_joined(self, address);
    if (disguise) {
        doctor_find(&self->diagnosis, "hidden", text_of(disguise, "address"), "It may be listed as %s, on the link %s.",
                    text_of(disguise, "address"), text_of(disguise, "link"));
        doctor_advise(&self->diagnosis, "IGMPv2 hosts hide each other, and MLD reports come from a link-local address. "
                                        "Ask about that address too.");
        self->diagnosis.findings[self->diagnosis.count - 1].is_warning = true;
    }
    find_disguised_refusal(self, document);
}

static bool judge_router(examination *self, const char *traced)
{
    json_t *document = http_client_list(self->client, "viewers", "/api/v1/viewers?router=%s", traced);
    judge_neighbours(self, traced, document);
    json_decref(document);
    return document != NULL;
}

static bool judge_by_trace(examination *self, const scope_trace *trace)
{
    const scope_hop *last = trace->hop_count > 0 ? &trace->hops[trace->hop_count - 1] : NULL;
    if (trace->outcome == SCOPE_TRACE_REACHED && last && !scope_hop_is_silent(last))
        return judge_router(self, scope_address_text(&last->outgoing).text);
    if (trace->outcome != SCOPE_TRACE_REACHED) {
        doctor_find(&self->diagnosis, "unreachable", self->viewer.text, "A trace from here does not reach it.");
        doctor_advise(&self->diagnosis,
                      "Check its address, its power and its cable, unless it is known to ignore traces.");
    }
    find_not_joined(self, "");
    return true;
}

static bool judge_absence(examination *self)
{
    if (json_array_size(json_object_get(self->overview, "routers")) == 0) {
        doctor_find(&self->diagnosis, "not-reported", "this host",
                    "No router reports here, so plain viewers are unknown.");
        doctor_advise(&self->diagnosis, "Give its router --report-to, and scopecast-source --routers. The source's log "
                                        "names the routers that it refuses.");
        return true;
    }
    if (!self->is_local || scope_address_is_link_local(&self->address)) {
        find_not_joined(self, "");
        return true;
    }
    scope_trace *trace = trace_viewer(self);
    bool answered = judge_by_trace(self, trace);
    free(trace);
    return answered;
}

static bool judge(examination *self)
{
    bool listed = false;
    size_t index;
    const json_t *entry;
    json_array_foreach (self->entries, index, entry) {
        if (!is_asked_for(self, entry))
            continue;
        listed = true;
        if (!judge_entry(self, entry))
            return false;
    }
    bool refused = find_own_refusal(self, listed);
    return listed || refused || judge_absence(self);
}

/* The answer */

static void print_entry(const examination *self, const json_t *entry)
{
    const char *channel = text_of(entry, "channel"), *link = text_of(entry, "link");
    const char *name = text_of(find_row(self->overview, "channels", "channel", channel), "name");
    const json_t *rate = json_object_get(entry, "bitrate");
    output_print(OUTPUT_PLAIN, "  joined  %s%s%s%s%s%s\n", channel, *name ? "  " : "", name,
                 *link ? ", on the link " : "", link,
                 json_is_true(json_object_get(entry, "or_more")) ? ", perhaps with others" : "");
    if (json_is_number(rate))
        output_print(OUTPUT_PLAIN, "  router  %s gets %.2f Mbit/s of it\n", text_of(entry, "router"),
                     json_number_value(rate) / 1e6);
}

static void print_text(const examination *self)
{
    output_print(OUTPUT_BOLD, "%s\n", self->viewer.text);
    size_t index;
    const json_t *entry;
    json_array_foreach (self->entries, index, entry)
        print_entry(self, entry);
    doctor_print_findings(&self->diagnosis);
    if (doctor_has_fault(&self->diagnosis))
        return;
    output_print(OUTPUT_GOOD, "No fault found as far as its router.\n");
    output_print(OUTPUT_PLAIN, "  If it shows nothing, check its link, its player's port, and the drops that "
                               "'scopecast status' counts on that router.\n");
}

static void print_json(const examination *self)
{
    json_t *document = json_pack("{ss sO}", "viewer", self->viewer.text, "channels", self->entries);
    doctor_add_findings(&self->diagnosis, document);
    output_json(document);
}

static json_t *fetch_viewer(examination *self, const scope_address *address)
{
    self->address = *address;
    self->viewer = scope_address_text(address);
    json_t *listed = http_client_list(self->client, "viewers", "/api/v1/viewers?address=%s", self->viewer.text);
    self->entries = json_object_get(listed, "viewers");
    self->refusals = json_object_get(listed, "refusals");
    return listed;
}

static json_t *fetch_known_viewer(examination *self, const scope_address *addresses, size_t count)
{
    for (size_t i = 0; count > 1 && i < count; i++) {
        json_t *listed = fetch_viewer(self, &addresses[i]);
        if (!listed || json_array_size(self->entries) + json_array_size(self->refusals) > 0)
            return listed;
        json_decref(listed);
    }
    return fetch_viewer(self, addresses);
}

static bool awaits_count(const examination *self)
{
    size_t index;
    const json_t *entry;
    json_array_foreach (self->entries, index, entry)
        if (is_asked_for(self, entry) && json_is_null(json_object_get(entry, "bitrate")) &&
            !json_object_get(entry, "stale"))
            return true;
    return false;
}

static json_t *fetch_counted_viewer(examination *self, const scope_address *addresses, size_t count)
{
    scope_time deadline = scope_clock_now() + PATIENCE;
    json_t *listed = fetch_known_viewer(self, addresses, count);
    while (awaits_count(self) && scope_clock_now() < deadline) {
        usleep(LOOK_INTERVAL);
        json_decref(listed);
        listed = fetch_known_viewer(self, addresses, count);
    }
    return listed;
}

exit_status doctor_examine_viewer(const scope_address *viewer, size_t count, const scope_channel *channel,
                                  const http_target *target, bool json)
{
    examination self = {http_client_new(target), .asked = channel, .is_local = !target->server};
    json_t *listed = fetch_counted_viewer(&self, viewer, count);
    self.overview = listed ? http_client_call(self.client, "GET", NULL, "/api/v1/overview") : NULL;
    exit_status status;
    if (self.overview && judge(&self)) {
        (json ? print_json : print_text)(&self);
        status = doctor_has_fault(&self.diagnosis) ? EXIT_FAILED : EXIT_DONE;
    } else {
        status = http_client_report(self.client);
    }
    json_decref(listed);
    json_decref(self.overview);
    http_client_free(self.client);
    return status;
}
