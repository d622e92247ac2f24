/* The membership keys of an interface. */
#pragma once

#include "apps/router/membership/lists.h"
#include "libscope/membership/admission.h"

/* A timer or a limit of 0 is the library's default. */
typedef struct membership_settings {
    scope_leave leave;
    scope_p2p_policy point_to_point;
    bool rgmp;
    bool passive;
    bool adapt_delay;
    unsigned igmp_version;
    unsigned mld_version;
    unsigned robustness;
    unsigned history_bits;
    unsigned max_groups;
    unsigned max_sources;
    scope_duration query_interval;
    scope_duration response_time;
    scope_duration poll_interval;
    scope_duration poll_delay;
    scope_duration rgmp_refresh;
    membership_list allowed;  /* of scope_prefix */
    membership_list statics;  /* of scope_channel; the source may be unspecified */
    membership_list mappings; /* of scope_source_mapping */
} membership_settings;

extern const setting membership_keys[];
extern const membership_settings membership_default_settings;
extern const char *const membership_leave_names[];

void membership_settings_release(void *values);
scope_members_settings membership_settings_for(const membership_settings *settings, scope_family family);
/* The result points into the settings. */
scope_admission membership_settings_rules(const membership_settings *settings);
