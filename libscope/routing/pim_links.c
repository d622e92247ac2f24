/* Links, their neighbours and their designated router (RFC 7761 section 4.3). */

#include "libscope/base/memory.h"
#include "libscope/routing/private.h"

#include <string.h>

enum { EARLY_HELLOS = 2, TRIGGERED_HELLO_BURST = 16 };
#define EARLY_HELLO_INTERVAL SCOPE_SECOND
#define TRIGGERED_HELLO_INTERVAL (100 * SCOPE_MILLISECOND)

pim_link *scope_pim_link_find(const scope_pim *pim, unsigned index)
{
    return scope_map_find(&pim->links, &index);
}

void scope_pim_link_free(void *item)
{
    pim_link *link = item;
    free(link->neighbors);
    free(link);
}

static bool is_among(const scope_address *address, const scope_address *list, size_t count)
{
    for (size_t i = 0; i < count; i++)
        if (scope_address_equal(address, &list[i]))
            return true;
    return false;
}

bool scope_pim_link_has_address(const pim_link *link, const scope_address *address)
{
    return scope_address_equal(address, &link->settings.address) ||
           is_among(address, link->settings.secondaries, link->settings.secondary_count);
}

static scope_pim_neighbor *find_primary(const pim_link *link, const scope_address *address)
{
    for (size_t i = 0; i < link->neighbor_count; i++)
        if (scope_address_equal(address, &link->neighbors[i].address))
            return &link->neighbors[i];
    return NULL;
}

const scope_pim_neighbor *scope_pim_find_neighbor(const scope_pim *pim, unsigned index, const scope_address *address)
{
    const pim_link *link = scope_pim_link_find(pim, index);
    const scope_pim_neighbor *found = link ? find_primary(link, address) : NULL;
    for (size_t i = 0; link && !found && i < link->neighbor_count; i++)
        if (is_among(address, link->neighbors[i].hello.secondaries, link->neighbors[i].hello.secondary_count))
            found = &link->neighbors[i];
    return found;
}

const scope_pim_neighbor *scope_pim_route_neighbor(const scope_pim *pim, const scope_pim_route *route)
{
    const pim_link *link = route->on_link ? NULL : scope_pim_link_find(pim, route->link);
    const scope_pim_neighbor *named = link ? scope_pim_find_neighbor(pim, route->link, &route->next_hop) : NULL;
    return link && !named && route->unnumbered && link->neighbor_count == 1 ? link->neighbors : named;
}

const scope_pim_neighbor *scope_pim_neighbors(const scope_pim *pim, unsigned index, size_t *count)
{
    const pim_link *link = scope_pim_link_find(pim, index);
    *count = link ? link->neighbor_count : 0;
    return link ? link->neighbors : NULL;
}

scope_address scope_pim_designated(const scope_pim *pim, unsigned index)
{
    const pim_link *link = scope_pim_link_find(pim, index);
    return link ? link->designated : (scope_address){0};
}

bool scope_pim_is_designated(const scope_pim *pim, unsigned index)
{
    const pim_link *link = scope_pim_link_find(pim, index);
    return link && scope_address_equal(&link->designated, &link->settings.address);
}

bool scope_pim_link_tracks_joins(const pim_link *link)
{
    for (size_t i = 0; i < link->neighbor_count; i++)
        if (!link->neighbors[i].hello.tracking)
            return false;
    return true;
}

/* The longest delays that anyone on the link asks for, or the defaults if someone names none. */
static scope_pim_settings agreed_delays(const scope_pim *pim, const pim_link *link)
{
    scope_pim_settings agreed = pim->settings;
    for (size_t i = 0; i < link->neighbor_count; i++) {
        const scope_pim_hello *hello = &link->neighbors[i].hello;
        if (!hello->has_delays)
            return scope_pim_default_settings();
        agreed.propagation_delay = SCOPE_MAX(agreed.propagation_delay, hello->propagation_ms * SCOPE_MILLISECOND);
        agreed.override_interval = SCOPE_MAX(agreed.override_interval, hello->override_ms * SCOPE_MILLISECOND);
    }
    return agreed;
}

scope_duration scope_pim_link_override_interval(const scope_pim *pim, const pim_link *link)
{
    return agreed_delays(pim, link).override_interval;
}

scope_duration scope_pim_link_prune_delay(const scope_pim *pim, const pim_link *link)
{
    scope_pim_settings agreed = agreed_delays(pim, link);
    return agreed.propagation_delay + agreed.override_interval;
}

/* A router that states priority 0 does not want the role. */
static uint32_t own_priority(const pim_link *link)
{
    for (size_t i = 0; link->settings.yields && i < link->neighbor_count; i++)
        if (!link->neighbors[i].hello.scopecast && link->neighbors[i].hello.priority > 0)
            return 0;
    return link->settings.priority;
}

/* Says at once what has changed, and again soon in case that is lost. */
static void announce(pim_link *link, scope_time now)
{
    bool at_once = scope_rate_allow(&link->triggered_hellos, TRIGGERED_HELLO_INTERVAL, TRIGGERED_HELLO_BURST, now);
    link->hello_deadline = scope_time_earliest(link->hello_deadline, at_once ? now : now + TRIGGERED_HELLO_INTERVAL);
    link->early_hellos = SCOPE_MAX(link->early_hellos, 1);
}

/* The highest priority wins, if everyone states one; then the highest address. */
static void elect(scope_pim *pim, pim_link *link, scope_time now)
{
    if (link->priority != own_priority(link) && !link->settings.silent)
        announce(link, now);
    link->priority = own_priority(link);
    bool by_priority = true;
    for (size_t i = 0; i < link->neighbor_count; i++)
        by_priority &= link->neighbors[i].hello.has_priority;
    scope_address best = link->settings.address;
    uint32_t best_priority = link->priority;
    for (size_t i = 0; i < link->neighbor_count; i++) {
        const scope_pim_neighbor *rival = &link->neighbors[i];
        bool tie = !by_priority || rival->hello.priority == best_priority;
        if (tie ? scope_address_compare(&rival->address, &best) > 0 : rival->hello.priority > best_priority) {
            best = rival->address;
            best_priority = rival->hello.priority;
        }
    }
    link->neighbors_changed |= !scope_address_equal(&best, &link->designated);
    link->designated = best;
    pim->all_stale |= link->neighbors_changed;
    pim->routes_stale |= link->neighbors_changed; /* the choice among next hops depends on the neighbours */
}

static void send_hello(scope_pim *pim, const pim_link *link, uint16_t hold_seconds)
{
    scope_pim_hello hello = {
        .hold_seconds = hold_seconds,
        .has_priority = true,
        .priority = link->priority,
        .generation = link->generation,
        .has_delays = true,
        .tracking = true,
        .scopecast = true,
        .propagation_ms = (uint16_t)(pim->settings.propagation_delay / SCOPE_MILLISECOND),
        .override_ms = (uint16_t)(pim->settings.override_interval / SCOPE_MILLISECOND),
        .secondary_count = link->settings.secondary_count,
    };
    memcpy(hello.secondaries, link->settings.secondaries, sizeof hello.secondaries);
    uint8_t buffer[PIM_MAX_MESSAGE];
    scope_writer writer = scope_writer_over(buffer, sizeof buffer);
    scope_pim_write_hello(&writer, &hello);
    scope_pim_send(pim, link, &writer);
}

void scope_pim_link_say_goodbye(scope_pim *pim, const pim_link *link)
{
    scope_pim_channels_withdraw(pim, link->settings.index);
    send_hello(pim, link, 0);
}

static void expire_neighbors(scope_pim *pim, pim_link *link, scope_time now)
{
    for (size_t i = link->neighbor_count; i-- > 0;) {
        if (link->neighbors[i].expiry > now && !link->settings.silent)
            continue;
        scope_address gone = link->neighbors[i].address;
        link->neighbors[i] = link->neighbors[--link->neighbor_count];
        link->neighbors_changed = true;
        scope_pim_channels_forget_neighbor(pim, link, &gone, true);
    }
}

static void schedule(scope_pim *pim, pim_link *link, scope_time now);

static void on_link_timer(void *context, scope_timer *timer, scope_time now)
{
    scope_pim *pim = context;
    pim_link *link = SCOPE_CONTAINER_OF(timer, pim_link, timer);
    if (link->hello_deadline <= now) {
        scope_duration interval = link->settings.hello_interval;
        send_hello(pim, link, scope_pim_hold_seconds(interval));
        link->hello_deadline = now + (link->early_hellos ? SCOPE_MIN(interval, EARLY_HELLO_INTERVAL) : interval);
        link->early_hellos -= link->early_hellos > 0;
    }
    expire_neighbors(pim, link, now);
    elect(pim, link, now);
    bool changed = link->neighbors_changed;
    link->neighbors_changed = false;
    schedule(pim, link, now);
    if (changed && pim->callbacks.neighbors_changed)
        pim->callbacks.neighbors_changed(pim->callbacks.context, link->settings.index);
}

static void schedule(scope_pim *pim, pim_link *link, scope_time now)
{
    scope_time deadline = link->neighbors_changed ? now : link->hello_deadline;
    for (size_t i = 0; i < link->neighbor_count; i++)
        deadline = scope_time_earliest(deadline, link->neighbors[i].expiry);
    scope_timer_start(&pim->timers, &link->timer, deadline, on_link_timer);
}

static scope_pim_neighbor *add_neighbor(scope_pim *pim, pim_link *link, const scope_address *address)
{
    if (link->neighbor_count == SCOPE_PIM_MAX_NEIGHBORS) {
        pim->counters.refused++;
        return NULL;
    }
    size_t capacity = link->neighbor_count;
    SCOPE_RESERVE(link->neighbors, capacity, link->neighbor_count + 1);
    link->neighbors[link->neighbor_count] = (scope_pim_neighbor){.address = *address};
    link->neighbors_changed = true;
    return &link->neighbors[link->neighbor_count++];
}

/* An address belongs to the neighbour that named it last (RFC 7761 section 4.3.4), as when VRRP has moved it. */
static void take_secondaries(pim_link *link, const scope_pim_neighbor *taker, const scope_pim_hello *hello)
{
    for (size_t n = 0; hello->hold_seconds > 0 && n < link->neighbor_count; n++) {
        scope_pim_hello *other = &link->neighbors[n].hello;
        for (size_t i = other->secondary_count; other != &taker->hello && i-- > 0;) {
            if (!is_among(&other->secondaries[i], hello->secondaries, hello->secondary_count))
                continue;
            other->secondaries[i] = other->secondaries[--other->secondary_count];
            other->secondaries[other->secondary_count] = (scope_address){0};
            link->neighbors_changed = true;
        }
    }
}

void scope_pim_hello_receive(scope_pim *pim, pim_link *link, const scope_address *from, const scope_pim_hello *hello,
                             scope_time now)
{
    scope_pim_neighbor *neighbor = find_primary(link, from);
    bool fresh = hello->hold_seconds > 0 && (!neighbor || neighbor->hello.generation != hello->generation);
    if (fresh && neighbor)
        scope_pim_channels_forget_neighbor(pim, link, from, false);
    if (fresh && !neighbor)
        neighbor = add_neighbor(pim, link, from);
    if (!neighbor)
        return;
    if (fresh)
        announce(link, now); /* the RFC waits up to 5 s, but joins wait for this Hello */
    take_secondaries(link, neighbor, hello);
    link->neighbors_changed |= memcmp(neighbor->hello.secondaries, hello->secondaries, sizeof hello->secondaries) != 0;
    neighbor->hello = *hello;
    neighbor->expiry = scope_pim_hold_expiry(hello->hold_seconds, now);
    elect(pim, link, now);
    schedule(pim, link, now);
}

static bool would_change_hello(const scope_pim_link_settings *a, const scope_pim_link_settings *b)
{
    return a->hello_interval != b->hello_interval || memcmp(a->secondaries, b->secondaries, sizeof a->secondaries) != 0;
}

void scope_pim_set_link(scope_pim *pim, const scope_pim_link_settings *settings, scope_time now)
{
    pim_link *link = scope_pim_link_find(pim, settings->index);
    if (!link) {
        link = SCOPE_MAP_ENTER(&pim->links, pim_link, &settings->index);
        link->settings.silent = true;
        scope_pim_routes_changed(pim);
    }
    if (settings->silent && !link->settings.silent)
        scope_pim_link_say_goodbye(pim, link);
    if (link->settings.silent) {
        link->generation = (uint32_t)scope_random_u64(pim->random);
        link->early_hellos = EARLY_HELLOS;
    }
    if (settings->silent)
        link->hello_deadline = SCOPE_NEVER;
    else if (link->settings.silent || would_change_hello(&link->settings, settings))
        announce(link, now);
    link->settings = *settings;
    expire_neighbors(pim, link, now);
    elect(pim, link, now);
    schedule(pim, link, now);
}

void scope_pim_remove_link(scope_pim *pim, unsigned index, bool still_works)
{
    pim_link *link = scope_pim_link_find(pim, index);
    if (!link)
        return;
    if (still_works)
        scope_pim_link_say_goodbye(pim, link);
    scope_map_remove(&pim->links, &index);
    scope_timer_stop(&pim->timers, &link->timer);
    scope_pim_link_free(link);
    scope_pim_channels_forget_link(pim, index);
}
