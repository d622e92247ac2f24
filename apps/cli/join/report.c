#include "apps/cli/join/report.h"

#include "apps/api/stream_json.h"
#include "apps/api/tree_json.h"
#include "apps/print/log.h"
#include "apps/print/output.h"

#include <inttypes.h>
#include <string.h>

static FILE *stream_of(const join_plan *plan)
{
    return plan->output && strcmp(plan->output, "-") == 0 ? stderr : stdout;
}

static json_t *add_layer(json_t *entry, const join_plan *plan, unsigned layer)
{
    if (plan->options.stack.count > 1)
        json_object_update_new(entry, json_pack("{si ss}", "layer", layer, "channel",
                                                scope_channel_text(&plan->options.channels[layer]).text));
    return entry;
}

/* The stream's health */

static void print_health(FILE *stream, const join_plan *plan, unsigned layer, const scope_stream_health *health,
                         bool ever)
{
    json_t *document = stream_json(health);
    stream_words faults = stream_json_faults(document, ever);
    const char *name = json_string_value(json_object_get(document, "programme"));
    if (plan->options.stack.count > 1)
        fprintf(stream, "Layer %u: ", layer);
    if (name)
        output_print_to(stream, OUTPUT_BOLD, "\"%s\", ", name);
    json_decref(document);
    fprintf(stream, "%s at %.3g Mbit/s: ", health->is_rtp ? "MPEG-TS in RTP" : "raw MPEG-TS", health->bitrate / 1e6);
    if (*faults.text)
        output_print_to(stream, OUTPUT_BAD, "TR 101 290 errors: %s.\n", faults.text);
    else
        output_print_to(stream, OUTPUT_GOOD, "no TR 101 290 errors%s.\n", ever ? "" : " now");
}

void join_report_health(const join_plan *plan, unsigned layer, const scope_stream_health *health)
{
    if (!health->is_ts)
        return;
    if (!plan->json) {
        print_health(stream_of(plan), plan, layer, health, false);
        return;
    }
    json_t *entry = json_pack("{ss}", "event", "stream");
    json_object_update_new(entry, stream_json(health));
    output_json_to(stream_of(plan), add_layer(entry, plan, layer));
}

/* The summary */

static uint64_t missing_of(const scope_join_counts *counts)
{
    return counts->stream.missing + counts->raw_lost;
}

static uint64_t dropped_of(const scope_join_counts *counts)
{
    return counts->stream.duplicates + counts->stream.late + counts->stream.strays + counts->rtcp;
}

static json_t *summary_json(const scope_join *join, uint64_t unwritten)
{
    json_t *entry = json_pack("{ss}", "event", "summary");
    scope_join_counts counts = scope_join_count(join);
    const struct {
        const char *name;
        uint64_t value;
    } fields[] = {
        {"received", counts.received},
        {"lost", counts.stream.repaired + missing_of(&counts)},
        {"repaired", counts.stream.repaired},
        {"missing", missing_of(&counts)},
        {"dropped", dropped_of(&counts) + unwritten},
        {"duplicates", counts.stream.duplicates},
        {"late", counts.stream.late},
        {"strays", counts.stream.strays},
        {"rtcp", counts.rtcp},
        {"unwritten", unwritten},
        {"overrun", counts.overrun},
        {"restarts", counts.stream.restarts},
    };
    for (size_t i = 0; i < SCOPE_COUNT_OF(fields); i++)
        json_object_set_new(entry, fields[i].name, json_integer((json_int_t)fields[i].value));
    const scope_stream_health *health = scope_join_health(join, 0);
    json_object_set_new(entry, "stream", health ? stream_json(health) : json_null());
    return entry;
}

static void print_summary(FILE *stream, const join_plan *plan, const scope_join *join, uint64_t unwritten)
{
    scope_join_counts counts = scope_join_count(join);
    const scope_stream_health *base = scope_join_health(join, 0);
    fprintf(stream, "Received %" PRIu64 " datagram%s; ", counts.received, counts.received == 1 ? "" : "s");
    if (base && !base->is_rtp && !base->is_ts && counts.stream.repaired + missing_of(&counts) == 0)
        fputs("only RTP and MPEG-TS show what is lost", stream);
    else
        fprintf(stream, "%s%" PRIu64 " lost, %" PRIu64 " repaired",
                counts.raw_lost || counts.stream.restarts ? "at least " : "",
                counts.stream.repaired + missing_of(&counts), counts.stream.repaired);
    fprintf(stream, ", %" PRIu64 " dropped", dropped_of(&counts) + unwritten);
    if (dropped_of(&counts) > 0)
        fprintf(stream, " (%" PRIu64 " duplicate, %" PRIu64 " late, %" PRIu64 " stray, %" PRIu64 " RTCP)",
                counts.stream.duplicates, counts.stream.late, counts.stream.strays, counts.rtcp);
    if (unwritten > 0)
        fprintf(stream, ", %" PRIu64 " of them because the reader was too slow", unwritten);
    if (counts.stream.restarts > 0)
        fprintf(stream, "; the stream broke off and began anew %" PRIu64 " time%s", counts.stream.restarts,
                counts.stream.restarts == 1 ? "" : "s");
    output_print_to(stream, OUTPUT_PLAIN, ".\n");
    for (unsigned i = 0; i < plan->options.stack.count; i++) {
        const scope_stream_health *health = scope_join_health(join, i);
        if (health && health->is_ts)
            print_health(stream, plan, i, health, true);
    }
}

void join_report_summary(const join_plan *plan, const scope_join *join, uint64_t unwritten)
{
    if (plan->json)
        output_json_to(stream_of(plan), summary_json(join, unwritten));
    else
        print_summary(stream_of(plan), plan, join, unwritten);
}

/* The join's own events */

static json_t *news_json(const join_plan *plan, const scope_join_news *news)
{
    const scope_join_event *event = &news->event;
    json_t *entry = json_pack("{ss}", "event", scope_join_event_name(event->kind));
    bool failed = event->kind == SCOPE_JOIN_COST_UNKNOWN || event->kind == SCOPE_JOIN_DENIED;
    if (!failed && event->kind != SCOPE_JOIN_LEFT) {
        json_object_set_new(entry, "mhc", json_null());
        if (event->has_mhc)
            tree_json_set_mhc(entry, event->mhc);
    }
    if (failed || event->kind == SCOPE_JOIN_FORCED_LEAVE)
        json_object_set_new(entry, "reason", json_string(scope_reason_name(event->reason)));
    if (news->quality)
        tree_json_set_quality(entry, news->quality);
    if (event->kind == SCOPE_JOIN_JOINED && news->method)
        json_object_set_new(entry, "method", json_string(news->method));
    return add_layer(entry, plan, news->layer);
}

static void print_news(FILE *stream, const join_plan *plan, const scope_join_news *news)
{
    static const struct {
        output_style style;
        const char *words;
    } openings[] = {
        [SCOPE_JOIN_WAITING] = {OUTPUT_NOTICE, "Waiting for"},
        [SCOPE_JOIN_JOINED] = {OUTPUT_GOOD, "Joined"},
        [SCOPE_JOIN_MHC] = {OUTPUT_PLAIN, "Now on"},
        [SCOPE_JOIN_REFUSED] = {OUTPUT_BAD, "Refused"},
        [SCOPE_JOIN_FORCED_LEAVE] = {OUTPUT_BAD, "Forced to leave"},
        [SCOPE_JOIN_COST_UNKNOWN] = {OUTPUT_NOTICE, "Cost unknown for"},
        [SCOPE_JOIN_DENIED] = {OUTPUT_BAD, "Denied"},
        [SCOPE_JOIN_LEFT] = {OUTPUT_PLAIN, "Left"},
    };
    scope_join_event_kind kind = news->event.kind;
    output_print_to(stream, openings[kind].style, "%s", openings[kind].words);
    fprintf(stream, " %s", scope_channel_text(&plan->options.channels[news->layer]).text);
    if (plan->options.stack.count > 1)
        fprintf(stream, " (layer %u)", news->layer);
    if (kind == SCOPE_JOIN_JOINED || kind == SCOPE_JOIN_MHC)
        fprintf(stream, " at %s", scope_join_cost_text(&news->event).text);
    if (kind == SCOPE_JOIN_JOINED && news->method)
        fprintf(stream, " (path by %s)", news->method);
    if (kind == SCOPE_JOIN_WAITING || kind == SCOPE_JOIN_REFUSED || kind == SCOPE_JOIN_FORCED_LEAVE)
        fprintf(stream, ": %s", news->cause);
    fputs(".\n", stream);
    fflush(stream);
}

void join_report(const join_plan *plan, const scope_join *join, uint64_t unwritten, const scope_join_news *news)
{
    FILE *stream = stream_of(plan);
    if (news->last && scope_join_count(join).received > 0)
        join_report_summary(plan, join, unwritten);
    if (plan->json)
        output_json_to(stream, news_json(plan, news));
    else
        print_news(stream, plan, news);
    if (!news->last && (news->event.kind == SCOPE_JOIN_COST_UNKNOWN || news->event.kind == SCOPE_JOIN_DENIED))
        log_warning("%s%s", news->cause, plan->options.stack.wait ? " (still trying)" : "");
}
