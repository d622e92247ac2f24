/* What the files of this folder share. */
#pragma once

#include "apps/source/history/history.h"
#include "db/history.h"
#include "libscope/host/clock.h"

typedef struct history_batch history_batch;
typedef struct history_statement history_statement;

struct history {
    const source_server *server;
    history_settings settings;
    bool closing;
    worker *worker;
    scope_alarm *alarm;
    scope_clock_watch clock;
    db_era era;

    history_batch *batch; /* being filled; may be NULL */
    size_t unwritten;     /* changes in it and with the worker */
    bool broken;          /* changes were missed, so the stays need a fresh start once a batch gets through */
    scope_time prune_due;
    size_t since_pruning; /* changes */
    size_t questions;     /* with the worker */
    uint64_t failures;

    /* The worker's own. */
    db *state;
    scope_random random;
    history_statement *statement; /* the bills last made, for their later pages; may be NULL */
    bool failing;                 /* a batch has failed, so the later ones are void until a fresh start */
};

/* clock.c */
SCOPE_MUST_CHECK bool history_clock_start(history *self);
/* The history's own clock, in whole milliseconds. */
int64_t history_now(const history *self);
/* Begins an era if the host's clock has been set. */
void history_clock_follow(history *self);

/* Hands the changes so far to the worker. */
void history_flush(history *self);

/* A request that the worker answers. */
typedef struct history_question {
    history *history;
    http_request *request;
    db_period dates;  /* as asked and answered */
    db_period period; /* the same, on the history's clock */
    http_page page;
    db_search search;                                          /* owned */
    enum { HISTORY_STAYS, HISTORY_TOTALS, HISTORY_LOG } reach; /* which of them says how far back it can go */
    int64_t before;                                            /* of the log */
    int64_t samples;                                           /* of the audience */
    int64_t now; /* the date when it was asked, and the skew of that era */
    int64_t skew;
    bool too_early; /* the period ends before the history starts, which is then `dates.from` */

    bool (*work)(struct history_question *question); /* on the worker; false if the state file failed it */
    json_t *answer;
    json_t *gaps; /* members for the answer */
    db_problem problem;
    scope_map trees; /* of a question about a past moment */
} history_question;

void history_add_routes(history *self, http_server *server);

/* Seconds since 1970, as the API gives every time. */
json_t *history_time_json(int64_t time);

/* search.c. All but history_search_matches use the channels' names, so they belong on the loop. */
/* `text` may be NULL. */
db_search history_search_new(const history *self, const char *text);
bool history_search_matches(const db_search *search, const db_stay_key *key);
/* Gives a "name" to each entry whose "channel" has one. */
void history_name_entries(const history *self, const json_t *entries);
/* SOURCE@GROUP, in numbers. */
SCOPE_MUST_CHECK bool history_parse_channel(const char *text, scope_channel *channel);

/* audience.c */
bool history_sample_audience(history_question *question);
bool history_list_channels(history_question *question);

/* past.c. Building and freeing belong on the worker; describing uses the config, so it belongs on the loop. */
bool history_build_trees(history_question *question);
json_t *history_describe_trees(history_question *question);
void history_free_trees(history_question *question);

/* bills.c */
bool history_make_bills(history_question *question);
void history_statement_free(history_statement *statement);
/* Adds the stays of a day from `from` to its end into the totals, in a transaction of its own. */
SCOPE_MUST_CHECK bool history_add_up(history *self, db_span day, int64_t from);

/* retention.c. On the worker: adds up the days that have ended and the stays that must go, and then prunes. */
SCOPE_MUST_CHECK bool history_tidy(history *self, const history_settings *settings, int64_t now);
