#include "libscope/base/memory.h"
#include "libscope/routing/private.h"

scope_pim_settings scope_pim_default_settings(void)
{
    return (scope_pim_settings){
        .join_interval = 60 * SCOPE_SECOND,
        .assert_time = 180 * SCOPE_SECOND,
        .propagation_delay = 500 * SCOPE_MILLISECOND,
        .override_interval = 2500 * SCOPE_MILLISECOND,
        .max_channels = SCOPE_PIM_MAX_CHANNELS,
    };
}

scope_pim *scope_pim_new(scope_family family, const scope_pim_settings *settings, const scope_pim_callbacks *callbacks,
                         scope_random *random)
{
    scope_pim *pim = SCOPE_NEW(scope_pim);
    *pim = (scope_pim){.family = family, .settings = *settings, .callbacks = *callbacks, .random = random};
    pim->join_phase = scope_random_between(random, 0, settings->join_interval);
    SCOPE_MAP_INIT(&pim->links, pim_link, settings.index, random);
    SCOPE_MAP_INIT(&pim->channels, pim_channel, state.channel, random);
    return pim;
}

void scope_pim_free(scope_pim *pim)
{
    if (!pim)
        return;
    scope_timers_free(&pim->timers);
    scope_map_clear(&pim->channels, scope_pim_channel_free);
    scope_map_clear(&pim->links, scope_pim_link_free);
    free(pim->outbox);
    free(pim);
}

void scope_pim_configure(scope_pim *pim, const scope_pim_settings *settings)
{
    pim->settings = *settings;
}

void scope_pim_shut_down(scope_pim *pim)
{
    SCOPE_MAP_EACH (pim_link, link, &pim->links)
        scope_pim_link_say_goodbye(pim, link);
}

/* Whatever is sent to all PIM routers cannot have crossed a router, so the sender is on the link. */
static bool is_from_peer(const scope_pim *pim, const pim_link *link, const scope_ip_packet *packet)
{
    scope_address all_routers = scope_pim_all_routers(pim->family);
    return link && !link->settings.silent && scope_address_equal(&packet->destination, &all_routers) &&
           scope_address_is_unicast(&packet->source) && !scope_pim_link_has_address(link, &packet->source);
}

void scope_pim_receive(scope_pim *pim, unsigned link_index, const scope_ip_packet *packet, scope_time now)
{
    pim_link *link = scope_pim_link_find(pim, link_index);
    scope_pim_message message;
    pim->counters.received++;
    if (!scope_pim_decode(packet, &message)) {
        pim->counters.malformed++;
        return;
    }
    bool from_peer = is_from_peer(pim, link, packet);
    const scope_pim_neighbor *sender = from_peer ? scope_pim_find_neighbor(pim, link_index, &packet->source) : NULL;
    if (from_peer && message.type == SCOPE_PIM_HELLO)
        scope_pim_hello_receive(pim, link, &packet->source, &message.hello, now);
    else if (sender && message.type == SCOPE_PIM_JOIN_PRUNE)
        scope_pim_joins_receive(pim, link, &sender->address, message.join_prune, now);
    else if (sender && message.type == SCOPE_PIM_ASSERT)
        scope_pim_assert_receive(pim, link, &message.assertion, now);
    else
        pim->counters.ignored++;
}

scope_time scope_pim_deadline(const scope_pim *pim)
{
    return pim->stale.count > 0 || pim->all_stale || pim->routes_stale ? 0 : scope_timers_deadline(&pim->timers);
}

/* Timers come first: a new neighbour must hear our Hello before our joins. */
void scope_pim_advance(scope_pim *pim, scope_time now)
{
    scope_timers_run(&pim->timers, pim, now);
    scope_pim_channels_settle(pim, now);
    scope_pim_outbox_flush(pim);
}

const scope_pim_counters *scope_pim_get_counters(const scope_pim *pim)
{
    return &pim->counters;
}

uint16_t scope_pim_hold_seconds(scope_duration interval)
{
    scope_duration seconds = (interval * 7 / 2 + SCOPE_SECOND - 1) / SCOPE_SECOND;
    return (uint16_t)SCOPE_MIN(seconds, SCOPE_PIM_HOLD_FOREVER - 1);
}

scope_time scope_pim_hold_expiry(uint16_t hold_seconds, scope_time now)
{
    return hold_seconds == SCOPE_PIM_HOLD_FOREVER ? SCOPE_NEVER : now + hold_seconds * SCOPE_SECOND;
}
