/* The forms of traceroute, tracepath, mtr and their kin. */
#include "libscope/trace/pasted/private.h"

#include "libscope/trace/pasted/table.h"

#include <stdio.h>
#include <string.h>
#include <strings.h>

static const char *const unicast_openings[] = {"traceroute to", "traceroute6 to", "tracing route to",
                                               "tracing the route to"};
static const char *const unreachable[] = {"!H", "!N", "!X", "!P", "!A", "unreachable", NULL};

static void name_receiver(reading *now, const char *name)
{
    if (strlen(name) < sizeof now->trace.receiver_name)
        snprintf(now->trace.receiver_name, sizeof now->trace.receiver_name, "%s", name);
}

static void open_mikrotik(parser *self)
{
    if (self->mentioned_by_command && self->mentioned.family)
        self->table_target = scope_pasted_recent_target(self, true);
    scope_pasted_open(self, MIKROTIK, self->table_target);
}

bool scope_pasted_read_table_opening(parser *self, const scope_pasted_line *line)
{
    unsigned loss = scope_pasted_line_after(line, "Loss%");
    if (scope_pasted_line_after(line, "ADDRESS LOSS SENT") != 0) {
        open_mikrotik(self);
    } else if (scope_pasted_line_after(line, "% | Sent | Recv") != 0) {
        scope_pasted_open(self, WINMTR, (scope_address){0});
    } else if (loss != 0 && scope_pasted_line_after(line, "Host") == 1) {
        scope_pasted_open(self, MTR, scope_pasted_recent_target(self, true));
        self->now.is_narrow = scope_pasted_heading_is_narrow(line);
        name_receiver(&self->now, loss == 3 ? line->words[1] : "");
    } else {
        return false;
    }
    return true;
}

bool scope_pasted_read_unicast_opening(parser *self, const scope_pasted_line *line)
{
    for (size_t i = 0; i < SCOPE_COUNT_OF(unicast_openings); i++) {
        unsigned target = scope_pasted_line_after(line, unicast_openings[i]);
        if (target == 0)
            continue;
        scope_pasted_open(self, TRACEROUTE, scope_pasted_line_address(line, target, target + 2));
        unsigned from = scope_pasted_line_after(line, "from");
        if (from > target + 1)
            self->now.trace.receiver = scope_pasted_line_address(line, from, from + 2);
        return true;
    }
    if (scope_pasted_line_after(line, "[LOCALHOST]") == 0)
        return false;
    if (self->now.form != TRACEPATH || self->now.last_number > 0)
        scope_pasted_open(self, TRACEPATH, scope_pasted_recent_target(self, true));
    return true;
}

/* Further answers to the latest hop, on its own line or the next. Another router among them shows equal-cost routes. */
static void read_more_answers(parser *self, const scope_pasted_line *line)
{
    reading *now = &self->now;
    for (unsigned i = 0; i < line->count && now->form != NO_FORM && now->last_number <= LAST_HOP; i++) {
        scope_address address = scope_pasted_line_address(line, i, i + 2);
        if (scope_address_is_unicast(&address) && now->last_failed)
            scope_pasted_note_hop(self, now->last_number, &address);
        else if (scope_address_is_unicast(&address))
            now->trace.forked |= !scope_address_equal(&address, &now->hops[now->last_number]);
    }
}

void scope_pasted_read_unicast_hop(parser *self, const scope_pasted_line *line, unsigned number)
{
    reading *now = &self->now;
    scope_address address = scope_pasted_line_address(line, 1, TO_THE_END);
    bool is_timed = scope_pasted_line_is_timed(line);
    bool starts_over = number == 1 && (now->form == NO_FORM || scope_pasted_is_mtrace(now) || now->last_number > 1);
    bool is_hop = (is_timed && address.family != SCOPE_NO_FAMILY) || scope_pasted_line_after(line, "* * *") == 4;
    if (starts_over && is_hop)
        scope_pasted_open(self, TRACEROUTE, scope_pasted_recent_target(self, false));
    /* tracepath repeats the router before a narrow link under the next hop's number, as all do one that refuses. */
    bool is_repeat = scope_pasted_line_after(line, "pmtu") != 0 ||
                     (scope_pasted_line_says(line, unreachable) && !scope_address_equal(&address, &now->trace.source));
    if (now->form == NO_FORM || scope_pasted_is_mtrace(now) || is_repeat || number < now->last_number)
        return;
    bool has_answered = (is_timed || now->form == MTR) && !scope_pasted_line_says(line, scope_pasted_silence);
    bool has_reached = scope_pasted_line_after(line, "reached") != 0;
    if (has_reached && scope_address_is_unicast(&address))
        now->trace.source = address;
    if (now->is_narrow && scope_pasted_row_is_cut(line)) {
        scope_pasted_note_name(self, number, line->words[1], &now->trace.cut_short);
    } else if (has_answered && address.family == SCOPE_NO_FAMILY) {
        scope_pasted_note_name(self, number, line->words[1], &now->trace.named_only);
        if (has_reached && !now->overflowed)
            scope_pasted_end_at_name(now);
    } else {
        scope_pasted_note_hop(self, number, &address);
        read_more_answers(self, line);
    }
}

bool scope_pasted_read_continuation(parser *self, const scope_pasted_line *line)
{
    reading *now = &self->now;
    bool is_answer = now->form == TRACEROUTE ? scope_pasted_line_is_timed(line)
                                             : now->form == MTR && !now->last_failed && line->count <= 3 &&
                                                   !scope_pasted_line_says(line, scope_pasted_commands);
    if (!is_answer || now->last_number == 0 || now->last_line + 1 != self->line_number ||
        scope_pasted_line_says(line, unreachable))
        return false;
    now->last_line++;
    read_more_answers(self, line);
    return true;
}

bool scope_pasted_read_row(parser *self, const scope_pasted_line *line)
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
        scope_pasted_note_name(self, number, line->words[row.number >= 0], &now->trace.named_only);
    else
        scope_pasted_note_hop(self, number, &row.address);
    return true;
}

/* A host as mtr gives it to programs: an address, a name, both, or "???". */
static void read_host(parser *self, unsigned number, char *host)
{
    scope_pasted_line line = scope_pasted_line_split(host);
    scope_address address = scope_pasted_line_address(&line, 0, TO_THE_END);
    if (address.family == SCOPE_NO_FAMILY && line.count > 0 && !scope_pasted_line_says(&line, scope_pasted_silence))
        scope_pasted_note_name(self, number, line.words[0], &self->now.trace.named_only);
    else
        scope_pasted_note_hop(self, number, &address);
}

bool scope_pasted_read_fields(parser *self, const char *text)
{
    reading *now = &self->now;
    bool is_read = false;
    if (strstr(text, "\"report\"") || strstr(text, "<MTR "))
        scope_pasted_open(self, MTR_FIELDS, (scope_address){0});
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

bool scope_pasted_read_csv(parser *self, char *text)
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
        scope_pasted_open(self, MTR_FIELDS, scope_address_parse(cells[TARGET], &target) ? target : (scope_address){0});
    if (cells[HOST] && self->now.form == MTR_FIELDS)
        read_host(self, self->now.last_number + 1, cells[HOST]);
    return true;
}
