#include "apps/agent/settings.h"

#include "libscope/membership/p2p_host.h"
#include "libscope/membership/rgmp_host.h"

#include <fnmatch.h>
#include <string.h>

const char *const agent_protocol_names[] = {"auto", "rgmp", "point-to-point", "off", NULL};

const setting agent_flags[] = {
    {"protocol", SETTING_CHOICE(agent_settings, protocol, agent_protocol_names), "NAME",
     "rgmp, point-to-point, or auto to choose by each interface's kind"},
    {0},
};

static const setting agent_keys[] = {
    {"protocol", SETTING_CHOICE(agent_settings, protocol, agent_protocol_names)},
    {"rgmp-refresh", SETTING_DURATION(agent_settings, refresh, 100 * SCOPE_MILLISECOND, SCOPE_HOUR)},
    {"attempts", SETTING_UNSIGNED(agent_settings, attempts, 1, 100)},
    {0},
};

static const setting interface_keys[] = {
    {"protocol", SETTING_CHOICE(agent_rule, protocol, agent_protocol_names)},
    {0},
};

static void *open_rule(void *values, const char *label, setting_problem *expected)
{
    agent_settings *settings = values;
    for (size_t i = 0; i < settings->rule_count; i++)
        if (strcmp(settings->rules[i].pattern, label) == 0)
            return &settings->rules[i];
    if (settings->rule_count == AGENT_MAX_RULES) {
        setting_expect(expected, "at most %d [interface] sections; a pattern such as eth* covers many",
                       AGENT_MAX_RULES);
        return NULL;
    }
    settings->rules[settings->rule_count] = (agent_rule){label, AGENT_UNSET};
    return &settings->rules[settings->rule_count++];
}

bool agent_settings_read(agent_settings *settings, const agent_settings *flags, daemon_host *host)
{
    agent_settings fresh = {
        .refresh = scope_rgmp_defaults().t2,
        .attempts = scope_p2p_defaults().attempts,
        .patterns = host->arguments.operands,
        .pattern_count = (size_t)host->arguments.operand_count,
    };
    const config_section sections[] = {
        {"agent", agent_keys, &fresh},
        {"interface", interface_keys, &fresh, open_rule},
    };
    if (!daemon_read_config(host, sections, SCOPE_COUNT_OF(sections)))
        return false;
    if (flags->protocol != AGENT_UNSET)
        fresh.protocol = flags->protocol;
    *settings = fresh;
    return true;
}

agent_protocol agent_settings_protocol(const agent_settings *settings, const char *interface, bool point_to_point)
{
    bool named = settings->pattern_count == 0;
    for (size_t i = 0; i < settings->pattern_count; i++)
        named |= fnmatch(settings->patterns[i], interface, 0) == 0;
    if (!named)
        return AGENT_OFF;

    agent_protocol protocol = settings->protocol;
    for (size_t i = 0; i < settings->rule_count; i++)
        if (settings->rules[i].protocol != AGENT_UNSET && fnmatch(settings->rules[i].pattern, interface, 0) == 0)
            protocol = settings->rules[i].protocol;
    if (protocol == AGENT_AUTO)
        return point_to_point ? AGENT_POINT_TO_POINT : AGENT_RGMP;
    return protocol;
}
