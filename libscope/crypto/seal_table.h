/* A service's sealed links: it answers handshakes, and finds the link that a message names.
 *
 * A link is the service's own struct, which starts with its seal, small or not. The table allocates and frees it. A new
 * link is pending until the service confirms it. A pending link may be freed during any scope_seal_table_receive, when
 * it is too old or the oldest of too many, so it must own nothing and be on no other list. Its dialer tries again.
 *
 * An OPEN costs public-key work, so OPENs are rationed. Only one whose cookie proves its address is charged. */
#pragma once

#include "libscope/base/list.h"
#include "libscope/base/map.h"
#include "libscope/base/rate.h"
#include "libscope/crypto/handshake.h"

typedef struct scope_seal_table_settings {
    scope_service service;
    size_t link_size;
    size_t max_pending;
    scope_duration pending_lifetime;
    scope_duration open_interval; /* as in rate.h; 0 for no limit */
    unsigned open_burst;
} scope_seal_table_settings;

typedef struct scope_seal_table {
    scope_seal_table_settings settings;
    scope_listener listener;
    scope_rate open_rate;
    size_t opens_left;  /* a second ration, for a service that watches its own load; SIZE_MAX at first */
    scope_map links;    /* all of them, by the id of the seal */
    scope_map pending;  /* kept apart, so that a confirmed link pays nothing for it */
    scope_list arrived; /* the same, oldest first */
} scope_seal_table;

typedef enum scope_seal_outcome {
    SCOPE_SEAL_DROPPED,  /* no message of ours, or a handshake that proves nothing */
    SCOPE_SEAL_SHED,     /* an OPEN beyond the ration */
    SCOPE_SEAL_STRAY,    /* a MESSAGE for no link of ours; the answer is a RESET */
    SCOPE_SEAL_ANSWERED, /* a HELLO */
    SCOPE_SEAL_ACCEPTED, /* `link` is new, and zeroed but for its seal; `peer` is its dialer */
    SCOPE_SEAL_FOUND,    /* a MESSAGE that names `link`, and has yet to be opened */
} scope_seal_outcome;

typedef struct scope_seal_arrival {
    scope_seal_outcome outcome;
    void *link;
    scope_public_key peer;
} scope_seal_arrival;

/* The identity and the random source must outlive the table. */
void scope_seal_table_init(scope_seal_table *table, const scope_seal_table_settings *settings,
                           const scope_identity *identity, scope_random *random);
/* Also frees the links that remain, but nothing that they own. */
void scope_seal_table_free(scope_seal_table *table);

/* Appends up to SCOPE_HANDSHAKE_MAX_SIZE bytes to `answer`. If it does, send them to `from`. */
scope_seal_arrival scope_seal_table_receive(scope_seal_table *table, const scope_endpoint *from, scope_bytes datagram,
                                            scope_time now, scope_writer *answer);
/* A confirmed link, zeroed but for its seal, which has opened nothing yet. The id must be absent. */
void *scope_seal_table_add(scope_seal_table *table, const scope_seal *seal);
/* Does nothing to a link that is confirmed already. */
void scope_seal_table_confirm(scope_seal_table *table, const void *link);
/* Erases and frees a link, pending or not. */
void scope_seal_table_remove(scope_seal_table *table, void *link);
/* The peer of `link`, which is confirmed, has dialled again: `link` takes the seal of `newer`, which is freed.
 * Not for small seals. */
void scope_seal_table_take_over(scope_seal_table *table, void *link, void *newer);
size_t scope_seal_table_count_confirmed(const scope_seal_table *table);
