/* A host is counted once. A scoped receiver is also a member at its router, and that viewer stays off the tree.
 *
 * The two are known to be one host in either of two ways. They have one address, as the source sees it: that covers a
 * gateway that proxies and translates. Or they are on one link, and the viewer's address ends in the receiver's tag,
 * which is the end of the address that its own reports come from: that covers MLD, and NAT above the router.
 *
 * Neither works for a viewer with no address, or for a receiver with no tag, as the first release's are in IPv6. But a
 * receiver that has no viewer must be one of those on its link, so it takes one by guess. A wrong guess swaps two
 * names, and leaves every count right. Nor does either work behind any other proxy, which is known by its timing. */
#include "libscope/scoping/source/census/private.h"

#include "libscope/base/memory.h"

/* By then a new receiver's own membership has been reported, if it is ever going to be. */
#define FRESH_TIME SCOPE_SECOND

enum { GUESS_BUDGET = 64 }; /* entries of a link that are looked at */

static census_mark_key address_key(source_channel *channel, const scope_address *address)
{
    return (census_mark_key){channel, {*address}, CENSUS_BY_ADDRESS};
}

static census_mark_key tag_key(source_channel *channel, const scope_link *lan, uint32_t tag)
{
    return (census_mark_key){channel, *lan, CENSUS_BY_TAG, tag};
}

static scope_link lan_of(const scope_path *path)
{
    return path->length ? path->links[path->length - 1] : (scope_link){0};
}

/* Who stands for whom */

static const census_host *host_of(const census_viewer *viewer)
{
    for (int kind = CENSUS_BY_ADDRESS; kind <= CENSUS_BY_TAG; kind++) {
        const census_mark *mark = viewer->seats[kind].mark;
        /* A link-local address means nothing off its link. */
        if (mark && mark->hosts.first &&
            (kind == CENSUS_BY_TAG || !scope_address_is_link_local(&mark->key.link.address)))
            return scope_census_item(mark->hosts.first);
    }
    return viewer->guesser;
}

/* Whether the mark's viewers may be one host. A link-local address is one host's only on one link. */
static bool gathers_twins(const census_mark *mark)
{
    bool no_link = !mark->key.link.address.family;
    return mark->key.kind == CENSUS_BY_TAG ? no_link : !scope_address_is_link_local(&mark->key.link.address);
}

/* Two routers may name one host: on the source's LAN, or while a link's forwarder changes. Sites that NAT has made
 * alike differ from that in naming the same link. */
static const census_viewer *successor_of(const census_viewer *viewer)
{
    const scope_link *link = &viewer->output->key.link;
    const census_mark *mark = viewer->seats[link->address.family ? CENSUS_BY_ADDRESS : CENSUS_BY_TAG].mark;
    const census_viewer *newest = mark && gathers_twins(mark) ? scope_census_item(mark->viewers.last) : viewer;
    if (newest == viewer || !scope_address_equal(&newest->key.id.address, &viewer->key.id.address))
        return NULL;
    return !link->address.family || !scope_link_equal(link, &newest->output->key.link) ? newest : NULL;
}

const scope_receiver_id *scope_census_counted_under(const census_viewer *viewer)
{
    const census_host *host = host_of(viewer);
    const census_viewer *successor = host ? NULL : successor_of(viewer);
    return host ? &host->key.id : successor ? &successor->key.id : NULL;
}

/* Guesses */

static bool may_be(const census_host *host, const census_viewer *viewer)
{
    return host->key.id.tag == 0 || viewer->anonymous;
}

/* A host sits at its links' marks only while it has no viewer. */
static void start_seeking(census_host *host)
{
    source_channel *channel = host->key.channel;
    scope_census_sit(&host->seats[CENSUS_BY_LINK], host, scope_census_link_key(channel, &host->lan),
                     CENSUS_LIST(hosts));
    if (host->above.address.family)
        scope_census_sit(&host->seat_above, host, scope_census_link_key(channel, &host->above), CENSUS_LIST(hosts));
}

static void stop_seeking(census_host *host)
{
    scope_census_stand(&host->seats[CENSUS_BY_LINK], CENSUS_LIST(hosts));
    scope_census_stand(&host->seat_above, CENSUS_LIST(hosts));
}

static void pair(census_host *host, census_viewer *viewer)
{
    host->guess = viewer;
    viewer->guesser = host;
    stop_seeking(host);
}

static census_viewer *unpair(census_host *host)
{
    census_viewer *viewer = host->guess;
    if (viewer)
        viewer->guesser = NULL;
    host->guess = NULL;
    return viewer;
}

static void review_host(census_host *host)
{
    const census_mark *by_tag = host->seats[CENSUS_BY_TAG].mark;
    if (host->seats[CENSUS_BY_ADDRESS].mark->viewers.count > 0 || (by_tag && by_tag->viewers.count > 0)) {
        stop_seeking(host);
        if (host->guess)
            scope_census_review_viewer(unpair(host));
    } else if (!host->guess && !host->seats[CENSUS_BY_LINK].mark) {
        start_seeking(host);
    }
}

static void guess_viewer(census_host *host)
{
    const census_mark *lan = host->seats[CENSUS_BY_LINK].mark;
    const scope_list_node *node = lan ? lan->viewers.last : NULL;
    for (unsigned i = 0; node && i < GUESS_BUDGET; i++, node = node->previous) {
        census_viewer *viewer = scope_census_item(node);
        if (may_be(host, viewer) && !host_of(viewer)) {
            pair(host, viewer);
            scope_census_review_viewer(viewer);
            return;
        }
    }
}

/* A viewer one link up is a host's proxy if it came with the host, or was the proxy of the neighbour who has `left`. */
static bool may_be_proxy(const census_host *host, const census_host *left)
{
    bool timely = left ? scope_link_equal(&left->lan, &host->lan) : host->fresh_until != 0;
    return timely && host->seats[CENSUS_BY_LINK].mark->outputs.count == 0;
}

static void guess_host(census_viewer *viewer, const census_host *left)
{
    const scope_list_node *node = viewer->seats[CENSUS_BY_LINK].mark->hosts.last;
    for (unsigned i = 0; node && i < GUESS_BUDGET && !host_of(viewer); i++, node = node->previous) {
        census_host *host = scope_census_item(node);
        if (node == &host->seat_above.node ? may_be_proxy(host, left) : may_be(host, viewer)) {
            pair(host, viewer);
            return;
        }
    }
}

static void end_freshness(census_host *host)
{
    if (host->fresh_until)
        scope_list_remove(&host->key.channel->source->census->fresh, &host->fresh);
    host->fresh_until = 0;
}

/* A nameless viewer that was there before a host joined is somebody else, and stays on the tree. */
void scope_census_review_fresh(scope_source *source)
{
    SCOPE_LIST_EACH (census_host, host, &source->census->fresh, fresh) {
        if (host->fresh_until > source->now)
            return;
        end_freshness(host);
        if (host->key.id.tag == 0 || host->was_member)
            guess_viewer(host);
    }
}

/* Viewers */

/* After the mark has gained or lost a viewer. */
static void review_mark(const census_mark *mark)
{
    if (!mark)
        return;
    if (mark->viewers.count <= 1) {
        SCOPE_LIST_EACH (census_seat, seat, &mark->hosts, node)
            review_host(seat->item);
    }
    if (!gathers_twins(mark))
        return;
    const scope_list_node *node = mark->viewers.last;
    for (unsigned i = 0; node && i < GUESS_BUDGET; i++, node = node->previous)
        scope_census_review_viewer(scope_census_item(node));
}

void scope_census_match_viewer(census_viewer *viewer)
{
    source_channel *channel = viewer->key.channel;
    const scope_link *lan = &viewer->output->key.link;
    const scope_address *address = &viewer->key.id.address;
    scope_census_sit(&viewer->seats[CENSUS_BY_LINK], viewer, scope_census_link_key(channel, lan), CENSUS_LIST(viewers));
    if (!viewer->anonymous) {
        scope_census_sit(&viewer->seats[CENSUS_BY_ADDRESS], viewer, address_key(channel, address),
                         CENSUS_LIST(viewers));
        scope_census_sit(&viewer->seats[CENSUS_BY_TAG], viewer, tag_key(channel, lan, scope_receiver_tag(address)),
                         CENSUS_LIST(viewers));
    }
    guess_host(viewer, NULL);
    review_mark(viewer->seats[CENSUS_BY_ADDRESS].mark);
    review_mark(viewer->seats[CENSUS_BY_TAG].mark);
    if (!viewer->receiver)
        scope_census_review_viewer(viewer);
}

void scope_census_unmatch_viewer(census_viewer *viewer)
{
    census_host *guesser = viewer->guesser;
    census_mark_key keys[CENSUS_MARK_KINDS];
    for (int kind = 0; kind < CENSUS_MARK_KINDS; kind++) {
        keys[kind] = viewer->seats[kind].mark ? viewer->seats[kind].mark->key : (census_mark_key){0};
        scope_census_stand(&viewer->seats[kind], CENSUS_LIST(viewers));
    }
    if (guesser) {
        unpair(guesser);
        review_host(guesser);
        guess_viewer(guesser);
    }
    for (int kind = CENSUS_BY_ADDRESS; kind <= CENSUS_BY_TAG && !viewer->anonymous; kind++)
        review_mark(scope_census_find_mark(keys[kind]));
}

static void show_viewer(const census_viewer *viewer, void (*visit)(void *context, const scope_source_viewer *viewer),
                        void *context)
{
    const census_flow *flow = viewer->output->key.flow;
    const scope_receiver_id *other = scope_census_counted_under(viewer);
    double bitrate = flow->meter.state == SCOPE_CHANNEL_FLOWING ? flow->meter.bitrate : 0;
    visit(context,
          &(scope_source_viewer){&flow->key.router->shown, viewer->output->key.link, viewer->or_more,
                                 other ? scope_tree_find(flow->key.channel->shown.tree, other) : viewer->receiver,
                                 viewer->key.id.address, flow->meter.state == SCOPE_CHANNEL_UNMEASURED ? -1 : bitrate});
}

void scope_source_find_viewers(const scope_source_channel *shown, const scope_address *host,
                               void (*visit)(void *context, const scope_source_viewer *viewer), void *context)
{
    source_channel *channel = SCOPE_CONTAINER_OF(shown, source_channel, shown);
    const census_mark *mark = channel->source->census ? scope_census_find_mark(address_key(channel, host)) : NULL;
    for (const scope_list_node *node = mark ? mark->viewers.first : NULL; node; node = node->next)
        show_viewer(scope_census_item(node), visit, context);
}

void scope_source_find_viewers_of(const scope_source_channel *shown, const scope_address *address,
                                  void (*visit)(void *context, const scope_source_viewer *viewer), void *context)
{
    source_channel *channel = SCOPE_CONTAINER_OF(shown, source_channel, shown);
    const source_census *census = channel->source->census;
    if (!census)
        return;
    SCOPE_MAP_EACH (census_router, router, &census->routers) {
        const census_flow *flow = scope_address_equal(&router->shown.address, address)
                                      ? scope_map_find(&census->flows, &(census_flow_key){router, channel})
                                      : NULL;
        if (!flow)
            continue;
        SCOPE_LIST_EACH (census_output, output, &flow->outputs, of_flow)
            SCOPE_LIST_EACH (census_viewer, viewer, &output->viewers, of_output)
                show_viewer(viewer, visit, context);
    }
}

/* Scoped receivers */

static void review_viewers_at(const census_mark *mark, void (*review)(census_viewer *viewer))
{
    for (const scope_list_node *node = mark ? mark->viewers.first : NULL; node; node = node->next)
        review(scope_census_item(node));
}

/* Gives up the seat at the tag's mark or the address's, and shows the viewers that it hid. */
static void release(census_host *host, census_mark_kind kind)
{
    if (!host->seats[kind].mark)
        return;
    census_mark_key key = host->seats[kind].mark->key;
    scope_census_stand(&host->seats[kind], CENSUS_LIST(hosts));
    review_viewers_at(scope_census_find_mark(key), scope_census_review_lingering);
}

static void leave_lan(census_host *host)
{
    stop_seeking(host);
    release(host, CENSUS_BY_TAG);
    census_viewer *guess = unpair(host);
    if (guess) {
        guess_host(guess, host);
        scope_census_review_lingering(guess);
    }
    end_freshness(host);
}

void scope_census_place_host(source_channel *channel, const scope_receiver_id *id, const scope_path *path,
                             bool was_member)
{
    source_census *census = channel->source->census;
    if (!census)
        return;
    census_member_key key = {channel, *id};
    scope_link lan = lan_of(path);
    census_host *host = scope_map_find(&census->hosts, &key);
    if (host && scope_link_equal(&host->lan, &lan))
        return;
    if (host) {
        leave_lan(host);
    } else {
        host = SCOPE_NEW(census_host);
        host->key = key;
        scope_map_insert(&census->hosts, host);
        scope_census_sit(&host->seats[CENSUS_BY_ADDRESS], host, address_key(channel, &id->address), CENSUS_LIST(hosts));
    }
    host->lan = lan;
    host->above = path->length > 1 ? path->links[path->length - 2] : (scope_link){0};
    host->was_member = was_member;
    if (id->tag != 0)
        scope_census_sit(&host->seats[CENSUS_BY_TAG], host, tag_key(channel, &lan, id->tag), CENSUS_LIST(hosts));
    host->fresh_until = channel->source->now + FRESH_TIME;
    scope_list_append(&census->fresh, &host->fresh);
    review_host(host);
    review_viewers_at(host->seats[CENSUS_BY_ADDRESS].mark, scope_census_review_viewer);
    review_viewers_at(host->seats[CENSUS_BY_TAG].mark, scope_census_review_viewer);
}

void scope_census_remove_host(source_channel *channel, const scope_receiver_id *id)
{
    source_census *census = channel->source->census;
    census_host *host = census ? scope_map_remove(&census->hosts, &(census_member_key){channel, *id}) : NULL;
    if (!host)
        return;
    leave_lan(host);
    release(host, CENSUS_BY_ADDRESS);
    free(host);
}

static void discount(const census_viewer *viewer, const scope_path *path, scope_branch *branch)
{
    for (const scope_tree_node *node = viewer->receiver->node; node->at.link; node = node->at.parent) {
        for (unsigned i = 0; i < path->length; i++)
            branch->links[i].others -= scope_link_equal(&path->links[i], &node->at.link->name);
    }
}

void scope_census_discount_own(source_channel *channel, const scope_receiver_id *id, const scope_path *path,
                               scope_branch *branch)
{
    const scope_tree *tree = channel->shown.tree;
    scope_path resolved;
    if (channel->shown.plain == 0 || scope_tree_find(tree, id) || !scope_tree_resolve(tree, id, path, &resolved))
        return;
    scope_link lan = lan_of(&resolved);
    const census_mark *marks[] = {scope_census_find_mark(address_key(channel, &id->address)),
                                  id->tag ? scope_census_find_mark(tag_key(channel, &lan, id->tag)) : NULL};
    for (size_t i = 0; i < SCOPE_COUNT_OF(marks); i++) {
        for (const scope_list_node *node = marks[i] ? marks[i]->viewers.first : NULL; node; node = node->next) {
            const census_viewer *viewer = scope_census_item(node);
            if (viewer->receiver && (i == 0 || viewer->seats[CENSUS_BY_ADDRESS].mark != marks[0]))
                discount(viewer, &resolved, branch);
        }
    }
}
