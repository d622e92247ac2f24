/* Toward a network that speaks no PIM, the router joins as a host would (RFC 4605). The kernel does that for it, in
 * whichever version the querier there speaks, and merges the filters.
 *
 * A socket holds only so many groups and sources, by limits that are the system's to set. So joins fill one socket
 * until it refuses, and then open another. */
#include "apps/print/log.h"
#include "apps/router/membership/state.h"
#include "libscope/base/memory.h"
#include "libscope/host/socket_address.h"

#include <errno.h>
#include <string.h>
#include <unistd.h>

/* Linux never reports that it has left EXCLUDE mode if the group's last source follows at once. So a whole group is
 * left a moment after the sources that it had drawn. */
#define GROUP_LINGER (5 * SCOPE_MILLISECOND)

typedef struct upstream_socket {
    int descriptor;
    size_t joins;
    bool open_groups; /* the two kinds of join would replace each other on one socket */
    bool full;
    scope_list_node node;
} upstream_socket;

typedef struct upstream_join {
    scope_channel channel;
    upstream_socket *socket;
    scope_time leave_at; /* while it is among `lingering`; otherwise 0 */
    scope_list_node node;
} upstream_join;

typedef struct membership_upstream {
    scope_map joins;
    scope_list sockets;
    scope_list lingering;
} membership_upstream;

static bool set_membership(const membership_link *link, int descriptor, const scope_channel *channel, bool joined)
{
    bool open = scope_address_is_unspecified(&channel->source);
    return scope_socket_set_membership(descriptor, &channel->group, open ? NULL : &channel->source, link->key.index,
                                       joined);
}

static void close_socket(membership_upstream *upstream, upstream_socket *holder)
{
    close(holder->descriptor);
    scope_list_remove(&upstream->sockets, &holder->node);
    free(holder);
}

/* Returns the socket that took the join, or NULL with errno set. */
static upstream_socket *place_join(const membership_link *link, const scope_channel *channel)
{
    bool open = scope_address_is_unspecified(&channel->source);
    SCOPE_LIST_EACH (upstream_socket, holder, &link->upstream->sockets, node) {
        if (holder->full || holder->open_groups != open)
            continue;
        if (set_membership(link, holder->descriptor, channel, true))
            return holder;
        holder->full = true;
    }
    int descriptor = socket(scope_socket_domain(link->link->family), SOCK_DGRAM | SOCK_CLOEXEC, 0);
    if (descriptor < 0)
        return NULL;
    if (!set_membership(link, descriptor, channel, true)) {
        int cause = errno;
        close(descriptor);
        errno = cause;
        return NULL;
    }
    upstream_socket *holder = SCOPE_NEW(upstream_socket);
    *holder = (upstream_socket){.descriptor = descriptor, .open_groups = open};
    scope_list_append(&link->upstream->sockets, &holder->node);
    return holder;
}

static void join(const membership_link *link, const scope_channel *channel)
{
    upstream_socket *holder = place_join(link, channel);
    if (!holder) {
        log_limited(&link->module->complaints, "%s: cannot join %s upstream (%s); raise the limit on open files",
                    link->link->name, scope_channel_text(channel).text, strerror(errno));
        return;
    }
    holder->joins++;
    scope_map_insert(&link->upstream->joins,
                     scope_duplicate(&(upstream_join){*channel, holder}, sizeof(upstream_join)));
}

static void leave(const membership_link *link, upstream_join *held)
{
    set_membership(link, held->socket->descriptor, &held->channel, false);
    held->socket->full = false;
    if (--held->socket->joins == 0)
        close_socket(link->upstream, held->socket);
    free(scope_map_remove(&link->upstream->joins, &held->channel));
}

static bool is_wanted(const membership_link *link, const scope_channel *channel)
{
    const router *owner = link->module->router;
    if (!scope_address_is_unspecified(&channel->source)) {
        const scope_pim_channel *state = router_channel(owner, channel);
        return state && state->wanted && state->route.link == link->key.index && !state->route.on_link &&
               !scope_pim_find_neighbor(router_pim(owner, link->link->family), link->key.index, &state->upstream);
    }
    SCOPE_LIST_EACH (membership_link, other, &link->module->links, node)
        if (other != link && other->settings && membership_link_interest(other, channel) == ROUTER_INTEREST_INCLUDE)
            return true;
    return false;
}

static void review_link(const membership_link *link, const scope_channel *channel)
{
    upstream_join *held = scope_map_find(&link->upstream->joins, channel);
    bool wanted = is_wanted(link, channel);
    if (wanted && !held) {
        join(link, channel);
    } else if (held && !wanted && !scope_address_is_unspecified(&channel->source)) {
        leave(link, held);
    } else if (held && !wanted && !held->leave_at) {
        held->leave_at = scope_clock_now() + GROUP_LINGER;
        scope_list_append(&link->upstream->lingering, &held->node);
    }
}

scope_time membership_upstream_deadline(const membership_link *link)
{
    const upstream_join *first = SCOPE_LIST_ITEM(link->upstream->lingering.first, upstream_join, node);
    return first ? first->leave_at : SCOPE_NEVER;
}

void membership_upstream_advance(membership_link *link, scope_time now)
{
    SCOPE_LIST_EACH (upstream_join, held, &link->upstream->lingering, node) {
        if (held->leave_at > now)
            return;
        scope_list_remove(&link->upstream->lingering, &held->node);
        held->leave_at = 0;
        if (!is_wanted(link, &held->channel))
            leave(link, held);
    }
}

void membership_upstream_review(membership *self, const scope_channel *channel)
{
    if (self->upstream_count == 0)
        return;
    SCOPE_LIST_EACH (membership_link, link, &self->links, node)
        if (link->upstream && link->key.family == channel->group.family)
            review_link(link, channel);
}

static void review_open_group(void *context, const scope_address *group)
{
    membership_upstream_review(context, &(scope_channel){scope_address_any(group->family), *group});
}

static void review_channels(const membership_link *link)
{
    SCOPE_MAP_EACH (upstream_join, held, &link->upstream->joins)
        review_link(link, &held->channel);
    const scope_pim *pim = router_pim(link->module->router, link->link->family);
    size_t position = 0;
    for (const scope_pim_channel *state; (state = scope_pim_next_channel(pim, &position));)
        review_link(link, &state->channel);
}

void membership_upstream_review_all(membership *self)
{
    if (self->upstream_count == 0)
        return;
    SCOPE_LIST_EACH (membership_link, link, &self->links, node) {
        if (link->upstream)
            review_channels(link);
        membership_link_each_open_group(link, review_open_group, self);
    }
}

void membership_upstream_open(membership_link *link)
{
    link->upstream = SCOPE_NEW(membership_upstream);
    SCOPE_MAP_INIT(&link->upstream->joins, upstream_join, channel, router_random(link->module->router));
    link->module->upstream_count++;
    router_set_open_upstream(link->module->router, link->link, true);
}

void membership_upstream_close(membership_link *link)
{
    router_set_open_upstream(link->module->router, link->link, false);
    SCOPE_LIST_EACH (upstream_socket, holder, &link->upstream->sockets, node)
        close_socket(link->upstream, holder);
    scope_map_clear(&link->upstream->joins, free);
    free(link->upstream);
    link->upstream = NULL;
    link->module->upstream_count--;
}

size_t membership_upstream_count(const membership_link *link)
{
    return link->upstream->joins.count;
}
