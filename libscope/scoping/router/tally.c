/* Counts who uses each link, and prices each subscriber from that. */
#include "libscope/base/memory.h"
#include "libscope/scoping/router/private.h"
#include "libscope/trace/path.h"

static scope_sharing add_sharing(scope_sharing a, scope_sharing b)
{
    return (scope_sharing)SCOPE_MIN(a + b, SCOPE_SHARING_MANY);
}

static scope_sharing sharing_of(const scope_link_user *user)
{
    return scope_address_is_unspecified(&user->address) ? SCOPE_SHARING_MANY : SCOPE_SHARING_ONE;
}

static bool is_same_user(const scope_link_user *a, const scope_link_user *b)
{
    return a->is_router == b->is_router && scope_address_equal(&a->address, &b->address);
}

/* Returns false if the user is known to be counted already. */
static bool add_user(advert_users *users, const scope_link_user *user)
{
    if (users->count == SCOPE_SHARING_ONE && is_same_user(&users->only, user))
        return false;
    users->only = *user;
    users->count = add_sharing(users->count, sharing_of(user));
    return true;
}

static bool has_another(const advert_users *users, const scope_link_user *user)
{
    return users->count == SCOPE_SHARING_MANY ||
           (users->count == SCOPE_SHARING_ONE && !is_same_user(&users->only, user));
}

static scope_link_user user_of(const advert_subscription *subscription)
{
    const advert_subscription_key *key = &subscription->key;
    return (scope_link_user){key->interface, key->endpoint.address, advert_subscription_is_router(subscription)};
}

static advert_link_tally *find_link(const advert_tally *tally, unsigned interface)
{
    for (size_t i = 0; i < tally->link_count; i++)
        if (tally->links[i].interface == interface)
            return &tally->links[i];
    return NULL;
}

static advert_link_tally *open_link(advert_tally *tally, unsigned interface)
{
    advert_link_tally *link = find_link(tally, interface);
    if (link)
        return link;
    link = SCOPE_APPEND(tally->links, tally->link_count, tally->capacity);
    *link = (advert_link_tally){.interface = interface};
    return link;
}

/* `behind` is how many receivers the user stands for. */
static void count_user(advert_tally *tally, const scope_link_user *user, scope_sharing behind)
{
    advert_link_tally *link = open_link(tally, user->interface);
    tally->links_in_use += link->all.count == SCOPE_SHARING_NONE;
    if (add_user(&link->all, user))
        tally->branch.sharing = add_sharing(tally->branch.sharing, behind);
}

/* A router's report says what its join stands for. That is nobody when it joins only for hosts on the link itself,
 * whom we count ourselves. Any other report of nobody is out of date, and a join with no report may stand for many. */
static scope_sharing receivers_behind(const scope_advertiser *self, advert_channel *channel,
                                      const scope_link_user *user)
{
    advert_subscription_key key = {channel, user->interface, {.address = user->address}};
    const advert_subscription *router = scope_map_find(&self->subscriptions, &key);
    if (!router || self->settings.reports_only)
        return SCOPE_SHARING_MANY;
    const advert_link_tally *link = find_link(&self->tally, user->interface);
    bool is_explained = router->report.joins_for_link && link && link->has_hosts;
    return router->report.sharing != SCOPE_SHARING_NONE || is_explained ? router->report.sharing : SCOPE_SHARING_MANY;
}

static void count_plain_users(scope_advertiser *self, advert_channel *channel)
{
    const scope_link_user *end =
        self->users + self->callbacks.users(self->callbacks.context, &channel->key, self->users);
    for (const scope_link_user *host = self->users; host < end; host++) {
        if (host->interface == channel->upstream.interface) {
            self->tally.branch.joins_for_link = true;
        } else if (!host->is_router) {
            open_link(&self->tally, host->interface)->has_hosts = true;
            count_user(&self->tally, host, sharing_of(host));
        }
    }
    for (const scope_link_user *router = self->users; router < end; router++) {
        bool is_below = router->is_router && router->interface != channel->upstream.interface;
        scope_sharing behind = is_below ? receivers_behind(self, channel, router) : SCOPE_SHARING_NONE;
        if (behind != SCOPE_SHARING_NONE)
            count_user(&self->tally, router, behind);
    }
}

static uint32_t link_cost(const scope_advertiser *self, unsigned interface)
{
    return self->callbacks.link_cost ? self->callbacks.link_cost(self->callbacks.context, interface) : 1;
}

/* Returns what the report adds to the sharing that the paper would pass up. */
static scope_sharing count_report(scope_advertiser *self, const advert_subscription *subscription, scope_time now)
{
    const scope_sharing_report *report = &subscription->report;
    advert_branch *branch = &self->tally.branch;
    scope_link_user user = user_of(subscription);
    if (now < subscription->claim_ends)
        count_user(&self->tally, &user, report->sharing);
    uint32_t cost = link_cost(self, user.interface);
    if (report->largest_leave >= cost)
        branch->largest_leave = SCOPE_MAX(branch->largest_leave, report->largest_leave - cost + 1);
    return add_user(&open_link(&self->tally, user.interface)->reported, &user) ? report->sharing : SCOPE_SHARING_NONE;
}

void scope_advertiser_tally(scope_advertiser *self, advert_channel *channel, scope_time now)
{
    advert_tally *tally = &self->tally;
    advert_branch *branch = &tally->branch;
    *tally = (advert_tally){.links = tally->links, .capacity = tally->capacity};
    count_plain_users(self, channel);

    scope_sharing reported = SCOPE_SHARING_NONE;
    SCOPE_LIST_EACH (advert_subscription, subscription, &channel->subscriptions, node) {
        const scope_sharing_report *report = &subscription->report;
        branch->height = (uint8_t)SCOPE_MAX(branch->height, SCOPE_MIN(report->height + 1, UINT8_MAX));
        if (report->sharing != SCOPE_SHARING_NONE && subscription->key.interface != channel->upstream.interface)
            reported = add_sharing(reported, count_report(self, subscription, now));
    }
    if (self->settings.reports_only)
        branch->sharing = reported;
    /* Up to here `largest_leave` is one too high, so that 0 can mean that no L reaches this router. */
    if (branch->largest_leave > 0)
        branch->largest_leave--;
    else if (self->settings.cut_off)
        branch->sharing = SCOPE_SHARING_NONE;
}

static uint32_t add_costs(uint32_t a, uint32_t b)
{
    return (uint32_t)SCOPE_MIN((uint64_t)a + b, UINT32_MAX - 1);
}

scope_advert_costs scope_advertiser_price(const scope_advertiser *self, const advert_subscription *subscription,
                                          scope_time now)
{
    static const advert_link_tally unused;
    const advert_channel *channel = subscription->key.channel;
    scope_link_user user = user_of(subscription);
    if (channel->upstream.interface == 0 || channel->upstream.interface == user.interface)
        return (scope_advert_costs){0};

    const advert_link_tally *link = find_link(&self->tally, user.interface);
    link = link ? link : &unused;
    bool joiner_shares = has_another(&link->all, &user);
    bool member_shares = self->settings.reports_only ? has_another(&link->reported, &user) : joiner_shares;
    bool branches_here = self->tally.links_in_use > (link->all.count != SCOPE_SHARING_NONE);
    bool is_root = scope_address_is_unspecified(&channel->upstream.neighbor);
    bool ends_here = is_root || branches_here || (joiner_shares && member_shares);
    scope_advert_costs above = ends_here ? (scope_advert_costs){.known = true} : channel->costs;
    if (!above.known || above.depth >= SCOPE_PATH_MAX_LINKS)
        return (scope_advert_costs){0};

    uint32_t cost = link_cost(self, user.interface);
    return (scope_advert_costs){.known = true,
                                .settling = above.settling || now < channel->settles_at,
                                .depth = (uint8_t)(above.depth + 1),
                                .joiner = joiner_shares ? 0 : add_costs(cost, above.joiner),
                                .member = member_shares ? 0 : add_costs(cost, above.member)};
}
