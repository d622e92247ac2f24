/* The forms of mtrace. */
#include "libscope/trace/pasted/private.h"

#include <string.h>

static const char *const mtrace_errors[] = {
    "no route",      "wrong interface", "wrong last", "no multicast", "RPF interface", "no space", "old router",
    "admin. prohib", "info hidden",     "no mtrace",  "scoped",       "unknown error", NULL};

bool scope_pasted_read_mtrace_opening(parser *self, const scope_pasted_line *line)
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
    scope_pasted_open(self, is_frr ? FRR_MTRACE : MTRACE, scope_pasted_line_address(line, from, to));
    scope_address receiver = scope_pasted_line_address(line, to, via ? via : TO_THE_END);
    scope_address group = via ? scope_pasted_line_address(line, via, TO_THE_END) : (scope_address){0};
    self->now.trace.receiver = scope_address_is_unicast(&receiver) ? receiver : (scope_address){0};
    self->now.trace.group = scope_address_is_multicast(&group) ? group : (scope_address){0};
    return true;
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

void scope_pasted_read_mtrace_hop(parser *self, const scope_pasted_line *line, unsigned number)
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
    scope_pasted_note_hop(self, number + now->shift,
                          scope_pasted_line_says(line, scope_pasted_silence) ? &(scope_address){0} : &address);
    self->now.last_failed |= self->now.form != NO_FORM && scope_pasted_line_says(line, mtrace_errors);
}

void scope_pasted_read_mtrace_summary(parser *self)
{
    reading *now = &self->now;
    if (now->form == FRR_MTRACE && !now->last_failed && now->last_number > 0 && !now->overflowed)
        now->source_number = now->last_number + 1;
    scope_pasted_close(self);
}
