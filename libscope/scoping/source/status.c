/* Telling a join how it stands: in answer to a request, or by a push that is repeated until it is acknowledged. */
#include "libscope/scoping/source/private.h"

#include "libscope/base/memory.h"
#include "libscope/base/retry.h"

#define FIRST_WAIT (100 * SCOPE_MILLISECOND)
/* Between the pushes of a crowd, each of which draws a report. */
#define PUSH_SPACING (SCOPE_MILLISECOND / 4)

struct source_push {
    scope_timer timer;
    source_join *join;
    bool owed;      /* the join lacks its newest serial */
    bool to_review; /* the tree has changed since the last look */
    scope_duration wait;
};

static bool is_provisional(source_join *join)
{
    const source_channel *channel = join->channel;
    join->held = join->held && (channel->shown.unanswered > 0 || channel->source->now < channel->held_until);
    join->returned = join->returned && channel->source->now < channel->source->filling_until;
    return join->held || join->returned;
}

bool scope_source_status_review(source_join *join)
{
    scope_mhc mhc = scope_tree_mhc(join->channel->shown.tree, join->receiver);
    bool provisional = is_provisional(join);
    bool mhc_changed = !scope_mhc_equal(mhc, join->told);
    if (!mhc_changed && provisional == join->told_provisional)
        return false;
    join->told = mhc;
    join->told_provisional = provisional;
    join->serial++;
    if (mhc_changed && join->receiver->owner == join)
        scope_source_observe(join, SCOPE_SOURCE_MHC, SCOPE_REASON_MHC);
    return true;
}

/* One that follows the full view takes the counts from there, and needs only the costs of its links. */
static void add_view(const source_join *join, scope_status *status)
{
    for (unsigned i = 0; status->has_branch && i < status->branch.length; i++)
        status->branch.links[i] = (scope_branch_link){.cost = status->branch.links[i].cost};
    if (!join->channel || join->standing >= SCOPE_STANDING_GONE)
        return;
    scope_source_channel_review_view(join->channel);
    if (!join->channel->publisher) {
        status->standing = SCOPE_STANDING_VIEW_TOO_LARGE;
        return;
    }
    status->has_view = true;
    status->view = scope_view_publisher_position(join->channel->publisher);
    status->seen_as = join->endpoint.address;
}

void scope_source_status_send(scope_source *source, source_join *join, const scope_address *from,
                              const scope_branch *branch)
{
    scope_status status; /* the branch is too large to clear for every refresh */
    status.sequence = join->sequence;
    status.serial = join->serial;
    status.standing = join->standing;
    status.pushed = join->push != NULL;
    status.provisional = join->told_provisional;
    status.retrace = join->owes_trace;
    status.retry = join->may_fit;
    status.interval = scope_source_refresh_interval(source);
    status.has_view = false;
    status.repairs = join->channel && join->channel->repair;
    status.has_branch = branch != NULL;
    if (branch)
        status.branch = *branch;
    if (join->full_view)
        add_view(join, &status);

    uint8_t plain_buffer[SCOPE_MESSAGE_MAX_SIZE];
    uint8_t sealed_buffer[SCOPE_MESSAGE_MAX_SIZE + SCOPE_SEAL_OVERHEAD];
    scope_writer plain = scope_writer_over(plain_buffer, sizeof plain_buffer);
    scope_writer sealed = scope_writer_over(sealed_buffer, sizeof sealed_buffer);
    scope_status_encode(&plain, &status);
    scope_small_seal_write(&join->seal, &sealed, scope_writer_bytes(&plain));
    source->callbacks.send(source->callbacks.context, from, &join->endpoint, scope_writer_bytes(&sealed));
}

void scope_source_status_send_member(source_join *join)
{
    scope_branch branch;
    scope_tree_member_branch(join->channel->shown.tree, join->receiver, &branch);
    scope_source_status_send(join->channel->source, join, &join->channel->locals[join->local], &branch);
}

void scope_source_push_cancel(scope_source *source, source_join *join)
{
    if (!join->push)
        return;
    scope_timer_stop(&source->timers, &join->push->timer);
    free(join->push);
    join->push = NULL;
}

void scope_source_push_acknowledge(scope_source *source, source_join *join)
{
    if (join->push && !join->push->to_review)
        scope_source_push_cancel(source, join);
}

static void push_now(void *context, scope_timer *timer, scope_time now)
{
    scope_source *source = context;
    source_push *push = SCOPE_CONTAINER_OF(timer, source_push, timer);
    source_join *join = push->join;
    bool member = join->standing == SCOPE_STANDING_MEMBER;
    push->to_review = false;
    if (member && scope_source_status_review(join))
        push->owed = true;
    if (!push->owed) {
        scope_source_push_cancel(source, join);
        return;
    }
    source->counters.pushes++;
    if (member)
        scope_source_status_send_member(join);
    else
        scope_source_status_send(source, join, &join->channel->locals[join->local], NULL);
    scope_timer_start(&source->timers, timer, now + push->wait, push_now);
    /* It slows gently, so that on a lossy path a forced leave still gets several tries in its first second. */
    push->wait = scope_retry_wait(push->wait, SCOPE_RETRY_ADD_QUARTER, 1, scope_source_refresh_interval(source));
}

void scope_source_push_schedule(source_join *join, bool changed, size_t place_in_line)
{
    scope_source *source = join->channel->source;
    if (changed)
        join->serial++;
    if (join->restored || !source->settings.push)
        return;
    if (!join->push)
        join->push = SCOPE_NEW(source_push);
    source_push *push = join->push;
    push->join = join;
    push->owed = push->owed || changed;
    push->to_review = true;
    push->wait = FIRST_WAIT;
    scope_timer_start(&source->timers, &push->timer, source->now + (scope_duration)place_in_line * PUSH_SPACING,
                      push_now);
}
