/* The membership keys of an interface. */
#pragma once

#include "apps/program/setting.h"
#include "libscope/membership/admission.h"

typedef struct membership_settings {
    scope_members_settings members; /* as written: see membership_settings_for */
    unsigned igmp_version;
    unsigned mld_version;
    scope_duration rgmp_refresh; /* 0 for the paper's */
    setting_items allowed;       /* of scope_prefix */
    setting_items statics;       /* of scope_channel; the source may be unspecified */
    setting_items mappings;      /* of scope_source_mapping */
} membership_settings;

extern const setting membership_keys[];
extern const char *const membership_leave_names[];

/* One group, or a range of them, as a scope_prefix. */
setting_item_parser membership_parse_range;

void membership_settings_set_defaults(void *values);
scope_members_settings membership_settings_for(const membership_settings *settings, scope_family family);
/* The result points into the settings. */
scope_admission membership_settings_rules(const membership_settings *settings);
