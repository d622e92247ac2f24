#include "apps/daemon/worker.h"

#include "apps/print/log.h"
#include "libscope/base/list.h"
#include "libscope/base/memory.h"

#include <pthread.h>
#include <signal.h>
#include <sys/eventfd.h>

typedef struct task {
    scope_list_node node;
    worker_function *work;
    worker_function *done;
    void *job;
} task;

struct worker {
    pthread_t thread;
    int bell; /* an eventfd, rung by the thread for the loop */
    struct event *rung;
    size_t backlog;

    pthread_mutex_t lock; /* guards all that follows */
    pthread_cond_t changed;
    scope_list waiting;
    scope_list finished;
    bool stopping;
};

static void *run_thread(void *context)
{
    worker *self = context;
    pthread_mutex_lock(&self->lock);
    while (self->waiting.first || !self->stopping) {
        task *next = SCOPE_LIST_ITEM(self->waiting.first, task, node);
        if (!next) {
            pthread_cond_wait(&self->changed, &self->lock);
            continue;
        }
        scope_list_remove(&self->waiting, &next->node);
        pthread_mutex_unlock(&self->lock);
        next->work(next->job);
        pthread_mutex_lock(&self->lock);
        scope_list_append(&self->finished, &next->node);
        eventfd_write(self->bell, 1);
    }
    pthread_mutex_unlock(&self->lock);
    return NULL;
}

static void on_rung(int bell, __attribute__((unused)) short what, void *context)
{
    worker *self = context;
    eventfd_read(bell, &(eventfd_t){0});
    pthread_mutex_lock(&self->lock);
    scope_list finished = self->finished;
    self->finished = (scope_list){0};
    pthread_mutex_unlock(&self->lock);
    SCOPE_LIST_EACH (task, each, &finished, node) {
        self->backlog--;
        if (each->done)
            each->done(each->job);
        free(each);
    }
}

worker *worker_new(struct event_base *loop)
{
    worker *self = SCOPE_NEW(worker);
    pthread_mutex_init(&self->lock, NULL);
    pthread_cond_init(&self->changed, NULL);
    self->bell = eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK);

    /* The thread inherits this mask, which leaves every signal to the loop. */
    sigset_t all, before;
    sigfillset(&all);
    pthread_sigmask(SIG_SETMASK, &all, &before);
    if (self->bell < 0 || pthread_create(&self->thread, NULL, run_thread, self) != 0)
        log_exit(EXIT_FAILED, "cannot start a thread; raise the limits on processes and open files");
    pthread_sigmask(SIG_SETMASK, &before, NULL);

    self->rung = scope_loop_watch(loop, self->bell, on_rung, self);
    return self;
}

void worker_free(worker *self)
{
    if (!self)
        return;
    pthread_mutex_lock(&self->lock);
    self->stopping = true;
    pthread_cond_signal(&self->changed);
    pthread_mutex_unlock(&self->lock);
    pthread_join(self->thread, NULL);
    /* A `done` may submit more, which now runs on this thread. */
    while (self->backlog > 0) {
        run_thread(self);
        on_rung(self->bell, 0, self);
    }
    scope_loop_unwatch(self->rung);
    pthread_cond_destroy(&self->changed);
    pthread_mutex_destroy(&self->lock);
    free(self);
}

void worker_submit(worker *self, worker_function *work, worker_function *done, void *job)
{
    task *added = SCOPE_NEW(task);
    *added = (task){.work = work, .done = done, .job = job};
    self->backlog++;
    pthread_mutex_lock(&self->lock);
    scope_list_append(&self->waiting, &added->node);
    pthread_cond_signal(&self->changed);
    pthread_mutex_unlock(&self->lock);
}

size_t worker_backlog(const worker *self)
{
    return self->backlog;
}
