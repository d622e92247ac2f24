/* repair_user CHANNEL DEADLINE [no-repair]: joins through the library, and prints each event and each datagram's
 * sequence number. */
#include "apps/library/scopecast.h"

#include <stdio.h>
#include <stdlib.h>

int main(int argc, char **argv)
{
    scopecast *host = argc >= 3 ? scopecast_new() : NULL;
    if (!host)
        return SCOPECAST_FAILED;
    scopecast_leave_on_interrupt(host);
    scopecast_join *join = scopecast_join_new(host, argv[1], NULL);
    scopecast_join_set_repair_deadline(join, (int)strtol(argv[2], NULL, 10));
    if (argc > 3)
        scopecast_join_set_no_repair(join);
    scopecast_join_start(join);
    const scopecast_event *event;
    while (scopecast_event_kind(event = scopecast_next(host, -1)) != SCOPECAST_ENDED) {
        size_t size;
        const unsigned char *data = scopecast_event_data(event, &size);
        if (scopecast_event_kind(event) == SCOPECAST_DATA && size >= 4)
            printf("packet %d\n", data[2] << 8 | data[3]);
        else
            puts(scopecast_event_text(event));
        fflush(stdout);
    }
    scopecast_status status = scopecast_event_status(event);
    scopecast_free(host);
    return (int)status;
}
