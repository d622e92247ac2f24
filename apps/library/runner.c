#include "apps/library/runner.h"

#include "apps/program/home.h"
#include "db/identity.h"
#include "libscope/base/memory.h"

#include <errno.h>
#include <signal.h>
#include <sodium.h>
#include <sys/eventfd.h>
#include <unistd.h>

const char *scopecast_version(void)
{
    return SCOPECAST_VERSION;
}

static void await(sem_t *semaphore)
{
    while (sem_wait(semaphore) != 0)
        continue; /* a signal came */
}

void library_enter(scopecast *host)
{
    eventfd_write(host->bell, 1);
    await(&host->parked);
}

void library_exit(scopecast *host)
{
    sem_post(&host->released);
}

static void on_bell(int bell, __attribute__((unused)) short what, void *context)
{
    scopecast *host = context;
    eventfd_read(bell, &(eventfd_t){0});
    sem_post(&host->parked);
    await(&host->released);
}

static void leave(library_part *part)
{
    part->is_left = true;
    part->leave(part);
}

static void leave_all(void *context)
{
    scopecast *host = context;
    SCOPE_LIST_EACH (library_part, part, &host->parts, node)
        leave(part);
}

void scopecast_leave_on_interrupt(scopecast *host)
{
    library_enter(host);
    if (!host->interrupt)
        host->interrupt = loop_interrupt_new(host->loop, leave_all, host);
    library_exit(host);
}

static void *run(void *loop)
{
    event_base_dispatch(loop);
    return NULL;
}

/* The program's signals are for its own threads. */
static bool start_thread(scopecast *host)
{
    sigset_t all, before;
    sigfillset(&all);
    pthread_sigmask(SIG_SETMASK, &all, &before);
    errno = pthread_create(&host->thread, NULL, run, host->loop);
    bool started = errno == 0;
    pthread_sigmask(SIG_SETMASK, &before, NULL);
    return started;
}

static void release(scopecast *host)
{
    loop_interrupt_free(host->interrupt);
    if (host->joiner)
        scope_joiner_free(host->joiner);
    db_close(host->state);
    sodium_memzero(&host->keys, sizeof host->keys);
    if (host->on_bell)
        event_free(host->on_bell);
    if (host->loop)
        event_base_free(host->loop);
    if (host->bell >= 0)
        close(host->bell);
    library_queue_close(&host->queue);
    free(host);
}

scopecast *scopecast_new(void)
{
    scopecast *host = SCOPE_NEW(scopecast);
    sem_init(&host->parked, 0, 0);
    sem_init(&host->released, 0, 0);
    host->bell = eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK);
    if (library_queue_open(&host->queue) && host->bell >= 0 && (host->loop = scope_loop_new())) {
        host->on_bell = event_new(host->loop, host->bell, EV_READ | EV_PERSIST, on_bell, host);
        if (event_add(host->on_bell, NULL) == 0 && start_thread(host))
            return host;
    }
    int cause = errno;
    release(host);
    errno = cause;
    return NULL;
}

void scopecast_free(scopecast *host)
{
    if (!host)
        return;
    SCOPE_LIST_EACH (library_part, part, &host->parts, node)
        library_part_free(part);
    library_enter(host);
    event_base_loopbreak(host->loop);
    library_exit(host);
    pthread_join(host->thread, NULL);
    release(host);
}

const scopecast_event *scopecast_next(scopecast *host, int timeout_ms)
{
    return library_queue_take(&host->queue, timeout_ms);
}

int scopecast_descriptor(const scopecast *host)
{
    return host->queue.descriptor;
}

bool library_part_prepare(library_part *part)
{
    scopecast *host = part->host;
    if (part->is_left) {
        library_part_end(part, SCOPECAST_OK, "left");
        return false;
    }
    log_line problem = {0};
    log_divert(&problem);
    if (!host->state)
        host->state = home_open_state();
    log_divert(NULL);
    if (host->state && !host->joiner && db_keys_load(host->state, &host->keys))
        host->joiner = scope_joiner_new(host->loop, &host->keys);
    if (!host->joiner)
        library_part_end(part, SCOPECAST_FAILED, host->state ? db_error(host->state) : problem.text);
    return host->joiner != NULL;
}

void library_part_end(library_part *part, scopecast_status status, const char *text)
{
    library_part_tell(part, &(library_news){SCOPECAST_ENDED, text, .status = status});
    part->stop(part);
}

void library_part_add(library_part *part)
{
    library_enter(part->host);
    scope_list_append(&part->host->parts, &part->node);
    library_exit(part->host);
}

void library_part_tell(library_part *part, const library_news *news)
{
    library_queue_put(&part->host->queue, &part->sender, news);
}

void library_part_leave(library_part *part)
{
    library_enter(part->host);
    leave(part);
    library_exit(part->host);
}

void library_part_free(library_part *part)
{
    if (!part)
        return;
    scopecast *host = part->host;
    library_enter(host);
    part->leave(part);
    part->stop(part);
    scope_list_remove(&host->parts, &part->node);
    library_exit(host);
    library_queue_forget(&host->queue, &part->sender);
    free(part);
}
