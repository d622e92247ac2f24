#include "apps/source/settings.h"

#include "apps/print/log.h"
#include "apps/program/file.h"
#include "apps/program/resolve.h"
#include "libscope/base/memory.h"
#include "libscope/base/text.h"

#include <string.h>

#define SHORTEST_INTERVAL (100 * SCOPE_MILLISECOND)

enum { MAX_GROUPS = 4096, MAX_ALLOW_FILE_BYTES = 256 << 20, MAX_SECTIONS = 8 };

static setting_parser parse_routers;

const setting source_flag_table[] = {
    {"routers", SETTING_LIST(source_flags, routers, parse_routers), "PREFIX|KEY",
     "believe these routers' reports of their viewers; may be repeated"},
    {"allow-file", SETTING_TEXT(source_flags, allow_file), "FILE", "admit only the keys in this file, one on a line"},
    {"playlist", SETTING_TEXT(source_flags, playlist), "FILE", "take channels and their names from this M3U file"},
    {"refresh-interval", SETTING_DURATION(source_flags, refresh_interval, SHORTEST_INTERVAL, SCOPE_HOUR), "TIME",
     "how often each of a small audience reports (10s)"},
    {0},
};

static void add_to_set(scope_map *set, const void *key)
{
    scope_map_enter(set, key, set->key_size);
}

/* Hands each word of a list, split at spaces and commas, to `add`. An empty list fails. */
static bool add_words(const char *text, void *set, bool (*add)(void *set, const char *word))
{
    char *copy = scope_duplicate_text(text);
    char *rest;
    char *word = strtok_r(copy, " \t,", &rest);
    bool valid = word != NULL;
    for (; word && valid; word = strtok_r(NULL, " \t,", &rest))
        valid = add(set, word);
    free(copy);
    return valid;
}

static void add_channel(scope_map *channels, const scope_channel *channel, uint16_t port)
{
    source_channel_settings *known = SCOPE_MAP_ENTER(channels, source_channel_settings, channel);
    if (port)
        known->port = port;
}

/* [SOURCE@]GROUP[:PORT], in numbers. */
static bool add_group(void *channels, const char *word)
{
    scope_channel channel = {0};
    scope_endpoint group;
    const char *at = strchr(word, '@');
    scope_label source = {""};
    if (at && (size_t)(at - word) < sizeof source.text)
        memcpy(source.text, word, (size_t)(at - word));
    if (!scope_endpoint_parse(at ? at + 1 : word, &group) || !scope_address_is_multicast(&group.address) ||
        scope_address_is_link_local(&group.address))
        return false;
    if (at && (!scope_address_parse(source.text, &channel.source) || !scope_address_is_unicast(&channel.source) ||
               channel.source.family != group.address.family))
        return false;
    channel.group = group.address;
    add_channel(channels, &channel, group.port);
    return true;
}

static bool add_router(void *routers, const char *word)
{
    source_router_list *list = routers;
    if (list->key_count < SCOPE_COUNT_OF(list->keys) && scope_public_key_parse(word, &list->keys[list->key_count]))
        list->key_count++;
    else if (list->prefix_count < SCOPE_COUNT_OF(list->prefixes) &&
             scope_prefix_parse(word, &list->prefixes[list->prefix_count]) &&
             !scope_address_is_multicast(&list->prefixes[list->prefix_count].address))
        list->prefix_count++;
    else
        return false;
    return true;
}

static bool parse_routers(__attribute__((unused)) const setting *row, const char *text, void *field,
                          setting_problem *expected)
{
    return add_words(text, field, add_router) ||
           setting_expect(expected,
                          "up to %d prefixes, such as 10.0.0.0/16, and %d keys of 64 digits, as 'scopecast key' "
                          "prints on each router",
                          SOURCE_MAX_ROUTER_PREFIXES, SCOPE_SOURCE_MAX_ROUTERS);
}

static bool add_identity(void *identities, const char *word)
{
    scope_public_key key;
    if (!scope_public_key_parse(word, &key))
        return false;
    add_to_set(identities, &key);
    return true;
}

static bool parse_groups(__attribute__((unused)) const setting *row, const char *text, void *field,
                         setting_problem *expected)
{
    return add_words(text, field, add_group) ||
           setting_expect(expected,
                          "multicast groups that routers forward, such as 232.1.1.1 or 10.0.0.2@232.1.1.1:5004");
}

static bool parse_identities(__attribute__((unused)) const setting *row, const char *text, void *field,
                             setting_problem *expected)
{
    return add_words(text, field, add_identity) ||
           setting_expect(expected, "keys of 64 digits, as 'scopecast key' prints on each receiver");
}

static const setting source_keys[] = {
    {"groups", SETTING_LIST(source_settings, channels, parse_groups)},
    {"routers", SETTING_LIST(source_settings, routers, parse_routers)},
    {"router-quota", SETTING_UNSIGNED(source_settings, protocol.router_quota, 4, SCOPE_SOURCE_MAX_REPORTED)},
    {"router-lifetime", SETTING_DURATION(source_settings, protocol.router_lifetime, 3 * SCOPE_SECOND, SCOPE_DAY)},
    {"allow", SETTING_LIST(source_settings, identities, parse_identities)},
    {"playlist", SETTING_TEXT(source_settings, names.playlist)},
    {"allow-file", SETTING_TEXT(source_settings, allow_file)},
    {"refresh-interval", SETTING_DURATION(source_settings, protocol.refresh_interval, SHORTEST_INTERVAL, SCOPE_HOUR)},
    {"refresh-rate", SETTING_UNSIGNED(source_settings, protocol.refresh_rate, 100, 10000000)},
    {"max-joins", SETTING_UNSIGNED(source_settings, protocol.max_joins, 1, 100000000)},
    {"max-links", SETTING_UNSIGNED(source_settings, protocol.max_links, SCOPE_PATH_MAX_LINKS, 100000000)},
    {"repair-rate", SETTING_UNSIGNED(source_settings, protocol.repair_rate, 0, 1000000)},
    {"view-interval", SETTING_DURATION(source_settings, protocol.view_interval, SHORTEST_INTERVAL, SCOPE_HOUR)},
    {"view-deltas", SETTING_BOOLEAN(source_settings, protocol.view_deltas)},
    {"view-always", SETTING_BOOLEAN(source_settings, protocol.view_always)},
    {"view-ttl", SETTING_UNSIGNED(source_settings, view_ttl, 1, 255)},
    {0},
};

static const setting link_keys[] = {
    {"name", SETTING_TEXT(source_link_settings, name)},
    {"cost", SETTING_UNSIGNED(source_link_settings, cost, 0, SCOPE_MAX_LINK_COST)},
    {"tunnel-cost", SETTING_UNSIGNED(source_link_settings, tunnel_cost, 0, SCOPE_MAX_LINK_COST)},
    {0},
};

static void *open_link(void *links, const char *label, setting_problem *expected)
{
    source_link_settings wanted = {.cost = 1, .tunnel_cost = 1};
    if (!scope_address_parse(label, &wanted.address) || !scope_address_is_unicast(&wanted.address)) {
        setting_expect(expected, "the address of the router interface that feeds the link, as 'scopecast tree' shows");
        return NULL;
    }
    if (!scope_map_find(links, &wanted.address))
        scope_map_insert(links, scope_duplicate(&wanted, sizeof wanted));
    return scope_map_find(links, &wanted.address);
}

/* A key stands first on its line, and the rest of the line is for people. */
static bool read_allow_file(source_settings *settings)
{
    char *text = file_read_text(settings->allow_file, MAX_ALLOW_FILE_BYTES);
    char *rest = text;
    bool valid = text != NULL;
    char *line;
    for (unsigned number = 1; valid && (line = scope_text_next_line(&rest)); number++) {
        line = scope_text_trim(line);
        line[strcspn(line, " \t,#;")] = '\0';
        valid = line[0] == '\0' || add_identity(&settings->identities, line);
        if (!valid)
            log_error("%s:%u: '%.80s' is not a key; start each line with the 64 digits that 'scopecast key' prints",
                      settings->allow_file, number, line);
    }
    free(text);
    return valid;
}

static bool read_operand(source_settings *settings, const char *text)
{
    scope_channel channel = {0};
    uint16_t port;
    if (!resolve_channel(text, &channel, &port))
        return false;
    add_channel(&settings->channels, &channel, port);
    return true;
}

/* A name with no source is for whoever sends to its group. Only where nobody else could is that taken to be this host.
 */
static void serve_named(source_settings *settings)
{
    bool alone = settings->channels.count == 0 && !settings->protocol.routers;
    const scope_playlist *named = &settings->names.list;
    for (size_t i = 0; i < named->count; i++)
        if (alone || named->entries[i].channel.source.family)
            add_channel(&settings->channels, &named->entries[i].channel, 0);
}

static bool read_groups(source_settings *settings, const options_result *arguments)
{
    for (int i = 0; i < arguments->operand_count; i++) {
        if (!read_operand(settings, arguments->operands[i]))
            return false;
    }
    serve_named(settings);
    size_t count = settings->channels.count;
    bool idle = count == 0 && !settings->protocol.routers;
    if (idle)
        log_error("no group to serve; name those that this host sends to, as in 'scopecast-source 232.1.1.1', or list "
                  "the routers that report with --routers");
    else if (count > MAX_GROUPS)
        log_error("%zu groups are too many; one source serves %d at most", count, MAX_GROUPS);
    return !idle && count <= MAX_GROUPS;
}

static bool apply_flags(source_settings *settings, const source_flags *flags)
{
    const scope_source_settings defaults = scope_source_defaults();
    if (flags->refresh_interval)
        settings->protocol.refresh_interval = flags->refresh_interval;
    settings->protocol.lifetime = settings->protocol.refresh_interval / SCOPE_MILLISECOND * defaults.lifetime /
                                  (defaults.refresh_interval / SCOPE_MILLISECOND);
    if (flags->routers.prefix_count + flags->routers.key_count > 0)
        settings->routers = flags->routers;
    settings->protocol.routers = settings->routers.prefix_count + settings->routers.key_count > 0;
    if (flags->playlist)
        settings->names.playlist = flags->playlist;
    if (flags->allow_file)
        settings->allow_file = flags->allow_file;
    settings->restricted = settings->allow_file || settings->identities.count > 0;
    return !settings->allow_file || read_allow_file(settings);
}

source_settings *source_settings_read(daemon_host *host, const source_flags *flags, const config_section *more,
                                      size_t more_count)
{
    source_settings *settings = SCOPE_NEW(source_settings);
    settings->protocol = scope_source_defaults();
    settings->view_ttl = SCOPE_PATH_MAX_LINKS + 1;
    scope_map_init(&settings->identities, 0, sizeof(scope_public_key), &host->random);
    SCOPE_MAP_INIT(&settings->channels, source_channel_settings, channel, &host->random);
    SCOPE_MAP_INIT(&settings->links, source_link_settings, address, &host->random);

    config_section sections[MAX_SECTIONS] = {{"source", source_keys, settings},
                                             {"link", link_keys, &settings->links, open_link},
                                             source_names_section(&settings->names)};
    size_t count = 3;
    for (size_t i = 0; i < more_count; i++)
        sections[count++] = more[i];
    if (daemon_read_config(host, sections, count) && apply_flags(settings, flags) &&
        source_names_load(&settings->names, &host->random) && read_groups(settings, &host->arguments))
        return settings;
    source_settings_free(settings);
    return NULL;
}

void source_settings_free(source_settings *settings)
{
    if (!settings)
        return;
    scope_map_clear(&settings->identities, free);
    scope_map_clear(&settings->channels, free);
    scope_map_clear(&settings->links, free);
    source_names_free(&settings->names);
    free(settings);
}

bool source_settings_serves_group(const source_settings *settings, const scope_address *group)
{
    return source_settings_names(settings, &(scope_channel){.group = *group});
}

bool source_settings_names(const source_settings *settings, const scope_channel *channel)
{
    return scope_map_find(&settings->channels, channel) != NULL;
}

uint16_t source_settings_port(const source_settings *settings, const scope_channel *channel)
{
    const source_channel_settings *known = scope_map_find(&settings->channels, channel);
    if (!known || !known->port)
        known = scope_map_find(&settings->channels, &(scope_channel){.group = channel->group});
    return known ? known->port : 0;
}

static const source_link_settings *find_link(const source_settings *settings, const scope_link *link)
{
    return scope_link_is_silent(link) ? NULL : scope_map_find(&settings->links, &link->address);
}

uint32_t source_settings_link_cost(const source_settings *settings, const scope_link *link)
{
    const source_link_settings *known = find_link(settings, link);
    if (!known)
        return 1;
    return link->tunnel ? known->tunnel_cost : known->cost;
}

static bool costs_hold_in(const source_settings *these, const source_settings *others)
{
    SCOPE_MAP_EACH (source_link_settings, link, &these->links) {
        if (link->cost != source_settings_link_cost(others, &(scope_link){link->address}) ||
            link->tunnel_cost != source_settings_link_cost(others, &(scope_link){link->address, .tunnel = 1}))
            return false;
    }
    return true;
}

bool source_settings_have_same_costs(const source_settings *a, const source_settings *b)
{
    return costs_hold_in(a, b) && costs_hold_in(b, a);
}

const char *source_settings_link_name(const source_settings *settings, const scope_link *link)
{
    const source_link_settings *known = find_link(settings, link);
    return known && !link->tunnel ? known->name : NULL;
}
