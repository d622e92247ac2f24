/* many_joins SOURCE GROUP... holds one join for each group in one process, through the library's descriptor. It says
 * when all have joined and when all have data. On a line of input it ends them: half by leaving, half by freeing. */
#include "apps/library/scopecast.h"

#include <poll.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

typedef struct viewer {
    scopecast_join *join;
    bool has_data;
} viewer;

static int count, joined, fed, ended;

static void take(const scopecast_event *event)
{
    viewer *whose = scopecast_event_context(event);
    scopecast_kind kind = scopecast_event_kind(event);
    if (kind == SCOPECAST_JOINED && ++joined == count)
        printf("all joined at MHC %d\n", scopecast_event_mhc(event));
    if (kind == SCOPECAST_DATA && !whose->has_data) {
        whose->has_data = true;
        if (++fed == count)
            puts("all have data");
    }
    if (kind == SCOPECAST_WARNING || (kind == SCOPECAST_ENDED && scopecast_event_status(event) != SCOPECAST_OK))
        printf("trouble: %s\n", scopecast_event_text(event));
    ended += kind == SCOPECAST_ENDED;
}

int main(int argc, char **argv)
{
    setlinebuf(stdout);
    count = argc - 2;
    viewer *viewers = calloc((size_t)count, sizeof *viewers);
    scopecast *host = scopecast_new();
    for (int i = 0; i < count; i++) {
        char channel[128];
        snprintf(channel, sizeof channel, "%s@%s", argv[1], argv[i + 2]);
        viewers[i].join = scopecast_join_new(host, channel, &viewers[i]);
        scopecast_join_set_limits(viewers[i].join, 5, 5);
        scopecast_join_start(viewers[i].join);
    }

    struct pollfd waits[] = {{scopecast_descriptor(host), POLLIN}, {STDIN_FILENO, POLLIN}};
    while (poll(waits, 2, -1) > 0 && !waits[1].revents)
        take(scopecast_next(host, 0));

    for (int i = 0; i < count; i++)
        (i % 2 ? scopecast_join_free : scopecast_join_leave)(viewers[i].join);
    while (ended < (count + 1) / 2)
        take(scopecast_next(host, -1));
    scopecast_join *left_early = scopecast_join_new(host, "127.0.0.1@232.1.1.1", NULL);
    scopecast_join_leave(left_early);
    scopecast_join_start(left_early);
    if (scopecast_event_kind(scopecast_next(host, 0)) != SCOPECAST_ENDED)
        puts("trouble: a leave before the start was forgotten");
    bool is_idle = poll(waits, 1, 0) == 0 && !scopecast_next(host, 0);
    scopecast_free(host);
    free(viewers);
    return is_idle ? 0 : 1;
}
