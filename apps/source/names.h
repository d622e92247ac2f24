/* What the operator calls the channels: the config's [channel] sections, laid over a playlist. */
#pragma once

#include "apps/program/config.h"
#include "libscope/base/map.h"
#include "libscope/playlist/m3u.h"

/* Zeroed, it names nothing. */
typedef struct source_names {
    scope_playlist list; /* in the playlist's order, then the config's */
    scope_map by_channel;
    const char *playlist; /* the file; may be NULL */
} source_names;

config_section source_names_section(source_names *names);
/* Once the config has been read. Logs a failure. */
SCOPE_MUST_CHECK bool source_names_load(source_names *names, scope_random *random);
void source_names_free(source_names *names);

/* The entry with this source, or else one for the group from any source; or NULL. */
const scope_playlist_entry *source_names_find(const source_names *names, const scope_channel *channel);
/* Whatever the case of either, in any alphabet. */
bool source_name_contains(const char *name, const char *part);
