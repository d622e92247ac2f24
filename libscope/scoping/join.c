#include "libscope/scoping/join.h"

const char *scope_join_event_name(scope_join_event_kind kind)
{
    static const char *const names[] = {
        [SCOPE_JOIN_WAITING] = "waiting",
        [SCOPE_JOIN_JOINED] = "joined",
        [SCOPE_JOIN_MHC] = "mhc",
        [SCOPE_JOIN_REFUSED] = "refused",
        [SCOPE_JOIN_FORCED_LEAVE] = "forced-leave",
        [SCOPE_JOIN_COST_UNKNOWN] = "cost-unknown",
        [SCOPE_JOIN_DENIED] = "denied",
        [SCOPE_JOIN_LEFT] = "left",
    };
    return names[kind];
}

const char *scope_reason_name(scope_reason reason)
{
    static const char *const names[] = {
        [SCOPE_REASON_CHOICE] = "choice",       [SCOPE_REASON_MHC] = "mhc",
        [SCOPE_REASON_LOSS] = "loss",           [SCOPE_REASON_JITTER] = "jitter",
        [SCOPE_REASON_DELAY] = "delay",         [SCOPE_REASON_LAYER] = "layer",
        [SCOPE_REASON_EXPIRED] = "expired",     [SCOPE_REASON_NO_TRACE] = "no-trace",
        [SCOPE_REASON_NO_ANSWER] = "no-answer", [SCOPE_REASON_NOT_SERVED] = "not-served",
        [SCOPE_REASON_UNLISTED] = "unlisted",   [SCOPE_REASON_KEY_CHANGED] = "key-changed",
        [SCOPE_REASON_FULL] = "full",           [SCOPE_REASON_VIEW_TOO_LARGE] = "view-too-large",
        [SCOPE_REASON_RECOUNTED] = "recounted",
    };
    return names[reason];
}

double scope_quality_loss_percent(const scope_quality *quality)
{
    return quality->expected ? 100.0 * quality->lost / quality->expected : 0;
}

uint32_t scope_receiver_tag(const scope_address *reporting_address)
{
    size_t size = scope_family_size(reporting_address->family);
    scope_reader reader = scope_reader_over((scope_bytes){reporting_address->bytes, size});
    scope_read_skip(&reader, size - SCOPE_MIN(size, 4));
    return scope_read_u32(&reader);
}
