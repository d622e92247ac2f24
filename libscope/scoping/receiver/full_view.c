/* The paper's own form: the receiver holds the whole tree, and finds its branch there. */
#include "libscope/scoping/receiver/private.h"

#include "libscope/base/memory.h"

void scope_receiver_view_free(receiver_view *view)
{
    if (!view)
        return;
    scope_view_follower_free(view->follower);
    free(view);
}

const scope_tree *scope_receiver_view(const scope_receiver *receiver)
{
    return receiver->view ? scope_view_follower_tree(receiver->view->follower) : NULL;
}

void scope_receiver_view_fetch(scope_receiver *receiver)
{
    receiver_view *view = receiver->view;
    scope_request request;
    request.type = SCOPE_REQUEST_FETCH;
    request.sequence = receiver->link.sequence;
    scope_fetch *fetch = &request.fetch;
    fetch->count = scope_view_follower_missing(view->follower, &fetch->number, fetch->pieces, SCOPE_FETCH_MAX_PIECES);
    receiver->timers[RECEIVER_FETCH] = SCOPE_NEVER;
    if (fetch->count == 0)
        return;
    view->last_fetched = fetch->pieces[fetch->count - 1];
    receiver->timers[RECEIVER_FETCH] = receiver->now + scope_receiver_backoff(receiver, ++view->fetches);
    scope_receiver_send(receiver, &request);
}

static bool mhc_in_view(const scope_receiver *receiver, scope_mhc *mhc)
{
    const receiver_view *view = receiver->view;
    const scope_tree *tree = scope_view_follower_tree(view->follower);
    scope_branch branch;
    if (!tree || !scope_tree_branch(tree, &view->id, &receiver->path, &branch))
        return false;
    /* The lengths differ only while a new path is on its way into the view. */
    if (branch.length != view->costs.length)
        return false;
    for (unsigned i = 0; i < branch.length; i++)
        branch.links[i].cost = view->costs.links[i].cost;
    *mhc = scope_branch_mhc(&branch);
    return true;
}

/* A view does not say whether the tree is settling, so a member asks before it leaves. */
static void review_member(scope_receiver *receiver, scope_mhc mhc)
{
    receiver_view *view = receiver->view;
    if (mhc.low <= receiver->settings.thresholds.leave || !receiver->settings.ask_for_view) {
        view->asked = view->confirmed = false;
        scope_receiver_review(receiver, mhc, false);
    } else if (view->confirmed) {
        scope_receiver_review(receiver, mhc, false);
    } else if (!view->asked) {
        view->asked = true;
        scope_receiver_ask(receiver, SCOPE_REQUEST_REFRESH);
    } else if (!receiver->link.asking) {
        scope_receiver_review(receiver, mhc, true);
    }
}

static void judge_view(scope_receiver *receiver)
{
    scope_mhc mhc;
    if (!mhc_in_view(receiver, &mhc))
        return;
    if (receiver->phase == RECEIVER_MEMBER) {
        review_member(receiver, mhc);
        return;
    }
    scope_receiver_decide(receiver, mhc,
                          mhc.high <= receiver->settings.thresholds.join || !scope_receiver_is_tentative(receiver));
    if (receiver->phase == RECEIVER_MEMBER)
        scope_receiver_ask(receiver, SCOPE_REQUEST_REPORT);
}

void scope_receiver_view_take_status(scope_receiver *receiver, const scope_status *status, bool is_answer)
{
    if (!status->has_view)
        return;
    bool first = !receiver->view;
    if (first) {
        receiver->view = SCOPE_NEW(receiver_view);
        receiver->view->follower =
            scope_view_follower_new(&receiver->settings.channel, &receiver->link.source, receiver->random);
    }
    receiver_view *view = receiver->view;
    view->id = (scope_receiver_id){.address = status->seen_as, .tag = receiver->settings.tag};
    if (status->has_branch)
        view->costs = status->branch;
    if (is_answer)
        view->confirmed = view->asked && !status->provisional;
    if (receiver->settings.ask_for_view) {
        scope_view_follower_expect(view->follower, &status->view);
        view->fetches = 0;
        scope_receiver_view_fetch(receiver);
    } else if (first || view->series != status->view.series) {
        scope_view_follower_expect(view->follower,
                                   &(scope_view_position){status->view.series, status->view.number + 1, 0});
    }
    view->series = status->view.series;
    judge_view(receiver);
}

bool scope_receiver_view_take_piece(scope_receiver *receiver, scope_bytes datagram)
{
    receiver_view *view = receiver->view;
    if (!view || receiver->phase == RECEIVER_LEAVING)
        return true;
    uint32_t index;
    scope_result result = scope_view_follower_receive(view->follower, datagram, &index);
    if (result != SCOPE_OK)
        return result != SCOPE_INVALID;
    /* A large view that is arriving is no silence. */
    receiver->timers[RECEIVER_GIVE_UP] =
        SCOPE_MAX(receiver->timers[RECEIVER_GIVE_UP], receiver->now + receiver->settings.patience);
    view->fetches = 0;
    if (receiver->settings.ask_for_view) {
        if (index == view->last_fetched)
            scope_receiver_view_fetch(receiver);
        else
            receiver->timers[RECEIVER_FETCH] = receiver->now + scope_receiver_backoff(receiver, 0);
    }
    judge_view(receiver);
    return true;
}
