/* What the operator has told the source, by its flags and its config file. */
#pragma once

#include "apps/daemon/daemon.h"
#include "apps/source/names.h"
#include "libscope/scoping/source/routers.h"

enum { SOURCE_MAX_ROUTER_PREFIXES = 256 };

/* The routers that are believed. */
typedef struct source_router_list {
    scope_prefix prefixes[SOURCE_MAX_ROUTER_PREFIXES];
    size_t prefix_count;
    scope_public_key keys[SCOPE_SOURCE_MAX_ROUTERS];
    size_t key_count;
} source_router_list;

/* Zero or NULL for a flag that was not given. */
typedef struct source_flags {
    const char *allow_file;
    scope_duration refresh_interval;
    source_router_list routers;
    const char *playlist;
} source_flags;

extern const setting source_flag_table[];

typedef struct source_link_settings {
    scope_address address;
    const char *name; /* or NULL */
    unsigned cost;
    unsigned tunnel_cost; /* of each tunnel that ends at this address */
} source_link_settings;

typedef struct source_channel_settings {
    scope_channel channel; /* with no source, it is of each of this host's addresses */
    uint16_t port;         /* or 0 */
} source_channel_settings;

typedef struct source_settings {
    scope_source_settings protocol;
    unsigned view_ttl;
    const char *allow_file;
    bool restricted;      /* to `identities`, even if there are none */
    scope_map identities; /* of scope_public_key */
    scope_map channels;   /* of source_channel_settings */
    source_names names;
    source_router_list routers;
    scope_map links; /* of source_link_settings, by address */
} source_settings;

/* Logs an error and returns NULL if anything is wrong. `more` are the sections of the daemon's other parts. */
source_settings *source_settings_read(daemon_host *host, const source_flags *flags, const config_section *more,
                                      size_t more_count);
void source_settings_free(source_settings *settings);

/* Whether the group is served for each of this host's addresses. */
bool source_settings_serves_group(const source_settings *settings, const scope_address *group);
/* Whether the channel is named with its source. */
bool source_settings_names(const source_settings *settings, const scope_channel *channel);
/* 0 if none was given, for the channel or for its group. */
uint16_t source_settings_port(const source_settings *settings, const scope_channel *channel);

uint32_t source_settings_link_cost(const source_settings *settings, const scope_link *link);
bool source_settings_have_same_costs(const source_settings *a, const source_settings *b);
/* NULL if it has none. */
const char *source_settings_link_name(const source_settings *settings, const scope_link *link);
