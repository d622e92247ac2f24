#include "apps/router/membership/settings.h"

#include "libscope/membership/rgmp_host.h"

#include <stdlib.h>
#include <string.h>

const char *const membership_leave_names[] = {"standard", "track", "predict", NULL};
static const char *const point_to_point_names[] = {"auto", "never", "always", NULL};

const membership_settings membership_default_settings = {.leave = SCOPE_LEAVE_TRACK, .adapt_delay = true};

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

static bool parse_statics(const setting *row, const char *text, void *field, setting_problem *expected)
{
    (void)row;
    return membership_list_parse(field, text, sizeof(scope_channel), parse_static, expected);
}

static bool parse_mappings(const setting *row, const char *text, void *field, setting_problem *expected)
{
    (void)row;
    return membership_list_parse(field, text, sizeof(scope_source_mapping), parse_mapping, expected);
}

#define TENTH (100 * SCOPE_MILLISECOND)

const setting membership_keys[] = {
    {"leave", SETTING_CHOICE(membership_settings, leave, membership_leave_names), "HOW",
     "stop after the poll (standard), at the last known host (track), or on a guess (predict)"},
    {"rgmp", SETTING_BOOLEAN(membership_settings, rgmp)},
    {"rgmp-refresh", SETTING_DURATION(membership_settings, rgmp_refresh, TENTH, SCOPE_HOUR)},
    {"point-to-point", SETTING_CHOICE(membership_settings, point_to_point, point_to_point_names)},
    {"passive", SETTING_BOOLEAN(membership_settings, passive)},
    {"igmp-version", SETTING_UNSIGNED(membership_settings, igmp_version, 1, 3)},
    {"mld-version", SETTING_UNSIGNED(membership_settings, mld_version, 1, 2)},
    {"robustness", SETTING_UNSIGNED(membership_settings, robustness, 1, 7)},
    {"query-interval", SETTING_DURATION(membership_settings, query_interval, SCOPE_SECOND, 8 * SCOPE_HOUR)},
    {"response-time", SETTING_DURATION(membership_settings, response_time, TENTH, 50 * SCOPE_MINUTE)},
    {"poll-interval", SETTING_DURATION(membership_settings, poll_interval, TENTH, 25 * SCOPE_SECOND)},
    {"poll-delay", SETTING_DURATION(membership_settings, poll_delay, SCOPE_MILLISECOND, 25 * SCOPE_SECOND)},
    {"adapt-delay", SETTING_BOOLEAN(membership_settings, adapt_delay)},
    {"history-bits", SETTING_UNSIGNED(membership_settings, history_bits, 1, 8)},
    {"max-groups", SETTING_UNSIGNED(membership_settings, max_groups, 1, 131072)},
    {"max-sources", SETTING_UNSIGNED(membership_settings, max_sources, 1, 4096)},
    {"allow-groups", SETTING_LIST(membership_settings, allowed, membership_parse_ranges)},
    {"static", SETTING_LIST(membership_settings, statics, parse_statics)},
    {"map", SETTING_LIST(membership_settings, mappings, parse_mappings)},
    {0},
};

void membership_settings_release(void *values)
{
    membership_settings *settings = values;
    free(settings->allowed.items);
    free(settings->statics.items);
    free(settings->mappings.items);
}

#define GIVEN_OR(given, fallback) ((given) ? (given) : (fallback))

static void take_timers(scope_members_settings *result, const membership_settings *settings)
{
    result->query_interval = GIVEN_OR(settings->query_interval, result->query_interval);
    result->response_time = GIVEN_OR(settings->response_time, result->response_time);
    /* Hosts must have answered one query before the next. */
    if (result->response_time >= result->query_interval)
        result->response_time = result->query_interval / 2;
    result->poll_interval = GIVEN_OR(settings->poll_interval, result->poll_interval);
    result->poll_delay = GIVEN_OR(settings->poll_delay, result->poll_delay);
    if (settings->rgmp_refresh) {
        scope_duration margin = result->rgmp_hold - 2 * scope_rgmp_defaults().t3;
        result->rgmp_hold = 2 * scope_rgmp_scaled(settings->rgmp_refresh).t3 + margin;
    }
}

scope_members_settings membership_settings_for(const membership_settings *settings, scope_family family)
{
    scope_members_settings result = scope_members_defaults();
    result.leave = settings->leave;
    result.point_to_point = settings->point_to_point;
    result.rgmp = settings->rgmp;
    result.passive = settings->passive;
    result.adapt_delay = settings->adapt_delay;
    result.version =
        family == SCOPE_IPV4 ? GIVEN_OR(settings->igmp_version, 3) : GIVEN_OR(settings->mld_version, 2) + 1;
    result.robustness = GIVEN_OR(settings->robustness, result.robustness);
    result.history_bits = GIVEN_OR(settings->history_bits, result.history_bits);
    result.max_groups = GIVEN_OR(settings->max_groups, result.max_groups);
    result.max_sources = GIVEN_OR(settings->max_sources, result.max_sources);
    take_timers(&result, settings);
    return result;
}

scope_admission membership_settings_rules(const membership_settings *settings)
{
    return (scope_admission){settings->allowed.items, settings->allowed.count,  settings->statics.items,
                             settings->statics.count, settings->mappings.items, settings->mappings.count};
}
