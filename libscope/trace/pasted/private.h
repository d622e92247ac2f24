/* The reader of pasted traces. pasted.c hands each line to the readers of the tools' forms, in mtrace.c and unicast.c,
 * and they build the trace through reading.c. */
#pragma once

#include "libscope/trace/pasted/line.h"
#include "libscope/trace/pasted/pasted.h"

enum {
    LAST_HOP = SCOPE_PATH_MAX_LINKS + 1, /* the source, at the end of the longest path */
    TO_THE_END = SCOPE_PASTED_MAX_WORDS,
};

typedef enum form { NO_FORM, MTRACE, FRR_MTRACE, TRACEROUTE, TRACEPATH, MTR, MTR_FIELDS, MIKROTIK, WINMTR } form;

typedef struct reading {
    form form;
    scope_pasted_trace trace;
    scope_address hops[LAST_HOP + 1]; /* by number; none where silent */
    unsigned last_number;
    unsigned source_number; /* the source's own hop, once it is known */
    bool last_failed;       /* the latest hop was silent or reported an error */
    bool overflowed;
    bool is_narrow;     /* a report of mtr without -w */
    unsigned shift;     /* to add to the numbers that the tool prints */
    unsigned last_line; /* of the latest hop */
    char last_name[64]; /* of the latest hop, if it answered and has no whole address */
} reading;

typedef struct parser {
    scope_pasted_found *found;
    void *context;
    size_t count;
    unsigned line_number;
    reading now;
    /* tracepath and mtr do not print their target, but the command above them may. */
    scope_address mentioned;
    unsigned mentioned_on;
    bool mentioned_by_command;
    scope_address table_target; /* MikroTik prints its table again and again under one command */
} parser;

/* reading.c */

extern const char *const scope_pasted_commands[], *const scope_pasted_silence[];

bool scope_pasted_is_mtrace(const reading *now);
/* The latest hop is the source, though it gave no address. */
void scope_pasted_end_at_name(reading *now);
void scope_pasted_close(parser *self);
void scope_pasted_open(parser *self, form opened, scope_address source);
scope_address scope_pasted_recent_target(const parser *self, bool needs_command);
/* A number that comes again is a second try at that hop, and the later answer stands. */
void scope_pasted_note_hop(parser *self, unsigned number, const scope_address *address);
/* A hop that answered, but is shown by a name or the stump of an address. `tally` counts its kind. */
void scope_pasted_note_name(parser *self, unsigned number, const char *name, unsigned *tally);

/* The forms. Those that return a bool say whether the line was theirs. */

bool scope_pasted_read_mtrace_opening(parser *self, const scope_pasted_line *line);
void scope_pasted_read_mtrace_hop(parser *self, const scope_pasted_line *line, unsigned number);
/* FRR prints no line for the source. Its summary after a hop with no error is the only sign of success. */
void scope_pasted_read_mtrace_summary(parser *self);
bool scope_pasted_read_unicast_opening(parser *self, const scope_pasted_line *line);
bool scope_pasted_read_table_opening(parser *self, const scope_pasted_line *line);
void scope_pasted_read_unicast_hop(parser *self, const scope_pasted_line *line, unsigned number);
bool scope_pasted_read_continuation(parser *self, const scope_pasted_line *line);
bool scope_pasted_read_row(parser *self, const scope_pasted_line *line);
/* mtr's JSON and XML, however they are spread over lines. */
bool scope_pasted_read_fields(parser *self, const char *text);
/* mtr's CSV: version, time, status, target, hop and host, then figures. */
bool scope_pasted_read_csv(parser *self, char *text);
