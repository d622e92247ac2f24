/* The agent's flags and config file. */
#pragma once

#include "apps/daemon/daemon.h"

typedef enum agent_protocol {
    AGENT_AUTO, /* point-to-point on an interface that says it is, and RGMP on any other */
    AGENT_RGMP,
    AGENT_POINT_TO_POINT,
    AGENT_OFF,
    AGENT_UNSET,
} agent_protocol;

enum { AGENT_MAX_RULES = 256 };

typedef struct agent_rule {
    const char *pattern; /* an interface's name, or a glob */
    agent_protocol protocol;
} agent_rule;

typedef struct agent_settings {
    agent_protocol protocol;
    scope_duration refresh;
    unsigned attempts;
    char **patterns; /* the operands; with none, every interface is served */
    size_t pattern_count;
    agent_rule rules[AGENT_MAX_RULES];
    size_t rule_count;
} agent_settings;

extern const char *const agent_protocol_names[];
/* For an agent_settings that starts zeroed but for a protocol of AGENT_UNSET. */
extern const setting agent_flags[];

/* Logs an error and returns false, leaving *settings alone. */
SCOPE_MUST_CHECK bool agent_settings_read(agent_settings *settings, const agent_settings *flags, daemon_host *host);
/* Never AGENT_AUTO. */
agent_protocol agent_settings_protocol(const agent_settings *settings, const char *interface, bool point_to_point);
