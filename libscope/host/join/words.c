/* Causes, in words for people. */
#include "libscope/host/join/private.h"

scope_label scope_join_cost_text(const scope_join_event *event)
{
    scope_label label = {"an unknown cost"};
    if (event->has_mhc && event->mhc.high > event->mhc.low)
        JOIN_SAY(label, "MHC %u to %u", event->mhc.low, event->mhc.high);
    else if (event->has_mhc)
        JOIN_SAY(label, "MHC %u", event->mhc.low);
    return label;
}

join_text scope_join_explain(const scope_layers_settings *stack, const scope_join_news *news)
{
    const scope_join_event *event = &news->event;
    const scope_quality *quality = news->quality;
    const scope_thresholds *thresholds = &stack->layers[news->layer].thresholds;
    double window = scope_duration_seconds(stack->window);
    join_text cause = {""};
    if (event->kind == SCOPE_JOIN_WAITING || event->kind == SCOPE_JOIN_REFUSED)
        JOIN_SAY(cause, "%s is above J = %u", scope_join_cost_text(event).text, thresholds->join);
    else if (event->reason == SCOPE_REASON_LOSS && quality)
        JOIN_SAY(cause, "%.1f%% of the packets were lost over %g s, above --max-loss",
                 scope_quality_loss_percent(quality), window);
    else if (event->reason == SCOPE_REASON_JITTER && quality)
        JOIN_SAY(cause, "the jitter was %.3g ms over %g s, above --max-jitter", quality->jitter_us / 1000.0, window);
    else if (event->reason == SCOPE_REASON_DELAY && quality)
        JOIN_SAY(cause, "the round trip was %.3g ms, above --max-delay", quality->delay_us / 1000.0);
    else if (event->reason == SCOPE_REASON_LAYER)
        JOIN_SAY(cause, "a layer below it was lost");
    else if (event->kind == SCOPE_JOIN_FORCED_LEAVE)
        JOIN_SAY(cause, "%s is above L = %u", scope_join_cost_text(event).text, thresholds->leave);
    return cause;
}

join_text scope_join_explain_key(const scope_address *peer, const char *flag)
{
    scope_label name = scope_address_text(peer);
    join_text cause;
    if (flag)
        JOIN_SAY(cause, "%s has another key than %s gives; compare it with 'scopecast key' there", name.text, flag);
    else
        JOIN_SAY(cause, "the key of %s has changed; if its operator confirms that, run 'scopecast key forget %s'",
                 name.text, name.text);
    return cause;
}
