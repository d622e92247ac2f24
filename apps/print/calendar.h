/* Moments as people write and read them. All are microseconds since 1970, as scope_clock_wall gives. */
#pragma once

#include "libscope/base/address.h"
#include "libscope/base/time.h"

#define CALENDAR_FORMS "a time such as 14:05, 2026-03-01T14:05:30Z or '10m ago'"

/* Reads "now"; "10m", "-10m" or "10m ago"; a time of day, which is the latest one that has passed; an ISO 8601 date,
 * perhaps with a time and a zone; or seconds since 1970, perhaps after "@". With no zone, the time is local. */
SCOPE_MUST_CHECK bool calendar_parse(const char *text, int64_t now, int64_t *moment);

/* "2026-03-01 14:05:30", in local time. */
scope_label calendar_text(int64_t moment);
/* "3d 4h", "12m 5s": the two largest units. */
scope_label calendar_span_text(scope_duration span);
