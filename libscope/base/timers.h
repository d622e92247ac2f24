/* A queue of timers that live inside their owners: a binary heap by deadline. A protocol object keeps one, answers its
 * `_deadline` from scope_timers_deadline and its `_advance` with scope_timers_run.
 * A zeroed queue is empty, and a zeroed timer is stopped. Stop a timer before freeing what holds it. */
#pragma once

#include "libscope/base/time.h"

#include <stdbool.h>
#include <stddef.h>

typedef struct scope_timer scope_timer;

/* The timer is already stopped. The function may start or stop any timer, and free this one's owner. */
typedef void scope_timer_function(void *context, scope_timer *timer, scope_time now);

struct scope_timer {
    scope_time deadline;
    scope_timer_function *fire;
    size_t position; /* in the heap, from 1; 0 when stopped */
};

typedef struct scope_timers {
    scope_timer **heap;
    size_t count;
    size_t capacity;
} scope_timers;

/* Frees the heap without touching the timers, which may be gone already. */
void scope_timers_free(scope_timers *timers);

/* Starts the timer, or moves it if it is running. */
void scope_timer_start(scope_timers *timers, scope_timer *timer, scope_time deadline, scope_timer_function *fire);
/* Does nothing to a stopped timer. */
void scope_timer_stop(scope_timers *timers, scope_timer *timer);
bool scope_timer_is_running(const scope_timer *timer);

/* SCOPE_NEVER when no timer runs. */
scope_time scope_timers_deadline(const scope_timers *timers);
/* Fires every timer that is due, earliest first. */
void scope_timers_run(scope_timers *timers, void *context, scope_time now);
