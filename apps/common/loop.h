/* The event loop: libevent, with the deadlines and signals that every program here needs. */
#pragma once

#include "apps/common/clock.h"

#include <event2/event.h>

/* With timers good to the microsecond. Also ignores SIGPIPE. */
struct event_base *loop_new(void);

/* Wakes a protocol object at its deadline. */
typedef struct loop_alarm loop_alarm;
typedef void loop_alarm_function(void *context, scope_time now);

loop_alarm *loop_alarm_new(struct event_base *loop, loop_alarm_function *ring, void *context);
/* Cheap when the deadline has not moved, so call it after every packet. SCOPE_NEVER turns the alarm off. */
void loop_alarm_set(loop_alarm *alarm, scope_time deadline);
void loop_alarm_free(loop_alarm *alarm);

/* SIGINT and SIGTERM. */
typedef struct loop_interrupt loop_interrupt;

/* With no function, the signal ends the loop. */
loop_interrupt *loop_interrupt_new(struct event_base *loop, void (*interrupted)(void *context), void *context);
void loop_interrupt_free(loop_interrupt *interrupt);
