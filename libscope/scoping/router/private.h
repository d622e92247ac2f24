/* What the advertiser's files share. */
#pragma once

#include "libscope/base/list.h"
#include "libscope/base/map.h"
#include "libscope/base/timers.h"
#include "libscope/scoping/router/advertiser.h"
#include "libscope/scoping/router/uplink.h"

typedef struct advert_channel advert_channel;

typedef struct advert_subscription_key {
    advert_channel *channel;
    unsigned interface;
    scope_endpoint endpoint; /* a router's port is 0 */
} advert_subscription_key;

/* A host's join, or a router, below us. */
typedef struct advert_subscription {
    advert_subscription_key key;
    scope_list_node node;
    scope_sharing_report report; /* the latest */
    scope_time heard_at;
    scope_time claim_ends;
    bool owed_answer;
    bool reported_this_round;

    scope_advert_costs costs; /* as last advertised */
    uint32_t sequence;
    bool unconfirmed;
    scope_duration wait;
    scope_time repeat_at;
    scope_timer timer;
} advert_subscription;

/* What this router reports of all that is below it. */
typedef struct advert_branch {
    scope_sharing sharing;
    bool joins_for_link;
    uint8_t height;
    uint32_t largest_leave;
} advert_branch;

struct advert_channel {
    scope_channel key;
    scope_list subscriptions;
    scope_advert_upstream upstream;
    scope_uplink uplink;
    scope_advert_costs costs; /* ours, from above */
    advert_branch branch;     /* as last reported */
    bool owes_report;
    bool round_is_due;
    scope_time settles_at;
    scope_timer update;
    scope_timer report;
    scope_timer settle;
    scope_timer period; /* these two under the paper's settings */
    scope_timer aggregation;
};

/* Whether a link has no user, one, or more. */
typedef struct advert_users {
    scope_sharing count;
    scope_link_user only;
} advert_users;

typedef struct advert_link_tally {
    unsigned interface;
    bool has_hosts;
    advert_users all;
    advert_users reported;
} advert_link_tally;

/* One channel's users at one moment, by link. */
typedef struct advert_tally {
    advert_link_tally *links;
    size_t link_count;
    size_t capacity;
    size_t links_in_use;
    advert_branch branch;
} advert_tally;

struct scope_advertiser {
    scope_advert_settings settings;
    scope_advertiser_callbacks callbacks;
    scope_random *random;
    scope_map channels;
    scope_map subscriptions;
    scope_timers timers;
    scope_advertiser_counters counters;
    advert_tally tally; /* scratch, as is the next */
    scope_link_user users[SCOPE_ADVERTISER_MAX_USERS];
};

/* Fills advertiser->tally. */
void scope_advertiser_tally(scope_advertiser *advertiser, advert_channel *channel, scope_time now);
/* A subscriber's costs, from that tally. */
scope_advert_costs scope_advertiser_price(const scope_advertiser *advertiser, const advert_subscription *subscription,
                                          scope_time now);

static inline bool advert_subscription_is_router(const advert_subscription *subscription)
{
    return subscription->key.endpoint.port == 0;
}
