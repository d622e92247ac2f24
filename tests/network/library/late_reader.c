/* late_reader CHANNEL joins, and reads no event until a line of input comes. Then it leaves, and prints a line for each
 * datagram's size and each warning that was waiting. */
#include "apps/library/scopecast.h"

#include <stdio.h>

int main(int argc, char **argv)
{
    setlinebuf(stdout);
    scopecast *host = scopecast_new();
    scopecast_join *join = scopecast_join_new(host, argv[argc - 1], NULL);
    scopecast_join_start(join);
    puts(scopecast_event_text(scopecast_next(host, -1)));
    getchar();
    scopecast_join_leave(join);
    for (const scopecast_event *event; scopecast_event_kind(event = scopecast_next(host, -1)) != SCOPECAST_ENDED;) {
        size_t size;
        scopecast_event_data(event, &size);
        if (scopecast_event_kind(event) == SCOPECAST_DATA)
            printf("%zu\n", size);
        else
            puts(scopecast_event_text(event));
    }
    scopecast_free(host);
    return 0;
}
