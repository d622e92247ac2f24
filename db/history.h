/* A source's history: stays, their daily totals, the event log, and the size of each audience. Times are microseconds
 * on the history's own clock, which never steps. Dates are microseconds since 1970, as the host's clock had them. The
 * functions that return nothing belong in a transaction, whose commit reports their failure. */
#pragma once

#include "db/db.h"
#include "libscope/scoping/join.h"
#include "libscope/tree/ledger.h"

enum { DB_STAY_MAX_PATH_BYTES = SCOPE_PATH_MAX_BYTES + 4 * SCOPE_PATH_MAX_LINKS };

typedef struct db_stay_key {
    scope_channel channel;
    uint8_t or_more; /* of a plain viewer; it names no other stay */
    uint8_t unused;
    scope_receiver_id receiver;
    uint32_t payer; /* stands for its key; 0 if that is not known */
} db_stay_key;

typedef struct db_stay {
    int64_t id;
    db_stay_key key;
    scope_thresholds thresholds;
    scope_priced_path priced;
} db_stay;

typedef struct db_event {
    int64_t id;
    int64_t time; /* a date, when it is listed */
    scope_channel channel;
    scope_address receiver;
    const char *kind;
    uint32_t mhc;
    const char *reason; /* may be NULL */
    bool plain;
    uint32_t leave; /* its L */
    uint32_t loss;  /* packets in a million */
} db_event;

/* From this time until the next era, a time plus the skew is its date. */
typedef struct db_era {
    int64_t since;
    int64_t skew;
} db_era;

/* A channel with no group stands for all of them. */
typedef struct db_period {
    scope_channel channel;
    int64_t from;
    int64_t to;
} db_period;

typedef struct db_span {
    int64_t began;
    int64_t ended;
} db_span;

typedef struct db_total {
    db_stay_key key;
    int64_t present;
    double amount; /* cost times seconds */
} db_total;

/* An entry matches if `text`, in lower case, is part of it, or if `channels` has its GROUP or SOURCE@GROUP between
 * spaces. With no text, all match. */
typedef struct db_search {
    char *text;
    char *channels;
} db_search;

/* The form in which db_stay_begin takes a path, which is small enough to wait in a queue. */
void db_stay_write_path(scope_writer *writer, const scope_priced_path *priced);

void db_stay_begin(db *state, const db_stay_key *key, scope_thresholds thresholds, scope_bytes path, int64_t time);
void db_stay_end(db *state, const db_stay_key *key, int64_t time);
void db_event_add(db *state, const db_event *event);
void db_audience_set(db *state, const scope_channel *channel, uint32_t receivers, int64_t time);

/* Notes that the history is complete up to this time. */
void db_history_extend(db *state, int64_t time);
/* It may have begun already. */
void db_era_begin(db *state, db_era era);
/* Ends every stay where the history is complete to, and notes a gap from there until `resumed`. */
void db_history_interrupt(db *state, int64_t resumed);
/* Forgets what ended before `horizon`, and the oldest beyond `most` ended stays or `most` events. The totals, and a
 * coarser audience, go only at the horizon. */
void db_history_prune(db *state, int64_t horizon, int64_t most);
/* Raises *time to where the stays would start after keeping the last `most`. */
SCOPE_MUST_CHECK bool db_stays_cutoff(db *state, int64_t most, int64_t *time);
/* Lowers `span->ended` so that about `most` stays end within the span, at most. */
SCOPE_MUST_CHECK bool db_stays_shorten(db *state, int64_t most, db_span *span);

/* Makes a day, or lengthens the last. */
void db_day_set(db *state, db_span day);
void db_total_add(db *state, int64_t day, const db_total *total);
/* With no day, an empty span where the stays start. */
SCOPE_MUST_CHECK bool db_day_last(db *state, db_span *day);
/* The days to bill a period from: those that lie within it, and those that reach into it where no stays remain. With
 * none, an empty span at its end. */
SCOPE_MUST_CHECK bool db_days_for(db *state, const db_period *period, db_span *days);
typedef void db_total_visitor(void *context, const db_total *total);
SCOPE_MUST_CHECK bool db_totals_list(db *state, const db_period *days, db_total_visitor *visit, void *context);

/* The last `limit` that touch the period, oldest first and as dates. `count` is of them all. */
typedef void db_gap_visitor(void *context, db_span dates, int64_t count);
SCOPE_MUST_CHECK bool db_gaps_list(db *state, const db_period *period, int64_t limit, db_gap_visitor *visit,
                                   void *context);

/* Every channel that has had an audience, served still or not. */
typedef void db_channel_visitor(void *context, const scope_channel *channel);
SCOPE_MUST_CHECK bool db_history_channels(db *state, db_channel_visitor *visit, void *context);

/* Where the totals or the stays start, whichever is earlier. Leaves it alone if nothing was ever recorded. */
SCOPE_MUST_CHECK bool db_totals_since(db *state, int64_t *since);
/* Leaves *since alone if nothing was ever recorded. */
SCOPE_MUST_CHECK bool db_history_since(db *state, int64_t *since);
/* The last era, and the time up to which the history is complete. Leaves them alone if nothing was ever recorded. */
SCOPE_MUST_CHECK bool db_history_end(db *state, db_era *era, int64_t *until);
/* These convert in place. A date that the clock showed twice is the later one, and one that it never showed is the
 * start of the era with the next date. */
SCOPE_MUST_CHECK bool db_history_date_to_time(db *state, int64_t *moment);
SCOPE_MUST_CHECK bool db_history_time_to_date(db *state, int64_t *moment);

/* Visits the stays that span `period->to`, in the order that they began. */
typedef void db_stay_visitor(void *context, const db_stay *stay);
SCOPE_MUST_CHECK bool db_stays_at(db *state, const db_period *period, db_stay_visitor *visit, void *context);

/* Visits the start and the end of each stay, cut to the period: channel by channel, in order of time, and at one time
 * the ends first. */
typedef void db_edge_visitor(void *context, const db_stay *stay, bool begins, int64_t time);
SCOPE_MUST_CHECK bool db_stays_replay(db *state, const db_period *period, db_edge_visitor *visit, void *context);

/* Newest first, and only those with an id below `before`. */
typedef void db_event_visitor(void *context, const db_event *event);
SCOPE_MUST_CHECK bool db_events_list(db *state, const db_period *period, const db_search *search, int64_t before,
                                     int64_t limit, db_event_visitor *visit, void *context);

SCOPE_MUST_CHECK bool db_audience_at(db *state, const scope_channel *channel, int64_t time, int64_t *receivers);
