/* What the source does with each request that has opened on a link. */
#include "libscope/scoping/source/private.h"

#include <string.h>

static bool stands_in(const scope_source *source, const scope_channel *channel)
{
    const scope_source_callbacks *callbacks = &source->callbacks;
    return callbacks->stands_in && callbacks->stands_in(callbacks->context, channel);
}

scope_standing scope_source_objection(const scope_source *source, const scope_public_key *identity,
                                      const scope_channel *channel)
{
    const scope_source_callbacks *callbacks = &source->callbacks;
    if (callbacks->allows && !callbacks->allows(callbacks->context, identity))
        return SCOPE_STANDING_UNLISTED;
    if (callbacks->serves && !callbacks->serves(callbacks->context, &channel->group) && !source->settings.routers &&
        !stands_in(source, channel))
        return SCOPE_STANDING_NOT_SERVED;
    return SCOPE_STANDING_UNDECIDED;
}

/* Pushes must come from the address that the receiver dialled. */
static bool note_local(source_join *join, source_channel *channel, const scope_address *local)
{
    for (unsigned i = 0; i < SOURCE_MAX_LOCALS; i++) {
        if (!channel->locals[i].family)
            channel->locals[i] = *local;
        if (scope_address_equal(&channel->locals[i], local)) {
            join->local = i % SOURCE_MAX_LOCALS;
            return true;
        }
    }
    return false;
}

/* With routers, a receiver may name a channel that none has reported yet. Half the table is kept from that. */
static source_channel *open_for_receiver(scope_source *source, const scope_channel *name)
{
    if (source->settings.routers && source->channels.count >= SCOPE_SOURCE_MAX_CHANNELS / 2)
        return scope_map_find(&source->channels, name);
    return scope_source_channel_open(source, name);
}

/* A link's first report ties it to a channel for good. Returns UNDECIDED, or why the source will not have it. */
static scope_standing adopt(scope_source *source, source_join *join, const scope_address *local,
                            const scope_join_report *report)
{
    scope_standing objection = scope_source_objection(source, &join->identity, &report->channel);
    if (objection != SCOPE_STANDING_UNDECIDED)
        return objection;
    if (join->endpoint.address.family != local->family ||
        (!scope_address_equal(local, &report->channel.source) && !source->settings.routers &&
         !stands_in(source, &report->channel)))
        return SCOPE_STANDING_NOT_SERVED;
    source_channel *channel = open_for_receiver(source, &report->channel);
    if (!channel || !note_local(join, channel, local))
        return SCOPE_STANDING_FULL;
    /* One that takes the place of its own stand-in, or of its old link, needs no room. */
    scope_receiver_id id = {.address = join->endpoint.address, .tag = report->tag};
    if (scope_source_join_count(source) >= source->settings.max_joins &&
        !(report->intent == SCOPE_INTENT_STAY && scope_tree_find(channel->shown.tree, &id)))
        return SCOPE_STANDING_FULL;
    if (report->full_view && channel->shown.tree->receivers.count > SCOPE_SOURCE_MAX_IN_VIEW)
        return SCOPE_STANDING_VIEW_TOO_LARGE;
    scope_seal_table_confirm(&source->joins, join);
    join->channel = channel;
    channel->users++;
    join->join_id = report->join_id;
    join->thresholds = report->thresholds;
    join->full_view = report->full_view;
    if (join->full_view) {
        channel->viewers++;
        scope_source_channel_review_view(channel);
    }
    return SCOPE_STANDING_UNDECIDED;
}

/* The standing that a report earns. One that follows the full view has judged for itself. */
static scope_standing judge(const source_join *join, const scope_join_report *report, scope_mhc mhc)
{
    if (report->intent == SCOPE_INTENT_WATCH)
        return SCOPE_STANDING_UNDECIDED;
    if (report->intent == SCOPE_INTENT_STAY || join->full_view || mhc.high <= join->thresholds.join)
        return SCOPE_STANDING_MEMBER;
    if (mhc.low <= join->thresholds.join)
        return report->tentative ? SCOPE_STANDING_UNDECIDED : SCOPE_STANDING_MEMBER;
    return report->intent == SCOPE_INTENT_WAIT ? SCOPE_STANDING_WAITING : SCOPE_STANDING_REFUSED;
}

static void admit(scope_source *source, source_join *join, const scope_receiver_id *id, const scope_join_report *report)
{
    bool doubt_changed = join->forked != report->forked;
    join->forked = report->forked;
    if (join->standing == SCOPE_STANDING_MEMBER) {
        scope_source_member_update(join, report);
        if (doubt_changed)
            scope_source_observe(join, SCOPE_SOURCE_CHANGED, SCOPE_REASON_CHOICE);
        return;
    }
    scope_source_join_withdraw(join, SCOPE_STANDING_UNDECIDED, SCOPE_REASON_CHOICE);
    if (report->intent == SCOPE_INTENT_STAY) {
        join->returned = true;
        scope_source_prolong_filling(source);
    }
    if (!scope_source_member_enter(join, id, &report->path)) {
        join->standing = SCOPE_STANDING_FULL;
        source->counters.denied++;
    }
}

static void turn_away(source_join *join, scope_standing standing, const scope_join_report *report,
                      const scope_branch *branch)
{
    if (standing != SCOPE_STANDING_UNDECIDED && standing != join->standing)
        scope_source_observe_refusal(join, report->tag, scope_branch_mhc(branch));
    scope_source_join_withdraw(join, standing, SCOPE_REASON_MHC);
    if (standing == SCOPE_STANDING_WAITING)
        scope_source_waiter_add(join, &report->path, branch);
}

static void take_report(scope_source *source, source_join *join, const scope_address *local,
                        const scope_join_report *report)
{
    source->counters.reports++;
    join->serial++;
    join->may_fit = false;
    if (!join->channel && join->standing == SCOPE_STANDING_UNDECIDED) {
        join->standing = adopt(source, join, local, report);
        source->counters.denied += !join->channel;
    }
    if (!join->channel || join->standing > SCOPE_STANDING_GONE) {
        scope_source_status_send(source, join, local, NULL);
        return;
    }
    scope_receiver_id id = {.address = join->endpoint.address, .tag = report->tag};
    scope_branch branch;
    if (!scope_tree_branch(join->channel->shown.tree, &id, &report->path, &branch)) {
        source->counters.malformed++;
        return;
    }
    scope_census_discount_own(join->channel, &id, &report->path, &branch);
    scope_standing standing = judge(join, report, scope_branch_mhc(&branch));
    if (standing == SCOPE_STANDING_MEMBER)
        admit(source, join, &id, report);
    else
        turn_away(join, standing, report, &branch);
    /* The receiver repeats its report until it is answered, so the answer needs no push behind it. */
    scope_source_push_cancel(source, join);
    if (join->standing == SCOPE_STANDING_MEMBER) {
        join->told = scope_tree_mhc(join->channel->shown.tree, join->receiver);
        scope_source_status_review(join);
        scope_source_status_send_member(join);
    } else {
        scope_source_status_send(source, join, local, &branch);
    }
}

/* The tree names each member whose sharing changes, so most refreshes need not touch it. It does not name those whose
 * doubts change, and the end of a provisional time is no event at all. */
static bool may_be_out_of_date(const scope_source *source, const source_join *join)
{
    return join->push || !source->settings.push || join->channel->shown.tree->silent_links > 0 ||
           join->told.low != join->told.high || join->told_provisional || join->held;
}

static void take_refresh(scope_source *source, source_join *join, const scope_address *local,
                         const scope_request *request)
{
    source->counters.refreshes++;
    if (join->standing != SCOPE_STANDING_MEMBER) {
        scope_source_status_send(source, join, local, NULL);
        return;
    }
    if (memcmp(&join->quality, &request->quality, sizeof join->quality) != 0) {
        scope_source_member_set_quality(join, &request->quality);
        scope_source_observe(join, SCOPE_SOURCE_QUALITY, SCOPE_REASON_CHOICE);
    }
    if (may_be_out_of_date(source, join))
        scope_source_status_review(join);
    scope_source_push_cancel(source, join);
    if (request->heard == join->serial)
        scope_source_status_send(source, join, local, NULL);
    else
        scope_source_status_send_member(join);
}

static void take_leave(scope_source *source, source_join *join, const scope_address *local,
                       const scope_request *request)
{
    if (join->full_view && join->standing == SCOPE_STANDING_UNDECIDED && request->reason == SCOPE_REASON_MHC)
        scope_source_observe_refusal(join, 0, (scope_mhc){request->mhc, request->mhc});
    scope_source_join_withdraw(join, SCOPE_STANDING_GONE, request->reason);
    scope_source_push_cancel(source, join);
    join->serial++;
    scope_source_status_send(source, join, local, NULL);
    scope_source_join_close(source, join, request->reason);
}

static void take_fetch(scope_source *source, source_join *join, const scope_address *local, const scope_fetch *fetch)
{
    if (!join->full_view || join->standing > SCOPE_STANDING_GONE || !join->channel->publisher)
        return;
    for (unsigned i = 0; i < fetch->count; i++) {
        scope_bytes piece = scope_view_publisher_piece(join->channel->publisher, fetch->number, fetch->pieces[i]);
        if (piece.size == 0) {
            /* The view has moved on, and the status says where to. */
            scope_source_status_send(source, join, local, NULL);
            return;
        }
        source->counters.view_pieces++;
        source->callbacks.send(source->callbacks.context, local, &join->endpoint, piece);
    }
}

void scope_source_take_request(scope_source *source, source_join *join, const scope_address *local,
                               const scope_request *request)
{
    if (join->heard_from && scope_count_is_before(request->sequence, join->sequence))
        return;
    /* The sequence of an acknowledgement or a fetch repeats that of a request which may not have arrived. */
    if (request->type != SCOPE_REQUEST_ACKNOWLEDGE && request->type != SCOPE_REQUEST_FETCH) {
        join->heard_from = true;
        join->sequence = request->sequence;
    }
    switch (request->type) {
    case SCOPE_REQUEST_REPORT:
        take_report(source, join, local, &request->report);
        break;
    case SCOPE_REQUEST_REFRESH:
        take_refresh(source, join, local, request);
        break;
    case SCOPE_REQUEST_ACKNOWLEDGE:
        if (request->heard == join->serial)
            scope_source_push_acknowledge(source, join);
        return;
    case SCOPE_REQUEST_FETCH:
        take_fetch(source, join, local, &request->fetch);
        return;
    case SCOPE_REQUEST_LEAVE:
        take_leave(source, join, local, request);
        return;
    }
    /* One that the source will not have runs out, so that it asks afresh in case that has changed. */
    if (join->channel && join->standing < SCOPE_STANDING_GONE)
        join->expires = source->now + scope_source_lifetime(source);
}
