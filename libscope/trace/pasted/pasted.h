/* Traces as people paste them: the output of mtrace (mrouted, FRR, Cisco, Junos), traceroute, tracepath, mtr (as a
 * report, JSON, XML or CSV), WinMTR, MikroTik's traceroute and Windows tracert, among prompts and prose.
 *
 * All of them print an opening line, then a line for each router from the receiver outward. They differ in
 * how they show that the source was reached, and that is never assumed where the tool could have said it. */
#pragma once

#include "libscope/trace/trace.h"

#define SCOPE_PASTED_FORMS "mtrace (mrouted, FRR, Cisco, Junos), traceroute, tracepath, mtr, WinMTR or tracert"

typedef struct scope_pasted_trace {
    unsigned line; /* where it starts, from 1 */
    /* Each of these five is empty if the text does not give it. */
    scope_address source;
    scope_address group;
    scope_address receiver;
    char receiver_name[64];
    char source_name[64]; /* only where the source has no address */
    /* SCOPE_TRACE_REACHED, SCOPE_TRACE_UNANSWERED if it stops short, SCOPE_TRACE_LOOP or SCOPE_TRACE_TOO_LONG. */
    scope_trace_outcome outcome;
    scope_path path;        /* if it stops short, the links that it did find, from the farthest down */
    unsigned named_only;    /* hops given by host name alone, which count as silent */
    unsigned cut_short;     /* hops whose address may lack its end, which count as silent too */
    scope_address repeated; /* a router that answered for two hops in a row, which count as one link */
    bool forked;            /* several routers answered for one hop */
} scope_pasted_trace;

typedef void scope_pasted_found(void *context, const scope_pasted_trace *trace);

/* Calls `found` for each trace in clean text (scope_text_decode), which it cuts up. Returns how many there were. */
size_t scope_pasted_parse(char *text, scope_pasted_found *found, void *context);
