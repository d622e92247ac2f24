#include "apps/cli/join/report.h"

#include "apps/api/tree_json.h"
#include "apps/print/output.h"

#include <string.h>

exit_status join_report_status(const scope_join_event *event)
{
    switch (event->kind) {
    case SCOPE_JOIN_REFUSED:
        return EXIT_REFUSED;
    case SCOPE_JOIN_FORCED_LEAVE:
        return EXIT_FORCED_LEAVE;
    case SCOPE_JOIN_COST_UNKNOWN:
        return EXIT_COST_UNKNOWN;
    case SCOPE_JOIN_DENIED:
        return EXIT_DENIED;
    default:
        return EXIT_DONE;
    }
}

static json_t *news_json(const join_plan *plan, const join_news *news)
{
    const scope_join_event *event = news->event;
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
    if (plan->stack.count > 1)
        json_object_update_new(entry, json_pack("{si ss}", "layer", news->layer, "channel",
                                                scope_channel_text(&plan->channels[news->layer]).text));
    return entry;
}

static scope_label mhc_text(const scope_join_event *event)
{
    scope_label label = {"an unknown cost"};
    if (event->has_mhc && event->mhc.high > event->mhc.low)
        snprintf(label.text, sizeof label.text, "MHC %u to %u", event->mhc.low, event->mhc.high);
    else if (event->has_mhc)
        snprintf(label.text, sizeof label.text, "MHC %u", event->mhc.low);
    return label;
}

static void print_cause(FILE *stream, const join_plan *plan, const join_news *news)
{
    const scope_quality *quality = news->quality;
    double window = scope_duration_seconds(plan->stack.window);
    scope_reason reason = news->event->reason;
    if (reason == SCOPE_REASON_LOSS && quality)
        fprintf(stream, "%.1f%% of the packets were lost over %g s, above --max-loss",
                scope_quality_loss_percent(quality), window);
    else if (reason == SCOPE_REASON_JITTER && quality)
        fprintf(stream, "the jitter was %.3g ms over %g s, above --max-jitter", quality->jitter_us / 1000.0, window);
    else if (reason == SCOPE_REASON_DELAY && quality)
        fprintf(stream, "the round trip was %.3g ms, above --max-delay", quality->delay_us / 1000.0);
    else if (reason == SCOPE_REASON_LAYER)
        fputs("a layer below it was lost", stream);
    else
        fprintf(stream, "%s is above L = %u", mhc_text(news->event).text,
                plan->stack.layers[news->layer].thresholds.leave);
}

static void print_news(FILE *stream, const join_plan *plan, const join_news *news)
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
    scope_join_event_kind kind = news->event->kind;
    output_print_to(stream, openings[kind].style, "%s", openings[kind].words);
    fprintf(stream, " %s", scope_channel_text(&plan->channels[news->layer]).text);
    if (plan->stack.count > 1)
        fprintf(stream, " (layer %u)", news->layer);
    if (kind == SCOPE_JOIN_JOINED || kind == SCOPE_JOIN_MHC)
        fprintf(stream, " at %s", mhc_text(news->event).text);
    if (kind == SCOPE_JOIN_JOINED && news->method)
        fprintf(stream, " (path by %s)", news->method);
    if (kind == SCOPE_JOIN_WAITING || kind == SCOPE_JOIN_REFUSED)
        fprintf(stream, ": %s is above J = %u", mhc_text(news->event).text,
                plan->stack.layers[news->layer].thresholds.join);
    if (kind == SCOPE_JOIN_FORCED_LEAVE) {
        fputs(": ", stream);
        print_cause(stream, plan, news);
    }
    fputs(".\n", stream);
    fflush(stream);
}

void join_report(const join_plan *plan, const join_news *news)
{
    FILE *stream = plan->output && strcmp(plan->output, "-") == 0 ? stderr : stdout;
    if (plan->json)
        output_json_to(stream, news_json(plan, news));
    else
        print_news(stream, plan, news);
}
