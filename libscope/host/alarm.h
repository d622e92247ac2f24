/* Wakes a protocol object at its deadline, on a libevent base. */
#pragma once

#include "libscope/host/clock.h"

#include <event2/event.h>

/* A base whose timers are good to the microsecond, or NULL. */
struct event_base *scope_loop_new(void);

typedef struct scope_alarm scope_alarm;
typedef void scope_alarm_function(void *context, scope_time now);

scope_alarm *scope_alarm_new(struct event_base *loop, scope_alarm_function *ring, void *context);
/* Cheap when the deadline has not moved, so call it after every packet. SCOPE_NEVER turns the alarm off. */
void scope_alarm_set(scope_alarm *alarm, scope_time deadline);
void scope_alarm_free(scope_alarm *alarm);
