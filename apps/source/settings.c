#include "apps/source/settings.h"

#include "apps/print/log.h"
#include "apps/program/file.h"
#include "apps/program/resolve.h"
#include "libscope/base/memory.h"
#include "libscope/base/text.h"

#include <string.h>

#define SHORTEST_INTERVAL (100 * SCOPE_MILLISECOND)

enum { MAX_GROUPS = 4096, MAX_ALLOW_FILE_BYTES = 256 << 20, MAX_SECTIONS = 8 };

const setting source_flag_table[] = {
    {"allow-file", SETTING_TEXT(source_flags, allow_file), "FILE", "admit only the keys in this file, one on a line"},
    {"refresh-interval", SETTING_DURATION(source_flags, refresh_interval, SHORTEST_INTERVAL, SCOPE_HOUR), "TIME",
     "how often each of a small audience reports (10s)"},
    {0},
};

static void add_to_set(scope_map *set, const void *key)
{
    if (!scope_map_find(set, key))
        scope_map_insert(set, scope_duplicate(key, set->key_size));
}

/* Hands each word of a list, split at spaces and commas, to `add`. An empty list fails. */
static bool add_words(const char *text, scope_map *set, bool (*add)(scope_map *set, const char *word))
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

static bool add_group(scope_map *groups, const char *word)
{
    scope_address group;
    if (!scope_address_parse(word, &group) || !scope_address_is_multicast(&group) ||
        scope_address_is_link_local(&group))
        return false;
    add_to_set(groups, &group);
    return true;
}

static bool add_identity(scope_map *identities, const char *word)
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
           setting_expect(expected, "multicast groups that routers forward, such as 232.1.1.1");
}

static bool parse_identities(__attribute__((unused)) const setting *row, const char *text, void *field,
                             setting_problem *expected)
{
    return add_words(text, field, add_identity) ||
           setting_expect(expected, "keys of 64 digits, as 'scopecast key' prints on each receiver");
}

static const setting source_keys[] = {
    {"groups", SETTING_LIST(source_settings, groups, parse_groups)},
    {"allow", SETTING_LIST(source_settings, identities, parse_identities)},
    {"allow-file", SETTING_TEXT(source_settings, allow_file)},
    {"refresh-interval", SETTING_DURATION(source_settings, protocol.refresh_interval, SHORTEST_INTERVAL, SCOPE_HOUR)},
    {"refresh-rate", SETTING_UNSIGNED(source_settings, protocol.refresh_rate, 100, 10000000)},
    {"max-joins", SETTING_UNSIGNED(source_settings, protocol.max_joins, 1, 100000000)},
    {"max-links", SETTING_UNSIGNED(source_settings, protocol.max_links, SCOPE_PATH_MAX_LINKS, 100000000)},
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

static bool read_groups(source_settings *settings, const options_result *arguments)
{
    for (int i = 0; i < arguments->operand_count; i++) {
        scope_endpoint group;
        if (!resolve_group(arguments->operands[i], &group))
            return false;
        add_to_set(&settings->groups, &group.address);
    }
    if (settings->groups.count == 0)
        log_error("no group to serve; name those that this host sends to, as in 'scopecast-source 232.1.1.1'");
    else if (settings->groups.count > MAX_GROUPS)
        log_error("%zu groups are too many; one source serves %d at most", settings->groups.count, MAX_GROUPS);
    return settings->groups.count > 0 && settings->groups.count <= MAX_GROUPS;
}

static bool apply_flags(source_settings *settings, const source_flags *flags)
{
    const scope_source_settings defaults = scope_source_defaults();
    if (flags->refresh_interval)
        settings->protocol.refresh_interval = flags->refresh_interval;
    settings->protocol.lifetime = settings->protocol.refresh_interval / SCOPE_MILLISECOND * defaults.lifetime /
                                  (defaults.refresh_interval / SCOPE_MILLISECOND);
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
    scope_map_init(&settings->groups, 0, sizeof(scope_address), &host->random);
    SCOPE_MAP_INIT(&settings->links, source_link_settings, address, &host->random);

    config_section sections[MAX_SECTIONS] = {{"source", source_keys, settings},
                                             {"link", link_keys, &settings->links, open_link}};
    size_t count = 2;
    for (size_t i = 0; i < more_count; i++)
        sections[count++] = more[i];
    if (daemon_read_config(host, sections, count) && read_groups(settings, &host->arguments) &&
        apply_flags(settings, flags))
        return settings;
    source_settings_free(settings);
    return NULL;
}

void source_settings_free(source_settings *settings)
{
    if (!settings)
        return;
    scope_map_clear(&settings->identities, free);
    scope_map_clear(&settings->groups, free);
    scope_map_clear(&settings->links, free);
    free(settings);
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
