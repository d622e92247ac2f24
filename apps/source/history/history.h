/* What a source's trees have been, and the routes that tell it: the tree at a past moment, the event log, the size of
 * the audience over time, and the bills.
 *
 * The loop only copies each change, at the cost of one path. A thread of its own writes them in batches, and answers
 * the questions after them, so that an answer holds all that happened before it was asked. */
#pragma once

#include "apps/source/server.h"

typedef struct history history;

typedef struct history_settings {
    scope_duration keep;  /* 0 turns the history off */
    uint64_t max_entries; /* of ended stays, and of events */
} history_settings;

#define HISTORY_DEFAULTS ((history_settings){.keep = 35 * SCOPE_DAY, .max_entries = 1000000})

/* The keys of the [history] section. */
extern const setting history_config_keys[];

/* Starts from the receivers that the source has now. Logs a failure. */
history *history_open(source_server *server, const history_settings *settings);
/* Writes what is left. The source must not change afterwards. */
void history_close(history *self);

/* Call it after the source has taken its own new settings. */
void history_reconfigure(history *self, const history_settings *settings, bool costs_changed);

/* Answers a request for the channels that has "at" in its query. */
void history_show_trees(history *self, http_request *request);
