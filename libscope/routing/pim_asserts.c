/* One forwarder for each channel on a LAN (RFC 7761 section 4.6.1).
 *
 * A winner's deadline is when it next sends its Assert, and a loser's is when it forgets the winner. On a channel's
 * input we never contend: there "lost" only records who the winner is, so that our joins go to it. */

#include "libscope/routing/private.h"

#define SHARED_TREE_BIT UINT32_C(0x80000000)
#define YIELDING_PREFERENCE (SHARED_TREE_BIT - 2)
#define ASSERT_OVERRIDE_INTERVAL (3 * SCOPE_SECOND)
#define ASSERT_REPEAT_INTERVAL SCOPE_SECOND

static bool is_better(const scope_pim_metric *a, const scope_pim_metric *b)
{
    if (a->preference != b->preference)
        return a->preference < b->preference;
    if (a->metric != b->metric)
        return a->metric < b->metric;
    return scope_address_compare(&a->address, &b->address) > 0;
}

static bool could_assert(const scope_pim *pim, const pim_channel *channel, const scope_pim_branch *branch)
{
    unsigned input = channel->state.route.link;
    return branch && input && input != branch->link && scope_pim_branch_is_served(pim, branch);
}

static bool cares_who_wins(const scope_pim *pim, const pim_channel *channel, unsigned link)
{
    const scope_pim_branch *branch = scope_pim_branch_find(channel, link);
    return link == channel->state.route.link ? channel->state.wanted
                                             : branch && scope_pim_branch_is_served(pim, branch);
}

/* Infinite where we cannot contend. Sent, that cancels our Assert.
 * A router that we have left a link's members to gets the stream too: FRR goes on serving them though it has lost. */
static scope_pim_metric own_metric(const scope_pim *pim, const pim_channel *channel, const scope_pim_branch *branch)
{
    const pim_link *link = scope_pim_link_find(pim, branch->link);
    scope_address address = link->settings.address;
    if (!could_assert(pim, channel, branch))
        return (scope_pim_metric){UINT32_MAX, UINT32_MAX, address};
    if (branch->member && link->priority != link->settings.priority)
        return (scope_pim_metric){YIELDING_PREFERENCE, channel->state.route.metric, address};
    return (scope_pim_metric){channel->state.route.preference, channel->state.route.metric, address};
}

static void send_assert(scope_pim *pim, const pim_channel *channel, const scope_pim_branch *branch)
{
    uint8_t buffer[PIM_MAX_MESSAGE];
    scope_writer writer = scope_writer_over(buffer, sizeof buffer);
    scope_pim_write_assert(&writer, &(scope_pim_assert){channel->state.channel, own_metric(pim, channel, branch)});
    scope_pim_send(pim, scope_pim_link_find(pim, branch->link), &writer);
}

static scope_duration refresh_interval(const scope_pim *pim)
{
    return SCOPE_MAX(pim->settings.assert_time - ASSERT_OVERRIDE_INTERVAL, pim->settings.assert_time / 2);
}

static void claim(scope_pim_branch *branch, scope_time now)
{
    branch->contest = SCOPE_PIM_WON;
    branch->contest_deadline = now;
}

static void concede(const scope_pim *pim, scope_pim_branch *branch, const scope_pim_metric *winner, scope_time now)
{
    branch->contest = SCOPE_PIM_LOST;
    branch->winner = *winner;
    branch->contest_deadline = now + pim->settings.assert_time;
}

/* The RFC has a winner ignore duplicates. But if they go on, its Assert was lost, so we repeat it. */
void scope_pim_wrong_link(scope_pim *pim, unsigned link, const scope_channel *key, scope_time now)
{
    pim_channel *channel = scope_pim_channel_find(pim, key);
    scope_pim_branch *branch = scope_pim_branch_find(channel, link);
    if (!branch || !branch->forwarding || branch->contest == SCOPE_PIM_LOST)
        return;
    scope_time last_sent = branch->contest_deadline - refresh_interval(pim);
    if (branch->contest == SCOPE_PIM_WON && now < last_sent + ASSERT_REPEAT_INTERVAL)
        return;
    claim(branch, now);
    scope_pim_channel_touch(pim, channel);
}

void scope_pim_assert_receive(scope_pim *pim, const pim_link *link, const scope_pim_assert *assertion, scope_time now)
{
    pim_channel *channel = scope_pim_channel_find(pim, &assertion->channel);
    if (!channel || !cares_who_wins(pim, channel, link->settings.index))
        return;
    scope_pim_branch *branch = scope_pim_branch_open(channel, link->settings.index);
    const scope_pim_metric *theirs = &assertion->metric;
    scope_pim_metric ours = own_metric(pim, channel, branch);
    bool beats_us = !(theirs->preference & SHARED_TREE_BIT) && is_better(theirs, &ours);
    if (branch->contest != SCOPE_PIM_LOST) {
        if (beats_us)
            concede(pim, branch, theirs, now);
        else if (could_assert(pim, channel, branch))
            claim(branch, now);
    } else if (scope_address_equal(&theirs->address, &branch->winner.address) && !beats_us) {
        branch->contest = SCOPE_PIM_UNCONTESTED;
    } else if (scope_address_equal(&theirs->address, &branch->winner.address) || is_better(theirs, &branch->winner)) {
        concede(pim, branch, theirs, now);
    }
    scope_pim_channel_touch(pim, channel);
}

static void settle_winner(scope_pim *pim, const pim_channel *channel, scope_pim_branch *branch, scope_time now)
{
    bool resigns = !could_assert(pim, channel, branch);
    if (!resigns && branch->contest_deadline > now)
        return;
    send_assert(pim, channel, branch);
    branch->winner = own_metric(pim, channel, branch);
    branch->contest_deadline = now + refresh_interval(pim);
    if (resigns)
        branch->contest = SCOPE_PIM_UNCONTESTED;
}

static void settle_loser(const scope_pim *pim, const pim_channel *channel, scope_pim_branch *branch, scope_time now)
{
    scope_pim_metric ours = own_metric(pim, channel, branch);
    if (branch->contest_deadline <= now || !cares_who_wins(pim, channel, branch->link) ||
        is_better(&ours, &branch->winner))
        branch->contest = SCOPE_PIM_UNCONTESTED;
}

scope_time scope_pim_assert_settle(scope_pim *pim, pim_channel *channel, scope_pim_branch *branch, scope_time now)
{
    if (branch->contest == SCOPE_PIM_WON)
        settle_winner(pim, channel, branch, now);
    else if (branch->contest == SCOPE_PIM_LOST)
        settle_loser(pim, channel, branch, now);
    return branch->contest == SCOPE_PIM_UNCONTESTED ? SCOPE_NEVER : branch->contest_deadline;
}
