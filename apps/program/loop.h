/* A program's event loop, and the signals that end it. */
#pragma once

#include "libscope/host/alarm.h"

#include <event2/event.h>

/* With timers good to the microsecond. Also ignores SIGPIPE. */
struct event_base *loop_new(void);

/* SIGINT and SIGTERM. */
typedef struct loop_interrupt loop_interrupt;

/* With no function, the signal ends the loop. */
loop_interrupt *loop_interrupt_new(struct event_base *loop, void (*interrupted)(void *context), void *context);
void loop_interrupt_free(loop_interrupt *interrupt);
