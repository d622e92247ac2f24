#include "apps/cli/join/report.h"

#include "apps/api/tree_json.h"
#include "apps/print/log.h"
#include "apps/print/output.h"

#include <string.h>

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
    if (plan->options.stack.count > 1)
        json_object_update_new(entry, json_pack("{si ss}", "layer", news->layer, "channel",
                                                scope_channel_text(&plan->options.channels[news->layer]).text));
    return entry;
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

void join_report(const join_plan *plan, const scope_join_news *news)
{
    FILE *stream = plan->output && strcmp(plan->output, "-") == 0 ? stderr : stdout;
    if (plan->json)
        output_json_to(stream, news_json(plan, news));
    else
        print_news(stream, plan, news);
    if (!news->last && (news->event.kind == SCOPE_JOIN_COST_UNKNOWN || news->event.kind == SCOPE_JOIN_DENIED))
        log_warning("%s%s", news->cause, plan->options.stack.wait ? " (still trying)" : "");
}
