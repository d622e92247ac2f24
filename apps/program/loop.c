#include "apps/program/loop.h"

#include "apps/print/log.h"
#include "libscope/base/memory.h"

#include <signal.h>

struct loop_interrupt {
    struct event *events[2];
    void (*interrupted)(void *context);
    void *context;
};

struct event_base *loop_new(void)
{
    signal(SIGPIPE, SIG_IGN);
    struct event_base *loop = scope_loop_new();
    if (!loop)
        log_exit(EXIT_FAILED, "cannot start the event loop; raise the limit on open files");
    return loop;
}

static void on_interrupt(__attribute__((unused)) int number, __attribute__((unused)) short what, void *context)
{
    loop_interrupt *interrupt = context;
    if (interrupt->interrupted)
        interrupt->interrupted(interrupt->context);
    else
        event_base_loopbreak(event_get_base(interrupt->events[0]));
}

loop_interrupt *loop_interrupt_new(struct event_base *loop, void (*interrupted)(void *context), void *context)
{
    loop_interrupt *interrupt = SCOPE_NEW(loop_interrupt);
    *interrupt = (loop_interrupt){
        {evsignal_new(loop, SIGINT, on_interrupt, interrupt), evsignal_new(loop, SIGTERM, on_interrupt, interrupt)},
        interrupted,
        context};
    for (size_t i = 0; i < SCOPE_COUNT_OF(interrupt->events); i++)
        event_add(interrupt->events[i], NULL);
    return interrupt;
}

void loop_interrupt_free(loop_interrupt *interrupt)
{
    for (size_t i = 0; interrupt && i < SCOPE_COUNT_OF(interrupt->events); i++)
        event_free(interrupt->events[i]);
    free(interrupt);
}
