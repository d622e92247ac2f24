/* What the operator has told the source, by its flags and its config file. */
#pragma once

#include "apps/daemon/daemon.h"
#include "libscope/scoping/source/source.h"

/* Zero or NULL for a flag that was not given. */
typedef struct source_flags {
    const char *allow_file;
    scope_duration refresh_interval;
} source_flags;

extern const setting source_flag_table[];

typedef struct source_link_settings {
    scope_address address;
    const char *name; /* or NULL */
    unsigned cost;
    unsigned tunnel_cost; /* of each tunnel that ends at this address */
} source_link_settings;

typedef struct source_settings {
    scope_source_settings protocol;
    unsigned view_ttl;
    const char *allow_file;
    bool restricted;      /* to `identities`, even if there are none */
    scope_map identities; /* of scope_public_key */
    scope_map groups;     /* of scope_address */
    scope_map links;      /* of source_link_settings, by address */
} source_settings;

/* Logs an error and returns NULL if anything is wrong. `more` are the sections of the daemon's other parts. */
source_settings *source_settings_read(daemon_host *host, const source_flags *flags, const config_section *more,
                                      size_t more_count);
void source_settings_free(source_settings *settings);

uint32_t source_settings_link_cost(const source_settings *settings, const scope_link *link);
bool source_settings_have_same_costs(const source_settings *a, const source_settings *b);
/* NULL if it has none. */
const char *source_settings_link_name(const source_settings *settings, const scope_link *link);
