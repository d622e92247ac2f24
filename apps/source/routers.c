#include "apps/source/routers.h"

#include "apps/print/log.h"
#include "apps/program/home.h"
#include "db/identity.h"
#include "libscope/base/memory.h"

#include <stdio.h>

/* It holds from memory until the worker has written it, so that the loop never waits for the file. */
typedef struct pin {
    scope_address address; /* first, as the key of `unwritten` */
    scope_public_key key;
    source_routers *routers;
    db_problem problem;
} pin;

bool source_routers_open(source_routers *routers, worker *writer, db *state, scope_random *random)
{
    *routers = (source_routers){writer, state, home_open_state()};
    SCOPE_MAP_INIT(&routers->unwritten, pin, address, random);
    scope_map_init(&routers->refused, 0, sizeof(scope_public_key), random);
    return routers->pins != NULL;
}

void source_routers_close(source_routers *routers)
{
    scope_map_clear(&routers->unwritten, free);
    scope_map_clear(&routers->refused, free);
    db_close(routers->pins);
}

void source_routers_reload(source_routers *routers)
{
    scope_map_clear(&routers->refused, free);
}

static void write_pin(void *job)
{
    pin *added = job;
    db *state = added->routers->state;
    db_begin(state, DB_SOFT);
    bool stored = db_pin_store(state, &added->address, &added->key);
    if (!db_commit(state) || !stored)
        snprintf(added->problem.text, sizeof added->problem.text, "%s", db_error(state));
}

static void after_pin(void *job)
{
    pin *added = job;
    if (added->problem.text[0])
        log_warning("the key of router %s is pinned only until this source stops: %s",
                    scope_address_text(&added->address).text, added->problem.text);
    else
        free(scope_map_remove(&added->routers->unwritten, &added->address));
}

static void add_pin(source_routers *routers, const scope_address *address, const scope_public_key *key)
{
    pin *added = scope_duplicate(&(pin){*address, *key, routers}, sizeof *added);
    scope_map_insert(&routers->unwritten, added);
    worker_submit(routers->worker, write_pin, after_pin, added);
}

static bool lists_address(const source_router_list *list, const scope_address *address)
{
    for (size_t i = 0; i < list->prefix_count; i++) {
        if (scope_prefix_contains(&list->prefixes[i], address))
            return true;
    }
    return false;
}

static bool lists_key(const source_router_list *list, const scope_public_key *key)
{
    for (size_t i = 0; i < list->key_count; i++) {
        if (scope_public_key_equal(&list->keys[i], key))
            return true;
    }
    return false;
}

/* A refused router tries again every few seconds, and is logged once for each reading of the config. */
static bool is_news(source_routers *routers, const scope_public_key *key)
{
    if (routers->refused.count >= SCOPE_SOURCE_MAX_ROUTERS || scope_map_find(&routers->refused, key))
        return false;
    scope_map_insert(&routers->refused, scope_duplicate(key, sizeof *key));
    return true;
}

static scope_router_listing check_pin(source_routers *routers, const scope_public_key *key,
                                      const scope_address *address)
{
    static scope_rate complaints;
    scope_label name = scope_address_text(address);
    const pin *unwritten = scope_map_find(&routers->unwritten, address);
    bool found = true;
    scope_public_key pinned = unwritten ? unwritten->key : *key;
    if (!unwritten && !db_pin_find(routers->pins, address, &found, &pinned)) {
        log_limited(&complaints, "router %s is refused, since its pinned key cannot be read: %s", name.text,
                    db_error(routers->pins));
        return SCOPE_LISTING_NONE;
    }
    if (!found) {
        add_pin(routers, address, key);
        return SCOPE_LISTING_NEWLY_PINNED;
    }
    if (scope_public_key_equal(&pinned, key))
        return SCOPE_LISTING_BY_PREFIX;
    if (is_news(routers, key))
        log_warning("router %s is refused: its key has changed to %s; if that is right, run 'scopecast key "
                    "forget %s' on this host",
                    name.text, scope_public_key_fingerprint(key).text, name.text);
    return SCOPE_LISTING_OTHER_KEY;
}

scope_router_listing source_routers_look_up(source_routers *routers, const source_router_list *list,
                                            const scope_public_key *key, const scope_address *address)
{
    if (lists_key(list, key))
        return SCOPE_LISTING_BY_KEY;
    if (lists_address(list, address))
        return check_pin(routers, key, address);
    if (is_news(routers, key))
        log_warning("router %s is not listed, and is refused; to believe it, add --routers %s",
                    scope_address_text(address).text, scope_public_key_text(key).text);
    return SCOPE_LISTING_NONE;
}

void source_routers_log(const scope_source_settings *settings, scope_source_notice notice,
                        const scope_source_router *router)
{
    scope_label name = scope_address_text(&router->address);
    if (notice == SCOPE_NOTICE_ROUTER_PINNED)
        log_info("router %s is new, and its key is now pinned: %s", name.text,
                 scope_public_key_text(&router->key).text);
    else if (notice == SCOPE_NOTICE_ROUTER_REPORTING)
        log_info("router %s is reporting", name.text);
    else if (notice == SCOPE_NOTICE_ROUTER_SILENT)
        log_warning("router %s has fallen silent; its %zu viewers stay on the trees for %.0f s", name.text,
                    router->viewers, scope_duration_seconds(settings->router_lifetime));
    else if (notice == SCOPE_NOTICE_ROUTER_EXPIRED)
        log_warning("the viewers of router %s are off the trees", name.text);
    else if (notice == SCOPE_NOTICE_ROUTER_OVER_QUOTA)
        log_warning("router %s reports more than it may, and some is left out: it has %zu viewers and %zu channels; "
                    "router-quota allows %u entries, of which %d may be channels",
                    name.text, router->viewers, router->channels, settings->router_quota,
                    SCOPE_SOURCE_MAX_CHANNELS_OF_ROUTER);
}
