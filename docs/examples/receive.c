/* Writes a channel to standard output, if joining it adds at most J links to the tree.
 *     cc receive.c -o receive $(pkg-config --cflags --libs scopecast) */
#include <err.h>
#include <scopecast.h>
#include <stdio.h>

int main(int argc, char **argv)
{
    if (argc != 3)
        errx(SCOPECAST_INVALID, "usage: receive SOURCE@GROUP:PORT J");
    scopecast *host = scopecast_new();
    if (!host)
        err(SCOPECAST_FAILED, "cannot start");
    scopecast_leave_on_interrupt(host);

    scopecast_join *join = scopecast_join_new(host, argv[1], NULL);
    scopecast_join_set_limits(join, scopecast_parse_limit(argv[2]), SCOPECAST_UNLIMITED);
    scopecast_join_start(join);

    const scopecast_event *event;
    do {
        event = scopecast_next(host, -1);
        size_t size;
        const void *data = scopecast_event_payload(event, &size);
        if (scopecast_event_kind(event) != SCOPECAST_DATA)
            warnx("%s", scopecast_event_text(event));
        else if (fwrite(data, 1, size, stdout) != size || fflush(stdout) != 0)
            err(SCOPECAST_FAILED, "cannot write");
    } while (scopecast_event_kind(event) != SCOPECAST_ENDED);

    scopecast_status status = scopecast_event_status(event);
    scopecast_free(host);
    return (int)status;
}
