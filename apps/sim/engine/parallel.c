#include "apps/sim/engine/parallel.h"

#include "libscope/base/macros.h"
#include "libscope/host/clock.h"

#include <pthread.h>
#include <sched.h>
#include <stdbool.h>
#include <stdio.h>
#include <unistd.h>

enum { MOST_THREADS = 64 };

typedef struct {
    void (*run)(void *context, size_t number);
    void *context;
    size_t count;
    pthread_mutex_t lock; /* for all below */
    size_t next;
    double done;
    scope_time next_line;
    bool on_terminal;
    bool shown;
} job;

static _Thread_local job *current;
static _Thread_local double reported; /* of the run in hand */

static scope_duration line_interval(const job *work)
{
    return work->on_terminal ? SCOPE_SECOND / 2 : 10 * SCOPE_SECOND;
}

void sim_parallel_progress(double share)
{
    job *work = current;
    if (!work)
        return;
    pthread_mutex_lock(&work->lock);
    work->done += share - reported;
    reported = share;
    if (scope_clock_now() >= work->next_line) {
        fprintf(stderr, work->on_terminal ? "\r%3.0f%% done" : "%3.0f%% done\n",
                100 * work->done / (double)work->count);
        work->next_line = scope_clock_now() + line_interval(work);
        work->shown = true;
    }
    pthread_mutex_unlock(&work->lock);
}

static void *work_through(void *argument)
{
    job *work = current = argument;
    for (;;) {
        pthread_mutex_lock(&work->lock);
        size_t number = work->next++;
        pthread_mutex_unlock(&work->lock);
        if (number >= work->count)
            return current = NULL;
        reported = 0;
        work->run(work->context, number);
        sim_parallel_progress(1);
    }
}

void sim_parallel(size_t count, void (*run)(void *context, size_t number), void *context)
{
    job work = {run, context, count, PTHREAD_MUTEX_INITIALIZER, .on_terminal = isatty(STDERR_FILENO)};
    work.next_line = scope_clock_now() + line_interval(&work);
    cpu_set_t cores;
    size_t wanted = sched_getaffinity(0, sizeof cores, &cores) == 0 ? (size_t)CPU_COUNT(&cores) : 1;
    wanted = SCOPE_MIN(wanted, count);
    pthread_t threads[MOST_THREADS];
    size_t started = 0;
    while (started + 1 < SCOPE_MIN(wanted, MOST_THREADS) &&
           pthread_create(&threads[started], NULL, work_through, &work) == 0)
        started++;
    work_through(&work);
    while (started > 0)
        pthread_join(threads[--started], NULL);
    if (work.shown && work.on_terminal)
        fputs("\r         \r", stderr);
}
