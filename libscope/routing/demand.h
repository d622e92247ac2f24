/* Which outputs each channel of one family has. Hosts' interests and the router's own holds become members of PIM's
 * channels; PIM adds its neighbours' joins and its elections; and the result is a forwarding row.
 *
 * A join with no source gets every known source of its group that is `reachable`. While a group has such a join it is
 * watched: its row with no source asks forwarding to report each new one. A source is forgotten once it is silent.
 * While there is a provider, all groups are watched, and it gets our hosts' streams unasked (RFC 4605, section 4.2).
 *
 * The owner passes on PIM's channel_changed. A rule that closes a link to a channel belongs in PIM's `may_forward`. */
#pragma once

#include "libscope/membership/members.h"
#include "libscope/routing/pim.h"

enum { SCOPE_DEMAND_MAX_INTERESTS = 1 << 18, SCOPE_DEMAND_MAX_SOURCES = 8192 };

typedef struct scope_demand scope_demand;

typedef struct scope_demand_row {
    unsigned input; /* 0 in a row that forwards nothing */
    const unsigned *outputs;
    size_t output_count;
    bool held; /* the router itself wants the packets */
} scope_demand_row;

typedef enum scope_demand_table { SCOPE_DEMAND_CHANNELS, SCOPE_DEMAND_SOURCES } scope_demand_table;

typedef struct scope_demand_callbacks {
    void *context;
    /* `row` is NULL when the channel is to have none. */
    void (*set_row)(void *context, const scope_channel *channel, const scope_demand_row *row);
    /* Whether joins with no source get this one. */
    bool (*reachable)(void *context, const scope_address *source);
    /* How many of its packets have arrived, on any link. */
    uint64_t (*count_packets)(void *context, const scope_channel *channel);
    /* A channel waits for room, which is then tried again; a source is dropped. */
    void (*full)(void *context, const scope_channel *channel, scope_demand_table table);
    /* Whether a known source goes to the provider. Needed only where there is one. */
    bool (*for_provider)(void *context, const scope_channel *channel);
} scope_demand_callbacks;

/* `pim` must outlive it. */
scope_demand *scope_demand_new(scope_pim *pim, const scope_demand_callbacks *callbacks, scope_random *random);
void scope_demand_free(scope_demand *demand);

/* To want the unspecified source is to want all that are not blocked. What can never be routed is ignored. */
SCOPE_MUST_CHECK scope_result scope_demand_set(scope_demand *demand, unsigned link, const scope_channel *channel,
                                               scope_interest kind, scope_time now);
void scope_demand_forget_link(scope_demand *demand, unsigned link);
/* `link` is 0 for none. Follow it with scope_demand_routes_changed. */
void scope_demand_set_provider(scope_demand *demand, unsigned link, scope_family family, scope_time now);
/* Holds are counted. */
void scope_demand_hold(scope_demand *demand, const scope_channel *channel);
void scope_demand_release(scope_demand *demand, const scope_channel *channel);
/* A source has been seen or announced. It is kept only if its group is watched. */
void scope_demand_add_source(scope_demand *demand, const scope_channel *channel, scope_time now);

void scope_demand_channel_changed(scope_demand *demand, const scope_channel *channel, scope_time now);
/* Calls set_row with what is now true. */
void scope_demand_install(scope_demand *demand, const scope_channel *channel);
/* Asks `reachable` and `for_provider` again. */
void scope_demand_routes_changed(scope_demand *demand);
/* The channel table may have room now. */
void scope_demand_retry(scope_demand *demand, scope_time now);

scope_time scope_demand_deadline(const scope_demand *demand);
void scope_demand_advance(scope_demand *demand, scope_time now);
