#include "libscope/trace/pasted/pasted.h"

#include "libscope/base/text.h"
#include "libscope/trace/pasted/table.h"

#include <stdio.h>
#include <string.h>
#include <strings.h>

enum {
    LAST_HOP = SCOPE_PATH_MAX_LINKS + 1, /* the source, at the end of the longest path */
    TO_THE_END = SCOPE_PASTED_MAX_WORDS,
    MENTION_REACH = 4, /* lines between a command or an unknown heading and its first hop */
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

/* The arrow heads the screen of mtr. */
static const char *const commands[] = {"traceroute", "tracepath", "tracert", "mtr", "->", "/tool", NULL};
static const char *const unicast_openings[] = {"traceroute to", "traceroute6 to", "tracing route to",
                                               "tracing the route to"};
static const char *const silence[] = {"didn't respond", "didn\u2019t respond", "???", "no reply", "(waiting for", NULL};
static const char *const unreachable[] = {"!H", "!N", "!X", "!P", "!A", "unreachable", NULL};
static const char *const mtrace_errors[] = {
    "no route",      "wrong interface", "wrong last", "no multicast", "RPF interface", "no space", "old router",
    "admin. prohib", "info hidden",     "no mtrace",  "scoped",       "unknown error", NULL};

static bool is_mtrace(const reading *now)
{
    return now->form == MTRACE || now->form == FRR_MTRACE;
}

static bool is_named(const reading *now, unsigned number)
{
    return now->hops[number].family != SCOPE_NO_FAMILY;
}

static bool is_table(const reading *now)
{
    return now->form >= MTR;
}

static unsigned farthest_named(const reading *now)
{
    unsigned number = LAST_HOP;
    while (number > 0 && !is_named(now, number))
        number--;
    return number;
}

/* The latest hop is the source, though it gave no address. */
static void end_at_name(reading *now)
{
    now->source_number = now->last_number;
    now->trace.named_only -= now->trace.named_only > 0;
    if (now->trace.source.family == SCOPE_NO_FAMILY)
        memcpy(now->trace.source_name, now->last_name, sizeof now->last_name);
}

/* A table ends on the target if it found it, sometimes twice over, and otherwise on a silent hop. */
static void take_last_hop_as_source(reading *now)
{
    unsigned number = farthest_named(now);
    if (now->last_name[0] && !now->overflowed)
        end_at_name(now);
    if (now->last_failed || number == 0 || now->overflowed ||
        (now->trace.source.family && !scope_address_equal(&now->trace.source, &now->hops[number])))
        return;
    now->trace.source = now->hops[number];
    while (scope_address_equal(&now->hops[number - 1], &now->trace.source))
        number--;
    now->source_number = number;
}

static scope_trace_outcome build_path(reading *now)
{
    scope_pasted_trace *trace = &now->trace;
    for (unsigned number = now->source_number ? now->source_number - 1 : farthest_named(now); number > 0; number--) {
        if (is_named(now, number) && scope_address_equal(&now->hops[number], &now->hops[number - 1])) {
            trace->repeated = now->hops[number];
            continue;
        }
        scope_result result = is_named(now, number) ? scope_path_append(&trace->path, &now->hops[number], 0)
                                                    : scope_path_append_silent(&trace->path, &trace->receiver);
        if (result != SCOPE_OK)
            return result == SCOPE_EXISTS ? SCOPE_TRACE_LOOP : SCOPE_TRACE_TOO_LONG;
    }
    if (now->source_number != 0)
        return SCOPE_TRACE_REACHED;
    return now->overflowed ? SCOPE_TRACE_TOO_LONG : SCOPE_TRACE_UNANSWERED;
}

static void close_trace(parser *self)
{
    reading *now = &self->now;
    if (is_table(now) && now->source_number == 0)
        take_last_hop_as_source(now);
    /* An opening line with no hop under it may be prose, unless it names the source as only the tool would. */
    if (now->form != NO_FORM && (now->last_number > 0 || (is_mtrace(now) && now->trace.source.family))) {
        now->trace.outcome = build_path(now);
        self->found(self->context, &now->trace);
        self->count++;
    }
    *now = (reading){0};
}

static void open_trace(parser *self, form opened, scope_address source)
{
    close_trace(self);
    self->now.form = opened;
    self->now.trace.line = self->line_number;
    self->now.trace.source = scope_address_is_unicast(&source) ? source : (scope_address){0};
    self->mentioned = (scope_address){0};
}

static scope_address recent_target(const parser *self, bool needs_command)
{
    bool holds =
        self->line_number - self->mentioned_on <= MENTION_REACH && (self->mentioned_by_command || !needs_command);
    return holds ? self->mentioned : (scope_address){0};
}

static bool read_mtrace_opening(parser *self, const scope_pasted_line *line)
{
    unsigned from = scope_pasted_line_after(line, "mtrace from");
    from = from ? from : scope_pasted_line_after(line, "reverse path for source");
    unsigned to = from;
    while (to < line->count && strcmp(line->words[to], "to") != 0)
        to++;
    /* Junos's command is "mtrace from-source", and has no "to". */
    if (from == 0 || to == line->count)
        return false;
    unsigned via = scope_pasted_line_after(line, "via");
    bool is_frr = from > 2 && strcmp(line->words[from - 3], "*") == 0;
    open_trace(self, is_frr ? FRR_MTRACE : MTRACE, scope_pasted_line_address(line, from, to));
    scope_address receiver = scope_pasted_line_address(line, to, via ? via : TO_THE_END);
    scope_address group = via ? scope_pasted_line_address(line, via, TO_THE_END) : (scope_address){0};
    self->now.trace.receiver = scope_address_is_unicast(&receiver) ? receiver : (scope_address){0};
    self->now.trace.group = scope_address_is_multicast(&group) ? group : (scope_address){0};
    return true;
}

static void name_receiver(reading *now, const char *name)
{
    if (strlen(name) < sizeof now->trace.receiver_name)
        snprintf(now->trace.receiver_name, sizeof now->trace.receiver_name, "%s", name);
}

static void open_mikrotik(parser *self)
{
    if (self->mentioned_by_command && self->mentioned.family)
        self->table_target = recent_target(self, true);
    open_trace(self, MIKROTIK, self->table_target);
}

static bool read_table_opening(parser *self, const scope_pasted_line *line)
{
    unsigned loss = scope_pasted_line_after(line, "Loss%");
    if (scope_pasted_line_after(line, "ADDRESS LOSS SENT") != 0) {
        open_mikrotik(self);
    } else if (scope_pasted_line_after(line, "% | Sent | Recv") != 0) {
        open_trace(self, WINMTR, (scope_address){0});
    } else if (loss != 0 && scope_pasted_line_after(line, "Host") == 1) {
        open_trace(self, MTR, recent_target(self, true));
        self->now.is_narrow = scope_pasted_heading_is_narrow(line);
        name_receiver(&self->now, loss == 3 ? line->words[1] : "");
    } else {
        return false;
    }
    return true;
}

static bool read_unicast_opening(parser *self, const scope_pasted_line *line)
{
    for (size_t i = 0; i < SCOPE_COUNT_OF(unicast_openings); i++) {
        unsigned target = scope_pasted_line_after(line, unicast_openings[i]);
        if (target == 0)
            continue;
        open_trace(self, TRACEROUTE, scope_pasted_line_address(line, target, target + 2));
        unsigned from = scope_pasted_line_after(line, "from");
        if (from > target + 1)
            self->now.trace.receiver = scope_pasted_line_address(line, from, from + 2);
        return true;
    }
    if (scope_pasted_line_after(line, "[LOCALHOST]") == 0)
        return false;
    if (self->now.form != TRACEPATH || self->now.last_number > 0)
        open_trace(self, TRACEPATH, recent_target(self, true));
    return true;
}

/* A number that comes again is a second try at that hop, and the later answer stands. */
static void note_hop(parser *self, unsigned number, const scope_address *address)
{
    reading *now = &self->now;
    now->last_number = number;
    now->last_line = self->line_number;
    now->last_name[0] = '\0';
    now->last_failed = !scope_address_is_unicast(address);
    if (now->last_failed)
        return;
    if (number > LAST_HOP) {
        now->overflowed = true;
        return;
    }
    now->trace.forked |= !is_mtrace(now) && is_named(now, number) && !scope_address_equal(address, &now->hops[number]);
    now->hops[number] = *address;
    if (scope_address_equal(address, &now->trace.source)) {
        now->source_number = number;
        close_trace(self);
    }
}

/* A hop that answered, but is shown by a name or the stump of an address. `tally` counts its kind. */
static void note_name(parser *self, unsigned number, const char *name, unsigned *tally)
{
    reading *now = &self->now;
    *tally += number != now->last_number;
    note_hop(self, number, &(scope_address){0});
    now->overflowed |= number > LAST_HOP;
    snprintf(now->last_name, sizeof now->last_name, "%s", name);
}

/* Hop 0 is the receiver. It starts the path afresh, and puts right the opening line of mrouted's passive mode, which
 * names the two ends the other way round. */
static void read_receiver(reading *now, const scope_address *address)
{
    if (!scope_address_is_unicast(address))
        return;
    if (scope_address_equal(address, &now->trace.source))
        now->trace.source = now->trace.receiver;
    now->trace.receiver = *address;
    memset(now->hops, 0, sizeof now->hops);
    now->shift = 0;
}

static void read_mtrace_hop(parser *self, const scope_pasted_line *line, unsigned number)
{
    /* Cisco writes "outgoing ==> incoming", and only the first names the link. */
    unsigned arrow = scope_pasted_line_after(line, "==>");
    scope_address address = scope_pasted_line_address(line, 1, arrow ? arrow : TO_THE_END);
    if (number == 0) {
        read_receiver(&self->now, &address);
        return;
    }
    /* Cisco may give the next hop the number of the last. */
    reading *now = &self->now;
    now->shift += number + now->shift == now->last_number && !now->last_failed && !now->overflowed && address.family &&
                  !scope_address_equal(&address, &now->hops[now->last_number]);
    note_hop(self, number + now->shift, scope_pasted_line_says(line, silence) ? &(scope_address){0} : &address);
    self->now.last_failed |= self->now.form != NO_FORM && scope_pasted_line_says(line, mtrace_errors);
}

/* Further answers to the latest hop, on its own line or the next. Another router among them shows equal-cost routes. */
static void read_more_answers(parser *self, const scope_pasted_line *line)
{
    reading *now = &self->now;
    for (unsigned i = 0; i < line->count && now->form != NO_FORM && now->last_number <= LAST_HOP; i++) {
        scope_address address = scope_pasted_line_address(line, i, i + 2);
        if (scope_address_is_unicast(&address) && now->last_failed)
            note_hop(self, now->last_number, &address);
        else if (scope_address_is_unicast(&address))
            now->trace.forked |= !scope_address_equal(&address, &now->hops[now->last_number]);
    }
}

static void read_unicast_hop(parser *self, const scope_pasted_line *line, unsigned number)
{
    reading *now = &self->now;
    scope_address address = scope_pasted_line_address(line, 1, TO_THE_END);
    bool is_timed = scope_pasted_line_is_timed(line);
    bool starts_over = number == 1 && (now->form == NO_FORM || is_mtrace(now) || now->last_number > 1);
    bool is_hop = (is_timed && address.family != SCOPE_NO_FAMILY) || scope_pasted_line_after(line, "* * *") == 4;
    if (starts_over && is_hop)
        open_trace(self, TRACEROUTE, recent_target(self, false));
    /* tracepath repeats the router before a narrow link under the next hop's number, as all do one that refuses. */
    bool is_repeat = scope_pasted_line_after(line, "pmtu") != 0 ||
                     (scope_pasted_line_says(line, unreachable) && !scope_address_equal(&address, &now->trace.source));
    if (now->form == NO_FORM || is_mtrace(now) || is_repeat || number < now->last_number)
        return;
    bool has_answered = (is_timed || now->form == MTR) && !scope_pasted_line_says(line, silence);
    bool has_reached = scope_pasted_line_after(line, "reached") != 0;
    if (has_reached && scope_address_is_unicast(&address))
        now->trace.source = address;
    if (now->is_narrow && scope_pasted_row_is_cut(line)) {
        note_name(self, number, line->words[1], &now->trace.cut_short);
    } else if (has_answered && address.family == SCOPE_NO_FAMILY) {
        note_name(self, number, line->words[1], &now->trace.named_only);
        if (has_reached && !now->overflowed)
            end_at_name(now);
    } else {
        note_hop(self, number, &address);
        read_more_answers(self, line);
    }
}

static bool read_continuation(parser *self, const scope_pasted_line *line)
{
    reading *now = &self->now;
    bool is_answer = now->form == TRACEROUTE ? scope_pasted_line_is_timed(line)
                                             : now->form == MTR && !now->last_failed && line->count <= 3 &&
                                                   !scope_pasted_line_says(line, commands);
    if (!is_answer || now->last_number == 0 || now->last_line + 1 != self->line_number ||
        scope_pasted_line_says(line, unreachable))
        return false;
    now->last_line++;
    read_more_answers(self, line);
    return true;
}

static bool read_row(parser *self, const scope_pasted_line *line)
{
    reading *now = &self->now;
    scope_pasted_row row;
    if (!(now->form == WINMTR ? scope_pasted_row_of_winmtr : scope_pasted_row_of_mikrotik)(line, &row))
        return false;
    /* Only MikroTik's newer tables count from 0, so one is known without its heading. */
    if (row.number == 0 && (now->form != MIKROTIK || now->last_number > 0))
        open_mikrotik(self);
    if (now->form != MIKROTIK && now->form != WINMTR)
        return false;
    now->shift |= row.number == 0;
    unsigned number = row.number < 0 ? now->last_number + 1 : (unsigned)row.number + now->shift;
    if (row.answered && row.address.family == SCOPE_NO_FAMILY)
        note_name(self, number, line->words[row.number >= 0], &now->trace.named_only);
    else
        note_hop(self, number, &row.address);
    return true;
}

/* A host as mtr gives it to programs: an address, a name, both, or "???". */
static void read_host(parser *self, unsigned number, char *host)
{
    scope_pasted_line line = scope_pasted_line_split(host);
    scope_address address = scope_pasted_line_address(&line, 0, TO_THE_END);
    if (address.family == SCOPE_NO_FAMILY && line.count > 0 && !scope_pasted_line_says(&line, silence))
        note_name(self, number, line.words[0], &self->now.trace.named_only);
    else
        note_hop(self, number, &address);
}

/* mtr's JSON and XML, however they are spread over lines. */
static bool read_fields(parser *self, const char *text)
{
    reading *now = &self->now;
    bool is_read = false;
    if (strstr(text, "\"report\"") || strstr(text, "<MTR "))
        open_trace(self, MTR_FIELDS, (scope_address){0});
    for (scope_pasted_field field; now->form == MTR_FIELDS && scope_pasted_field_next(&text, &field); is_read = true) {
        scope_address target;
        if (strcasecmp(field.key, "host") == 0)
            read_host(self, now->last_number + 1, field.value);
        else if (strcasecmp(field.key, "src") == 0)
            name_receiver(now, field.value);
        else if (strcasecmp(field.key, "dst") == 0 && scope_address_parse(field.value, &target))
            now->trace.source = target;
    }
    return is_read;
}

/* mtr's CSV: version, time, status, target, hop and host, then figures. */
static bool read_csv(parser *self, char *text)
{
    enum { TARGET = 3, HOP, HOST, COLUMNS };
    char *cells[COLUMNS] = {0};
    text = strstr(text, "MTR.");
    if (!text || !strpbrk(text, ",;"))
        return false;
    for (size_t i = 0; i < COLUMNS; i++)
        cells[i] = strsep(&text, ",;");
    scope_address target;
    if (cells[HOST] && strcmp(cells[HOP], "1") == 0)
        open_trace(self, MTR_FIELDS, scope_address_parse(cells[TARGET], &target) ? target : (scope_address){0});
    if (cells[HOST] && self->now.form == MTR_FIELDS)
        read_host(self, self->now.last_number + 1, cells[HOST]);
    return true;
}

/* FRR prints no line for the source. Its summary after a hop with no error is the only sign of success. */
static void read_mtrace_summary(parser *self)
{
    reading *now = &self->now;
    if (now->form == FRR_MTRACE && !now->last_failed && now->last_number > 0 && !now->overflowed)
        now->source_number = now->last_number + 1;
    close_trace(self);
}

static void read_other_line(parser *self, const scope_pasted_line *line)
{
    scope_address address = {0};
    for (unsigned end = line->count; end > 0 && address.family == SCOPE_NO_FAMILY; end--)
        if (strncmp(line->words[end - 1], "src", 3) != 0)
            address = scope_pasted_line_address(line, end - 1, end);
    if (is_mtrace(&self->now) && scope_pasted_line_after(line, "round trip time") != 0) {
        read_mtrace_summary(self);
    } else if (address.family != SCOPE_NO_FAMILY) {
        self->mentioned = address;
        self->mentioned_on = self->line_number;
        self->mentioned_by_command = scope_pasted_line_says(line, commands);
    } else if (scope_pasted_line_after(line, "/tool") != 0) {
        self->table_target = (scope_address){0};
    }
}

static void read_line(parser *self, const scope_pasted_line *line)
{
    int number;
    if (read_mtrace_opening(self, line) || read_unicast_opening(self, line) || read_table_opening(self, line) ||
        read_row(self, line))
        return;
    if (!scope_pasted_line_hop(line, &number)) {
        if (!read_continuation(self, line))
            read_other_line(self, line);
    } else if (number > 0) {
        read_unicast_hop(self, line, (unsigned)number);
    } else if (is_mtrace(&self->now)) {
        read_mtrace_hop(self, line, (unsigned)-number);
    }
}

size_t scope_pasted_parse(char *text, scope_pasted_found *found, void *context)
{
    parser self = {.found = found, .context = context};
    for (char *text_line; (text_line = scope_text_next_line(&text));) {
        self.line_number++;
        if (read_fields(&self, text_line) || read_csv(&self, text_line))
            continue;
        scope_pasted_line line = scope_pasted_line_split(text_line);
        read_line(&self, &line);
    }
    close_trace(&self);
    return self.count;
}
