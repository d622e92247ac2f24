/* What the parts of PIM share: pim_links.c (Hellos and election), pim_channels.c (the table and joining upstream),
 * pim_joins.c (neighbours' joins), pim_asserts.c and pim_outbox.c.
 *
 * An event changes only its own facts, and marks the channel stale. pim_channels.c then derives all the rest, in one
 * place, so there is no transition to forget.
 * Invariant: every branch is on a known link. */
#pragma once

#include "libscope/base/list.h"
#include "libscope/base/map.h"
#include "libscope/base/rate.h"
#include "libscope/base/timers.h"
#include "libscope/routing/pim.h"

enum { PIM_MAX_MESSAGE = 1440 };

typedef struct pim_link {
    scope_pim_link_settings settings;
    uint32_t generation;
    uint32_t priority; /* as we announce it */
    scope_pim_neighbor *neighbors;
    size_t neighbor_count;
    scope_address designated;
    bool neighbors_changed;
    unsigned early_hellos; /* the first few come sooner, in case one is lost */
    scope_time hello_deadline;
    scope_rate triggered_hellos;
    scope_timer timer;
} pim_link;

typedef struct pim_channel {
    scope_pim_channel state;
    unsigned joined_link; /* where our last join went; 0 if we have pruned it since */
    scope_address joined_neighbor;
    scope_address former_neighbor; /* on the same link, and still to be pruned; may be none */
    scope_time join_deadline;
    bool changed; /* the owner has yet to hear of something */
    bool stale;
    scope_list_node stale_node;
    scope_timer timer;
} pim_channel;

typedef struct pim_letter {
    unsigned link;
    scope_address upstream;
    scope_pim_entry entry;
} pim_letter;

struct scope_pim {
    scope_family family;
    scope_pim_settings settings;
    scope_pim_callbacks callbacks;
    scope_random *random;
    scope_map links;
    scope_map channels;
    scope_list stale;
    bool all_stale, routes_stale; /* so that a burst of events walks the table once */
    scope_timers timers;
    scope_duration join_phase; /* periodic joins share an instant, and so share packets */
    scope_rate join_rounds;
    bool round_may_join; /* this call of scope_pim_channels_settle() has been counted there */
    pim_letter *outbox;
    size_t outbox_count, outbox_capacity;
    scope_pim_counters counters;
};

pim_link *scope_pim_link_find(const scope_pim *pim, unsigned index);
void scope_pim_link_free(void *item);
bool scope_pim_link_has_address(const pim_link *link, const scope_address *address);
/* Whether no router on the link suppresses its joins. */
bool scope_pim_link_tracks_joins(const pim_link *link);
/* The link's longest override interval, and the time for which a prune waits there. */
scope_duration scope_pim_link_override_interval(const scope_pim *pim, const pim_link *link);
scope_duration scope_pim_link_prune_delay(const scope_pim *pim, const pim_link *link);
void scope_pim_link_say_goodbye(scope_pim *pim, const pim_link *link);
void scope_pim_hello_receive(scope_pim *pim, pim_link *link, const scope_address *from, const scope_pim_hello *hello,
                             scope_time now);

pim_channel *scope_pim_channel_find(const scope_pim *pim, const scope_channel *channel);
/* Finds or makes it. NULL if the table is full. */
pim_channel *scope_pim_channel_open(scope_pim *pim, const scope_channel *channel);
void scope_pim_channel_free(void *item);
void scope_pim_channel_touch(scope_pim *pim, pim_channel *channel);
/* May move the channel's other branches. */
scope_pim_branch *scope_pim_branch_open(pim_channel *channel, unsigned link);
scope_pim_branch *scope_pim_branch_find(const pim_channel *channel, unsigned link);
/* Whether we would forward there, had we lost no Assert. */
bool scope_pim_branch_is_served(const scope_pim *pim, const scope_pim_branch *branch);
/* The neighbour has gone, or has restarted and knows nothing of our joins. */
void scope_pim_channels_forget_neighbor(scope_pim *pim, const pim_link *link, const scope_address *neighbor, bool gone);
void scope_pim_channels_forget_link(scope_pim *pim, unsigned link);
void scope_pim_channels_settle(scope_pim *pim, scope_time now);
/* Prunes what we have joined on the link. */
void scope_pim_channels_withdraw(scope_pim *pim, unsigned link);

void scope_pim_joins_receive(scope_pim *pim, const pim_link *link, const scope_address *from,
                             scope_pim_join_prune message, scope_time now);
bool scope_pim_joins_are_allowed(const scope_pim *pim, unsigned link, const scope_channel *channel);
bool scope_pim_joins_remove(scope_pim_branch *branch, const scope_address *neighbor);
/* These two apply what is due on a branch, and return its next deadline. */
scope_time scope_pim_joins_settle(scope_pim *pim, pim_channel *channel, scope_pim_branch *branch, scope_time now);
scope_time scope_pim_assert_settle(scope_pim *pim, pim_channel *channel, scope_pim_branch *branch, scope_time now);
void scope_pim_assert_receive(scope_pim *pim, const pim_link *link, const scope_pim_assert *assertion, scope_time now);

/* 3.5 times the interval, in the whole seconds that the wire takes. */
uint16_t scope_pim_hold_seconds(scope_duration interval);
scope_time scope_pim_hold_expiry(uint16_t hold_seconds, scope_time now);
void scope_pim_send(scope_pim *pim, const pim_link *link, scope_writer *message);
void scope_pim_outbox_add(scope_pim *pim, unsigned link, const scope_address *upstream, const scope_channel *channel,
                          bool join);
void scope_pim_outbox_flush(scope_pim *pim);
