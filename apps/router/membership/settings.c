#include "apps/router/membership/settings.h"

#include "libscope/membership/rgmp_host.h"

#include <string.h>

const char *const membership_leave_names[] = {"standard", "track", "predict", NULL};
static const char *const point_to_point_names[] = {"auto", "never", "always", NULL};

bool membership_parse_range(char *word, void *item, setting_problem *expected)
{
    scope_prefix *range = item;
    if (scope_prefix_parse(word, range) && scope_address_is_multicast(&range->address))
        return true;
    return setting_expect(expected, "a group or a range of groups, such as 232.1.0.0/16, in place of \"%.50s\"", word);
}

/* [SOURCE@]GROUPS. With no source, that is unspecified. */
static bool split_channel(char *word, scope_source_mapping *channel)
{
    char *at = strchr(word, '@');
    if (at)
        *at = '\0';
    bool valid = scope_prefix_parse(at ? at + 1 : word, &channel->groups);
    const scope_address *group = &channel->groups.address;
    if (valid && at)
        valid = scope_address_parse(word, &channel->source) && scope_address_is_unicast(&channel->source) &&
                channel->source.family == group->family;
    else if (valid)
        channel->source = scope_address_any(group->family);
    if (at)
        *at = '@';
    return valid && scope_address_is_multicast(group);
}

static bool parse_static(char *word, void *item, setting_problem *expected)
{
    scope_source_mapping channel;
    if (strchr(word, '/') || !split_channel(word, &channel) || scope_address_is_link_local(&channel.groups.address))
        return setting_expect(expected, "SOURCE@GROUP or GROUP, such as 10.0.0.2@232.1.1.1, in place of \"%.90s\"",
                              word);
    *(scope_channel *)item = (scope_channel){channel.source, channel.groups.address};
    return true;
}

static bool parse_mapping(char *word, void *item, setting_problem *expected)
{
    if (strchr(word, '@') && split_channel(word, item))
        return true;
    return setting_expect(expected, "SOURCE@GROUPS, such as 10.0.0.2@232.1.0.0/16, in place of \"%.90s\"", word);
}

#define TENTH (100 * SCOPE_MILLISECOND)

const setting membership_keys[] = {
    {"leave", SETTING_CHOICE(membership_settings, members.leave, membership_leave_names), "HOW",
     "stop after the poll (standard), at the last known host (track), or on a guess (predict)"},
    {"rgmp", SETTING_BOOLEAN(membership_settings, members.rgmp)},
    {"rgmp-refresh", SETTING_DURATION(membership_settings, rgmp_refresh, TENTH, SCOPE_HOUR)},
    {"point-to-point", SETTING_CHOICE(membership_settings, members.point_to_point, point_to_point_names)},
    {"passive", SETTING_BOOLEAN(membership_settings, members.passive)},
    {"igmp-version", SETTING_UNSIGNED(membership_settings, igmp_version, 1, 3)},
    {"mld-version", SETTING_UNSIGNED(membership_settings, mld_version, 1, 2)},
    {"robustness", SETTING_UNSIGNED(membership_settings, members.robustness, 1, 7)},
    {"query-interval", SETTING_DURATION(membership_settings, members.query_interval, SCOPE_SECOND, 8 * SCOPE_HOUR)},
    {"response-time", SETTING_DURATION(membership_settings, members.response_time, TENTH, 50 * SCOPE_MINUTE)},
    {"poll-interval", SETTING_DURATION(membership_settings, members.poll_interval, TENTH, 25 * SCOPE_SECOND)},
    {"poll-delay", SETTING_DURATION(membership_settings, members.poll_delay, SCOPE_MILLISECOND, 25 * SCOPE_SECOND)},
    {"adapt-delay", SETTING_BOOLEAN(membership_settings, members.adapt_delay)},
    {"history-bits", SETTING_UNSIGNED(membership_settings, members.history_bits, 1, 8)},
    {"max-groups", SETTING_UNSIGNED(membership_settings, members.max_groups, 1, 131072)},
    {"max-sources", SETTING_UNSIGNED(membership_settings, members.max_sources, 1, 4096)},
    {"allow-groups", SETTING_ITEMS(membership_settings, allowed, scope_prefix, membership_parse_range)},
    {"static", SETTING_ITEMS(membership_settings, statics, scope_channel, parse_static)},
    {"map", SETTING_ITEMS(membership_settings, mappings, scope_source_mapping, parse_mapping)},
    {0},
};

void membership_settings_set_defaults(void *values)
{
    *(membership_settings *)values =
        (membership_settings){scope_members_defaults(), .igmp_version = 3, .mld_version = 2};
}

scope_members_settings membership_settings_for(const membership_settings *settings, scope_family family)
{
    scope_members_settings result = settings->members;
    result.version = family == SCOPE_IPV4 ? settings->igmp_version : settings->mld_version + 1;
    /* Hosts must have answered one query before the next. */
    if (result.response_time >= result.query_interval)
        result.response_time = result.query_interval / 2;
    if (settings->rgmp_refresh) {
        scope_duration margin = result.rgmp_hold - 2 * scope_rgmp_defaults().t3;
        result.rgmp_hold = 2 * scope_rgmp_scaled(settings->rgmp_refresh).t3 + margin;
    }
    return result;
}

scope_admission membership_settings_rules(const membership_settings *settings)
{
    return (scope_admission){settings->allowed.items, settings->allowed.count,  settings->statics.items,
                             settings->statics.count, settings->mappings.items, settings->mappings.count};
}
