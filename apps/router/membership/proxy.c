/* The kernel joins for us, in whichever version the querier speaks, and merges the filters.
 *
 * A socket holds only so many groups and sources, by limits that are the system's to set. So joins fill one socket
 * until it refuses, and then open another. */
#include "apps/router/membership/proxy.h"

#include "apps/print/log.h"
#include "libscope/base/list.h"
#include "libscope/base/map.h"
#include "libscope/base/memory.h"
#include "libscope/host/socket_address.h"
#include "libscope/membership/message.h"

#include <errno.h>
#include <string.h>
#include <unistd.h>

/* Linux never reports that it has left EXCLUDE mode if the group's last source follows at once. So a whole group is
 * left a moment after the sources that it had drawn. */
#define GROUP_LINGER (5 * SCOPE_MILLISECOND)

typedef struct proxy_settings {
    bool upstream;
    scope_duration report_interval; /* 0 for never */
} proxy_settings;

typedef struct proxy_socket {
    int descriptor;
    size_t joins;
    bool open_groups; /* the two kinds of join would replace each other on one socket */
    bool full;
    scope_list_node node;
} proxy_socket;

/* Zeroed on a link where we are no host. */
typedef struct proxy_link {
    struct proxy *module;
    const router_link *link;
    scope_map joins;
    scope_list sockets;
    scope_duration report_interval;
    unsigned version; /* of the kernel's latest report */
    scope_timer repeat;
    scope_list_node node;
} proxy_link;

typedef struct proxy_join {
    scope_channel channel;
    proxy_link *link;
    proxy_socket *socket;
    scope_timer linger;
    bool leaving;
} proxy_join;

/* A group that is wanted from any source, and the interfaces where. */
typedef struct open_group {
    scope_address group;
    unsigned *indexes;
    size_t count, capacity;
} open_group;

typedef struct proxy {
    router *router;
    scope_list links;
    scope_map open_groups;
    scope_rate complaints;
} proxy;

static const setting link_keys[] = {
    {"upstream", SETTING_BOOLEAN(proxy_settings, upstream)},
    {"report-interval", SETTING_DURATION(proxy_settings, report_interval, 100 * SCOPE_MILLISECOND, SCOPE_HOUR)},
    {0},
};

static bool set_membership(const proxy_link *link, int descriptor, const scope_channel *channel, bool joined)
{
    bool open = scope_address_is_unspecified(&channel->source);
    return scope_socket_set_membership(descriptor, &channel->group, open ? NULL : &channel->source, link->link->index,
                                       joined);
}

/* Returns the socket that took the join, or NULL with errno set. */
static proxy_socket *place_join(proxy_link *link, const scope_channel *channel)
{
    bool open = scope_address_is_unspecified(&channel->source);
    SCOPE_LIST_EACH (proxy_socket, holder, &link->sockets, node) {
        if (holder->full || holder->open_groups != open)
            continue;
        if (set_membership(link, holder->descriptor, channel, true))
            return holder;
        holder->full = true;
    }
    int descriptor = socket(scope_socket_domain(link->link->family), SOCK_DGRAM | SOCK_CLOEXEC, 0);
    if (descriptor < 0 || !set_membership(link, descriptor, channel, true)) {
        scope_socket_abandon(descriptor);
        return NULL;
    }
    proxy_socket *holder = SCOPE_NEW(proxy_socket);
    *holder = (proxy_socket){.descriptor = descriptor, .open_groups = open};
    scope_list_append(&link->sockets, &holder->node);
    return holder;
}

static void join(proxy_link *link, const scope_channel *channel)
{
    proxy_socket *holder = place_join(link, channel);
    if (!holder) {
        log_limited(&link->module->complaints, "%s: cannot join %s upstream (%s); raise the limit on open files",
                    link->link->name, scope_channel_text(channel).text, strerror(errno));
        return;
    }
    holder->joins++;
    scope_map_insert(&link->joins, scope_duplicate(&(proxy_join){*channel, link, holder}, sizeof(proxy_join)));
}

static void leave(proxy_join *held)
{
    proxy_link *link = held->link;
    proxy_socket *holder = held->socket;
    set_membership(link, holder->descriptor, &held->channel, false);
    holder->full = false;
    if (--holder->joins == 0) {
        close(holder->descriptor);
        scope_list_remove(&link->sockets, &holder->node);
        free(holder);
    }
    scope_timer_stop(router_timers(link->module->router), &held->linger);
    free(scope_map_remove(&link->joins, &held->channel));
}

/* A source on the link itself is joined too, for the switch that may stand between. */
static bool is_wanted(const proxy_link *link, const scope_channel *channel)
{
    const router *owner = link->module->router;
    unsigned index = link->link->index;
    if (scope_address_is_unspecified(&channel->source)) {
        const open_group *open = scope_map_find(&link->module->open_groups, &channel->group);
        return open && (open->count > 1 || open->indexes[0] != index);
    }
    const scope_pim_channel *state = router_channel(owner, channel);
    return state && state->wanted && state->route.link == index && !router_owns_address(owner, &channel->source) &&
           !scope_pim_find_neighbor(router_pim(owner, link->link->family), index, &state->upstream);
}

/* A join of the whole group brings its sources. Naming them as well would do harm: once a link is up, Linux's first MLD
 * report lists such sources as excluded. */
static bool is_covered(const proxy_link *link, const scope_channel *channel)
{
    const proxy_join *whole =
        scope_map_find(&link->joins, &(scope_channel){scope_address_any(channel->group.family), channel->group});
    return whole && !whole->leaving;
}

static scope_timer_function end_linger;

/* An unspecified source stands for the join without one. */
static void review(proxy_link *link, const scope_channel *channel)
{
    if (channel->group.family != link->link->family)
        return;
    proxy_join *held = scope_map_find(&link->joins, channel);
    bool wanted = is_wanted(link, channel);
    if (wanted && !held && !is_covered(link, channel))
        join(link, channel);
    else if (wanted && held)
        scope_timer_stop(router_timers(link->module->router), &held->linger);
    else if (held && !scope_address_is_unspecified(&channel->source))
        leave(held);
    else if (held)
        scope_timer_start(router_timers(link->module->router), &held->linger, scope_clock_now() + GROUP_LINGER,
                          end_linger);
}

/* Of one group, or of all if it is NULL. */
static void review_channels(proxy_link *link, const scope_address *group)
{
    const scope_pim *pim = router_pim(link->module->router, link->link->family);
    size_t position = 0;
    for (const scope_pim_channel *state; (state = scope_pim_next_channel(pim, &position));)
        if (!group || scope_address_equal(&state->channel.group, group))
            review(link, &state->channel);
}

static void end_linger(void *context, scope_timer *timer, scope_time now)
{
    (void)context, (void)now;
    proxy_join *whole = SCOPE_CONTAINER_OF(timer, proxy_join, linger);
    whole->leaving = true;
    review_channels(whole->link, &whole->channel.group);
    leave(whole);
}

static void review_on_all(void *context, const scope_channel *channel)
{
    SCOPE_LIST_EACH (proxy_link, link, &((proxy *)context)->links, node)
        review(link, channel);
}

void proxy_want_group(router *owner, unsigned index, const scope_address *group, bool wanted)
{
    proxy *self = router_module_state(owner, &router_proxy_module);
    open_group *open = scope_map_find(&self->open_groups, group);
    size_t at = 0;
    while (open && at < open->count && open->indexes[at] != index)
        at++;
    if (wanted == (open && at < open->count))
        return;
    if (wanted) {
        open = SCOPE_MAP_ENTER(&self->open_groups, open_group, group);
        *SCOPE_APPEND(open->indexes, open->count, open->capacity) = index;
    } else if (--open->count > 0) {
        open->indexes[at] = open->indexes[open->count];
    } else {
        free(open->indexes);
        free(scope_map_remove(&self->open_groups, group));
    }
    review_on_all(self, &(scope_channel){scope_address_any(group->family), *group});
}

static void send_report(void *context, const scope_address *destination, scope_bytes message)
{
    const proxy_link *link = context;
    scope_ip_packet packet = scope_membership_packet(&link->link->address, destination, message);
    router_send(link->module->router, link->link->index, &packet);
}

/* The kernel reports only changes, and what it is asked. */
static void repeat_reports(void *context, scope_timer *timer, scope_time now)
{
    proxy_link *link = SCOPE_CONTAINER_OF(timer, proxy_link, repeat);
    scope_report_packer packer;
    scope_report_packer_begin(&packer, link->link->family, 0, send_report, link);
    SCOPE_MAP_EACH (proxy_join, held, &link->joins)
        scope_report_packer_add_channel(&packer, link->version, &held->channel);
    if (packer.count > 0)
        scope_report_packer_send(&packer);
    scope_timer_start(router_timers(context), timer, now + link->report_interval, repeat_reports);
}

static proxy_link *link_of(const router_link *source)
{
    return router_link_state(source, &router_proxy_module);
}

bool proxy_is_host_on(const router *self, const router_link *link)
{
    const proxy_settings *settings = router_link_settings(link, &router_proxy_module);
    return settings->upstream || router_is_beside_frr(self);
}

size_t proxy_count_joins(const router_link *link)
{
    return link_of(link)->joins.count;
}

static void open_link(proxy *self, const router_link *source)
{
    proxy_link *link = link_of(source);
    *link = (proxy_link){self, source, .version = 3};
    SCOPE_MAP_INIT(&link->joins, proxy_join, channel, router_random(self->router));
    scope_list_append(&self->links, &link->node);
    router_set_open_upstream(self->router, source, true);
    SCOPE_MAP_EACH (open_group, open, &self->open_groups)
        review(link, &(scope_channel){scope_address_any(open->group.family), open->group});
    review_channels(link, NULL);
}

static void close_link(void *context, const router_link *source)
{
    proxy *self = context;
    proxy_link *link = link_of(source);
    if (!link->link)
        return;
    router_set_open_upstream(self->router, source, false);
    SCOPE_MAP_EACH (proxy_join, held, &link->joins)
        leave(held);
    scope_map_clear(&link->joins, NULL);
    scope_timer_stop(router_timers(self->router), &link->repeat);
    scope_list_remove(&self->links, &link->node);
    *link = (proxy_link){0};
}

static void configure_link(void *context, const router_link *source)
{
    proxy *self = context;
    const proxy_settings *settings = router_link_settings(source, &router_proxy_module);
    if (!proxy_is_host_on(self->router, source)) {
        close_link(self, source);
        return;
    }
    proxy_link *link = link_of(source);
    if (!link->link)
        open_link(self, source);
    link->report_interval = settings->report_interval;
    if (link->report_interval)
        scope_timer_start(router_timers(self->router), &link->repeat, scope_clock_now(), repeat_reports);
    else
        scope_timer_stop(router_timers(self->router), &link->repeat);
}

static void on_control(void *context, const router_link *source, const scope_ip_packet *packet, bool own)
{
    (void)context;
    proxy_link *link = link_of(source);
    scope_membership_message report;
    if (own && link->link && scope_membership_decode(source->family, packet->payload, &report) == SCOPE_DECODED)
        link->version = report.version;
}

static void *start(router *owner)
{
    proxy *self = SCOPE_NEW(proxy);
    self->router = owner;
    SCOPE_MAP_INIT(&self->open_groups, open_group, group, router_random(owner));
    return self;
}

/* The membership module has stopped, and wants no group. */
static void stop(void *context)
{
    proxy *self = context;
    SCOPE_LIST_EACH (proxy_link, link, &self->links, node)
        close_link(self, link->link);
    scope_map_clear(&self->open_groups, NULL);
    free(self);
}

const router_module router_proxy_module = {
    .name = "proxy",
    .link_settings = {link_keys, sizeof(proxy_settings)},
    .link_state_size = sizeof(proxy_link),
    .start = start,
    .stop = stop,
    .interface_up = configure_link,
    .interface_down = close_link,
    .interface_changed = configure_link,
    .control = on_control,
    .channel_changed = review_on_all,
};
