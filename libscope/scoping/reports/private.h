/* What the reporter's two files share: the entries that the router has stated, and the link that carries them.
 *
 * Invariant: an entry that differs from what was last sent is on `changed`. One that is gone is on no parent's list,
 * and stays in the map only until its removal is sent. So a slow server costs no more memory than the entries. */
#pragma once

#include "libscope/base/list.h"
#include "libscope/base/map.h"
#include "libscope/base/rate.h"
#include "libscope/crypto/handshake.h"
#include "libscope/scoping/reports/message.h"
#include "libscope/scoping/reports/reporter.h"

enum { REPORTER_WINDOW = 16 }; /* datagrams of changes that may await their acknowledgement */
enum { REPORTER_REFUSALS = 64 };

typedef struct reporter_key {
    scope_link output;
    scope_channel channel;
    scope_address host;
    uint8_t kind; /* a scope_report_kind */
} reporter_key;

/* A source's path, a channel, an output or a viewer. Each is the parent of the next. */
typedef struct reporter_entry {
    reporter_key key;
    struct reporter_entry *parent;
    scope_list children;
    scope_list_node sibling;
    scope_list_node change;
    bool changed;
    bool gone;
    bool or_more;
    bool kept; /* by the list of viewers in hand */
    scope_link input;
    scope_path *path; /* NULL until it is traced */
    scope_time trace_due;
} reporter_entry;

typedef struct reporter_datagram {
    size_t size;
    uint8_t bytes[SCOPE_REPORT_MAX_SIZE];
} reporter_datagram;

struct scope_reporter {
    scope_reporter_settings settings;
    scope_reporter_callbacks callbacks;
    scope_reporter_status status;
    const scope_identity *identity;
    scope_random *random;
    scope_time now; /* of the last call that gave one */

    scope_map entries;
    scope_list sources;
    scope_list changed;
    scope_time trace_due; /* the earliest of any source */

    scope_router_addresses addresses;
    bool owes_addresses;
    scope_refusal refusals[REPORTER_REFUSALS]; /* that have yet to be sent */
    size_t refusal_count;
    scope_rate refusal_rate;

    scope_dialer dialer;
    scope_seal seal; /* its id is 0 while there is no link */
    scope_time dial_due;
    scope_time answered_at;
    scope_time send_due; /* of a repeat, or with nothing to repeat of a sign of life */
    scope_time settled_at;
    unsigned repeats;
    bool owes_beginning; /* of a list */
    bool owes_end;
    uint32_t list_number; /* of the datagram that began the last list */
    uint32_t taken;       /* the numbers from this up to `next` are in the window */
    uint32_t sent;        /* those from this on have to go again */
    uint32_t next;
    uint32_t allowance; /* how much of the window may be on its way */
    reporter_datagram window[REPORTER_WINDOW];
};

/* entries.c */
void scope_reporter_free_entries(scope_reporter *reporter);
/* Queues every entry, parents first. */
void scope_reporter_change_all(scope_reporter *reporter);
/* The oldest change, which must exist, and then its end. */
void scope_reporter_peek_change(const scope_reporter *reporter, scope_report_record *record);
void scope_reporter_pop_change(scope_reporter *reporter);
/* Asks for the traces that are due, and forgets the sources that have no channel left. */
void scope_reporter_trace(scope_reporter *reporter);
