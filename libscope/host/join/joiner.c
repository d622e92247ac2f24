/* What joins share, and their pins. A pin that cannot be stored at once holds from memory until it can. */
#include "libscope/host/join/private.h"

#include "libscope/base/memory.h"

typedef struct unsaved_pin {
    scope_address peer;
    scope_public_key key;
    scope_list_node node;
} unsaved_pin;

/* Another program may have pinned the peer meanwhile, and that pin stands. Returns the last problem, or NULL. */
static const char *save_pins(scope_joiner *joiner, bool last_try)
{
    const scope_keys *keys = joiner->keys;
    const char *problem = NULL;
    SCOPE_LIST_EACH (unsaved_pin, pin, &joiner->unsaved_pins, node) {
        bool found;
        scope_public_key other;
        problem = keys->find_pin(keys->context, &pin->peer, &found, &other);
        if (!problem && !found)
            problem = keys->store_pin(keys->context, &pin->peer, &pin->key);
        if (problem && !last_try)
            continue;
        scope_list_remove(&joiner->unsaved_pins, &pin->node);
        free(pin);
    }
    scope_alarm_set(joiner->save_again, joiner->unsaved_pins.count ? scope_clock_now() + SCOPE_SECOND : SCOPE_NEVER);
    return problem;
}

static void on_save_again(void *context, __attribute__((unused)) scope_time now)
{
    save_pins(context, false);
}

scope_joiner *scope_joiner_new(struct event_base *loop, const scope_keys *keys)
{
    scope_joiner *joiner = SCOPE_NEW(scope_joiner);
    *joiner = (scope_joiner){loop, keys, .save_again = scope_alarm_new(loop, on_save_again, joiner)};
    scope_random_init_system(&joiner->random);
    return joiner;
}

void scope_joiner_free(scope_joiner *joiner)
{
    if (!joiner)
        return;
    save_pins(joiner, true);
    if (joiner->watch)
        scope_netlink_watch_stop(joiner->watch);
    if (joiner->kernel)
        scope_netlink_close(joiner->kernel);
    scope_alarm_free(joiner->save_again);
    free(joiner);
}

bool scope_join_find_pin(scope_join *join, const scope_address *peer, bool *found, scope_public_key *key)
{
    SCOPE_LIST_EACH (unsaved_pin, pin, &join->joiner->unsaved_pins, node) {
        if (scope_address_equal(&pin->peer, peer)) {
            *key = pin->key;
            return *found = true;
        }
    }
    const scope_keys *keys = join->joiner->keys;
    const char *problem = keys->find_pin(keys->context, peer, found, key);
    if (problem)
        scope_join_fail(join, SCOPE_OUTCOME_FAILED, "%s", problem);
    return !problem;
}

void scope_join_store_pin(scope_join *join, const scope_address *peer, const scope_public_key *key)
{
    unsaved_pin *pin = SCOPE_NEW(unsaved_pin);
    *pin = (unsaved_pin){*peer, *key};
    scope_list_append(&join->joiner->unsaved_pins, &pin->node);
    const char *problem = save_pins(join->joiner, false);
    if (problem)
        scope_join_warn(join, SCOPE_WARNING_NOT_PINNED, "the key of %s is not pinned yet: %s",
                        scope_address_text(peer).text, problem);
}
