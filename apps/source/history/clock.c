/* The history keeps time by a clock of its own, which runs at the true pace and never steps. When the host's clock is
 * set, a new era gives later times other dates, and nothing that was recorded changes.
 *
 * A long stop cannot be told from a clock that is ahead. So it begins an era too, and makes nothing older. */
#include "apps/source/history/private.h"

#include "apps/print/calendar.h"
#include "apps/print/log.h"

#define LONGEST_COUNTED_STOP (10 * SCOPE_MINUTE)

static int64_t in_whole_milliseconds(int64_t time)
{
    return time / SCOPE_MILLISECOND * SCOPE_MILLISECOND;
}

int64_t history_now(const history *self)
{
    return in_whole_milliseconds(scope_clock_now() + self->clock.offset - self->era.skew);
}

bool history_clock_start(history *self)
{
    self->clock = scope_clock_watch_start();
    int64_t until = history_now(self);
    if (!db_history_end(self->state, &self->era, &until))
        return false;
    scope_duration stop = history_now(self) - until;
    if (stop >= 0 && stop <= LONGEST_COUNTED_STOP)
        return true;
    scope_label end = calendar_text(until + self->era.skew);
    if (stop < 0)
        log_warning(
            "the clock is %s behind the end of the history, %s; it was wrong then or is now, and nothing is lost",
            calendar_span_text(-stop).text, end.text);
    else
        log_info(
            "the clock is %s past the end of the history, %s; in case it is wrong, that does not count toward keep",
            calendar_span_text(stop).text, end.text);
    /* The dates between the eras fall on a millisecond in which nobody is on a tree. */
    self->era = (db_era){until + SCOPE_MILLISECOND, self->era.skew + stop - 2 * SCOPE_MILLISECOND};
    return true;
}

void history_clock_follow(history *self)
{
    scope_duration step = scope_clock_watch_step(&self->clock);
    if (step == 0)
        return;
    self->era.skew += step;
    self->era.since = history_now(self);
    log_warning("the clock was set %s by %s; the history keeps its earlier dates, and bills the true time",
                step > 0 ? "forward" : "back", calendar_span_text(step > 0 ? step : -step).text);
}
