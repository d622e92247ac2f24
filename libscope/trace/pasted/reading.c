/* The trace that is being read: its hops, and the path that they make once it ends. */
#include "libscope/trace/pasted/private.h"

#include <stdio.h>
#include <string.h>

enum { MENTION_REACH = 4 }; /* lines between a command or an unknown heading and its first hop */

/* The arrow heads the screen of mtr. */
const char *const scope_pasted_commands[] = {"traceroute", "tracepath", "tracert", "mtr", "->", "/tool", NULL};
const char *const scope_pasted_silence[] = {"didn't respond", "didn\u2019t respond", "???",
                                            "no reply",       "(waiting for",        NULL};

bool scope_pasted_is_mtrace(const reading *now)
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

void scope_pasted_end_at_name(reading *now)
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
        scope_pasted_end_at_name(now);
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

void scope_pasted_close(parser *self)
{
    reading *now = &self->now;
    if (is_table(now) && now->source_number == 0)
        take_last_hop_as_source(now);
    /* An opening line with no hop under it may be prose, unless it names the source as only the tool would. */
    if (now->form != NO_FORM && (now->last_number > 0 || (scope_pasted_is_mtrace(now) && now->trace.source.family))) {
        now->trace.outcome = build_path(now);
        self->found(self->context, &now->trace);
        self->count++;
    }
    *now = (reading){0};
}

void scope_pasted_open(parser *self, form opened, scope_address source)
{
    scope_pasted_close(self);
    self->now.form = opened;
    self->now.trace.line = self->line_number;
    self->now.trace.source = scope_address_is_unicast(&source) ? source : (scope_address){0};
    self->mentioned = (scope_address){0};
}

scope_address scope_pasted_recent_target(const parser *self, bool needs_command)
{
    bool holds =
        self->line_number - self->mentioned_on <= MENTION_REACH && (self->mentioned_by_command || !needs_command);
    return holds ? self->mentioned : (scope_address){0};
}

void scope_pasted_note_hop(parser *self, unsigned number, const scope_address *address)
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
    now->trace.forked |=
        !scope_pasted_is_mtrace(now) && is_named(now, number) && !scope_address_equal(address, &now->hops[number]);
    now->hops[number] = *address;
    if (scope_address_equal(address, &now->trace.source)) {
        now->source_number = number;
        scope_pasted_close(self);
    }
}

void scope_pasted_note_name(parser *self, unsigned number, const char *name, unsigned *tally)
{
    reading *now = &self->now;
    *tally += number != now->last_number;
    scope_pasted_note_hop(self, number, &(scope_address){0});
    now->overflowed |= number > LAST_HOP;
    snprintf(now->last_name, sizeof now->last_name, "%s", name);
}
