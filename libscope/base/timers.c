#include "libscope/base/timers.h"

#include "libscope/base/memory.h"

void scope_timers_free(scope_timers *timers)
{
    free(timers->heap);
    *timers = (scope_timers){0};
}

static void put(scope_timers *timers, size_t position, scope_timer *timer)
{
    timers->heap[position] = timer;
    timer->position = position;
}

/* Fills the hole at `position` with the timer, moving the hole up or down until the heap is in order. */
static void settle(scope_timers *timers, size_t position, scope_timer *timer)
{
    scope_timer **heap = timers->heap;
    for (; position > 1 && heap[position / 2]->deadline > timer->deadline; position /= 2)
        put(timers, position, heap[position / 2]);
    for (size_t child = 2 * position; child <= timers->count; position = child, child *= 2) {
        if (child < timers->count && heap[child + 1]->deadline < heap[child]->deadline)
            child++;
        if (heap[child]->deadline >= timer->deadline)
            break;
        put(timers, position, heap[child]);
    }
    put(timers, position, timer);
}

void scope_timer_start(scope_timers *timers, scope_timer *timer, scope_time deadline, scope_timer_function *fire)
{
    timer->deadline = deadline;
    timer->fire = fire;
    if (!scope_timer_is_running(timer)) {
        SCOPE_RESERVE(timers->heap, timers->capacity, timers->count + 2);
        timer->position = ++timers->count;
    }
    settle(timers, timer->position, timer);
}

void scope_timer_stop(scope_timers *timers, scope_timer *timer)
{
    if (!scope_timer_is_running(timer))
        return;
    scope_timer *last = timers->heap[timers->count--];
    if (last != timer)
        settle(timers, timer->position, last);
    timer->position = 0;
}

bool scope_timer_is_running(const scope_timer *timer)
{
    return timer->position != 0;
}

scope_time scope_timers_deadline(const scope_timers *timers)
{
    return timers->count > 0 ? timers->heap[1]->deadline : SCOPE_NEVER;
}

void scope_timers_run(scope_timers *timers, void *context, scope_time now)
{
    while (timers->count > 0 && timers->heap[1]->deadline <= now) {
        scope_timer *timer = timers->heap[1];
        scope_timer_stop(timers, timer);
        timer->fire(context, timer, now);
    }
}
