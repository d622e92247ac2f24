/* Wakes a protocol object at its deadline, or when its socket has something, on a libevent base. */
#pragma once

#include "libscope/host/clock.h"

#include <event2/event.h>

/* A base whose timers are good to the microsecond, or NULL. */
struct event_base *scope_loop_new(void);

/* Takes the descriptor, and calls the function whenever it is readable. Gives NULL for -1, and keeps errno. */
struct event *scope_loop_watch(struct event_base *loop, int descriptor, event_callback_fn readable, void *context);
/* Also closes the descriptor. Takes NULL. */
void scope_loop_unwatch(struct event *watch);

typedef struct scope_alarm scope_alarm;
typedef void scope_alarm_function(void *context, scope_time now);

/* With no function it only ends the loop's wait. */
scope_alarm *scope_alarm_new(struct event_base *loop, scope_alarm_function *ring, void *context);
/* Cheap when the deadline has not moved, so call it after every packet. SCOPE_NEVER turns the alarm off. */
void scope_alarm_set(scope_alarm *alarm, scope_time deadline);
void scope_alarm_free(scope_alarm *alarm);
