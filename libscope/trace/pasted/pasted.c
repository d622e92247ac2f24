#include "libscope/trace/pasted/pasted.h"

#include "libscope/base/text.h"
#include "libscope/trace/pasted/line.h"

#include <stdio.h>
#include <string.h>

enum {
    LAST_HOP = SCOPE_PATH_MAX_LINKS + 1, /* the source, at the end of the longest path */
    TO_THE_END = SCOPE_PASTED_MAX_WORDS,
    MENTION_REACH = 4, /* lines between a command or an unknown heading and its first hop */
};

typedef enum form { NO_FORM, MTRACE, FRR_MTRACE, TRACEROUTE, TRACEPATH, MTR } form;

typedef struct reading {
    form form;
    scope_pasted_trace trace;
    scope_address hops[LAST_HOP + 1]; /* by number; none where silent */
    unsigned last_number;
    unsigned source_number; /* the source's own hop, once it is known */
    bool last_failed;       /* the latest hop was silent or reported an error */
    bool overflowed;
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
} parser;

/* The arrow heads the screen of mtr. */
static const char *const commands[] = {"traceroute", "tracepath", "tracert", "mtr", "->", NULL};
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

static unsigned farthest_named(const reading *now)
{
    unsigned number = LAST_HOP;
    while (number > 0 && !is_named(now, number))
        number--;
    return number;
}

/* mtr ends on the target if it found it, sometimes twice over, and otherwise on a silent hop. */
static void take_last_hop_as_source(reading *now)
{
    unsigned number = farthest_named(now);
    if (now->last_failed || number == 0 || now->overflowed)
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
    if (now->form == MTR && now->trace.source.family == SCOPE_NO_FAMILY)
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
    if (scope_pasted_line_after(line, "[LOCALHOST]") != 0) {
        if (self->now.form != TRACEPATH || self->now.last_number > 0)
            open_trace(self, TRACEPATH, recent_target(self, true));
        return true;
    }
    unsigned loss = scope_pasted_line_after(line, "Loss%");
    if (loss == 0 || scope_pasted_line_after(line, "Host") != 1)
        return false;
    open_trace(self, MTR, recent_target(self, true));
    if (loss == 3 && strlen(line->words[1]) < sizeof self->now.trace.receiver_name)
        snprintf(self->now.trace.receiver_name, sizeof self->now.trace.receiver_name, "%s", line->words[1]);
    return true;
}

/* A number that comes again is a second try at that hop, and the later answer stands. */
static void note_hop(parser *self, unsigned number, const scope_address *address)
{
    reading *now = &self->now;
    now->last_number = number;
    now->last_failed = !scope_address_is_unicast(address);
    if (now->last_failed)
        return;
    if (number > LAST_HOP) {
        now->overflowed = true;
        return;
    }
    now->hops[number] = *address;
    if (scope_address_equal(address, &now->trace.source)) {
        now->source_number = number;
        close_trace(self);
    }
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
    note_hop(self, number, scope_pasted_line_says(line, silence) ? &(scope_address){0} : &address);
    self->now.last_failed |= self->now.form != NO_FORM && scope_pasted_line_says(line, mtrace_errors);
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
    now->trace.named_only += has_answered && address.family == SCOPE_NO_FAMILY && number != now->last_number;
    if (scope_pasted_line_after(line, "reached") != 0 && scope_address_is_unicast(&address))
        now->trace.source = address;
    note_hop(self, number, &address);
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
        address = scope_pasted_line_address(line, end - 1, end);
    if (is_mtrace(&self->now) && scope_pasted_line_after(line, "round trip time") != 0) {
        read_mtrace_summary(self);
    } else if (address.family != SCOPE_NO_FAMILY) {
        self->mentioned = address;
        self->mentioned_on = self->line_number;
        self->mentioned_by_command = scope_pasted_line_says(line, commands);
    }
}

static void read_line(parser *self, const scope_pasted_line *line)
{
    int number;
    if (read_mtrace_opening(self, line) || read_unicast_opening(self, line))
        return;
    if (!scope_pasted_line_hop(line, &number))
        read_other_line(self, line);
    else if (number > 0)
        read_unicast_hop(self, line, (unsigned)number);
    else if (is_mtrace(&self->now))
        read_mtrace_hop(self, line, (unsigned)-number);
}

size_t scope_pasted_parse(char *text, scope_pasted_found *found, void *context)
{
    parser self = {.found = found, .context = context};
    for (char *text_line; (text_line = scope_text_next_line(&text));) {
        scope_pasted_line line = scope_pasted_line_split(text_line);
        self.line_number++;
        read_line(&self, &line);
    }
    close_trace(&self);
    return self.count;
}
