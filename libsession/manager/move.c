/* A manager whose address changes, or which has been asleep. */
#include "libsession/manager/private.h"

void session_manager_move(session_manager *manager, const scope_endpoint *core, scope_time now)
{
    manager->moved_at = now;
    if (manager->settings.core.address.family != SCOPE_NO_FAMILY &&
        !scope_endpoint_equal(core, &manager->settings.core)) {
        manager->settings.core = *core;
        manager->core_count = 0;
        manager->speakers.size = 0;
        /* The tree leads to the old core, so everyone is on a tunnel until it has registered again. */
        SCOPE_LIST_EACH (session_run, run, &manager->members, node) {
            run->native_address = (scope_address){0};
            session_run_set_presence(manager, run, SESSION_BY_TUNNEL);
        }
    }
    manager->next_tick = scope_time_earliest(manager->next_tick, now);
}

void session_move_advance(session_manager *manager, scope_time now)
{
    const session_timers *timers = &manager->settings.timers;
    /* Nobody could be heard while we slept, so that silence is held against nobody. */
    bool has_slept = now - manager->next_tick >= timers->poll;
    /* Being heard does not prove that a member has our news, so all are told a few times. */
    scope_time told_until = manager->moved_at + timers->silence;
    if (!has_slept && (manager->moved_at == 0 || now > told_until + timers->timeout))
        return;
    SCOPE_MAP_EACH (session_run, run, &manager->by_key) {
        if (has_slept)
            run->heard_at = SCOPE_MIN(now, run->heard_at + (now - manager->next_tick));
        if (manager->moved_at != 0 && run->heard_at < told_until)
            session_run_repeat_standing(manager, run);
    }
}
