#include "libscope/host/alarm.h"

#include "libscope/base/macros.h"
#include "libscope/base/memory.h"

#include <unistd.h>

struct scope_alarm {
    struct event *event;
    scope_time deadline;
    scope_alarm_function *ring;
    void *context;
};

static void on_alarm(__attribute__((unused)) int descriptor, __attribute__((unused)) short what, void *context)
{
    scope_alarm *alarm = context;
    /* libevent rounds its clock apart from ours, and the object must find its timer due. */
    scope_time now = scope_clock_now();
    now = SCOPE_MAX(now, alarm->deadline);
    alarm->deadline = SCOPE_NEVER;
    if (alarm->ring)
        alarm->ring(alarm->context, now);
}

struct event_base *scope_loop_new(void)
{
    struct event_config *config = event_config_new();
    event_config_set_flag(config, EVENT_BASE_FLAG_PRECISE_TIMER | EVENT_BASE_FLAG_NO_CACHE_TIME);
    struct event_base *loop = event_base_new_with_config(config);
    event_config_free(config);
    return loop;
}

struct event *scope_loop_watch(struct event_base *loop, int descriptor, event_callback_fn readable, void *context)
{
    if (descriptor < 0)
        return NULL;
    struct event *watch = event_new(loop, descriptor, EV_READ | EV_PERSIST, readable, context);
    event_add(watch, NULL);
    return watch;
}

void scope_loop_unwatch(struct event *watch)
{
    if (!watch)
        return;
    int descriptor = event_get_fd(watch);
    event_free(watch);
    close(descriptor);
}

scope_alarm *scope_alarm_new(struct event_base *loop, scope_alarm_function *ring, void *context)
{
    scope_alarm *alarm = SCOPE_NEW(scope_alarm);
    *alarm = (scope_alarm){evtimer_new(loop, on_alarm, alarm), SCOPE_NEVER, ring, context};
    return alarm;
}

void scope_alarm_set(scope_alarm *alarm, scope_time deadline)
{
    if (deadline == alarm->deadline)
        return;
    alarm->deadline = deadline;
    if (deadline == SCOPE_NEVER) {
        event_del(alarm->event);
        return;
    }
    scope_time now = scope_clock_now();
    scope_duration wait = deadline > now ? deadline - now : 0;
    event_add(alarm->event, &(struct timeval){wait / SCOPE_SECOND, wait % SCOPE_SECOND});
}

void scope_alarm_free(scope_alarm *alarm)
{
    if (alarm)
        event_free(alarm->event);
    free(alarm);
}
