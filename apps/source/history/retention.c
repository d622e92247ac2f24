/* What the history keeps. Invariant: no stay is pruned for the cap before it is in the daily totals. */
#include "apps/source/history/private.h"

#include <time.h>

#define LONGEST_DAY (25 * SCOPE_HOUR)

/* Stays in one transaction, for which the host's other programs wait. */
enum { STEP = 50000 };

/* On this host's calendar, which is the one that its operator bills by. */
static int64_t next_midnight(int64_t date)
{
    struct tm parts;
    if (!localtime_r(&(time_t){date / SCOPE_SECOND}, &parts))
        return date;
    struct tm next = {.tm_year = parts.tm_year, .tm_mon = parts.tm_mon, .tm_mday = parts.tm_mday + 1, .tm_isdst = -1};
    return mktime(&next) * SCOPE_SECOND;
}

/* A day goes as soon as its start is older than `keep`, so a short `keep` needs short days. */
static bool find_close(db *state, int64_t began, scope_duration keep, int64_t *close)
{
    *close = began;
    if (!db_history_time_to_date(state, close))
        return false;
    *close = next_midnight(*close);
    if (!db_history_date_to_time(state, close))
        return false;
    int64_t latest = began + SCOPE_MIN(LONGEST_DAY, SCOPE_MAX(keep / 4, SCOPE_SECOND));
    *close = *close > began ? SCOPE_MIN(*close, latest) : latest;
    return true;
}

static bool lengthen(history *self, db_span *day, int64_t until)
{
    while (day->ended < until) {
        db_span step = {day->ended, until};
        if (!db_stays_shorten(self->state, STEP, &step) ||
            !history_add_up(self, (db_span){day->began, step.ended}, step.began))
            return false;
        day->ended = step.ended;
    }
    return true;
}

/* Adds up each day that has closed, and of the present one what lies before the cutoff. Once more than a step waits, it
 * adds up everything, which spares each question about the bills a long replay. */
static bool settle(history *self, scope_duration keep, int64_t cutoff, int64_t now)
{
    db_span day = {now, now};
    if (!db_day_last(self->state, &day))
        return false;
    if (day.ended < now - keep)
        day = (db_span){now - keep, now - keep};
    db_span waiting = {day.ended, now};
    if (!db_stays_shorten(self->state, STEP, &waiting))
        return false;
    cutoff = waiting.ended < now ? now : cutoff;
    for (int64_t close; find_close(self->state, day.began, keep, &close); day.began = day.ended) {
        if (!lengthen(self, &day, close <= now ? close : cutoff))
            return false;
        if (close > now)
            return true;
    }
    return false;
}

bool history_tidy(history *self, const history_settings *settings, int64_t now)
{
    int64_t cutoff = 0, most = (int64_t)settings->max_entries;
    if (!db_stays_cutoff(self->state, most, &cutoff) || !settle(self, settings->keep, cutoff, now))
        return false;
    db_begin(self->state, DB_SOFT);
    db_history_prune(self->state, now - settings->keep, most);
    return db_commit(self->state);
}
