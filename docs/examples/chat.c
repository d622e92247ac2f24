/* Takes part in a session: sends the lines of standard input, and prints the others'.
 *     cc chat.c -o chat $(pkg-config --cflags --libs scopecast) */
#include <err.h>
#include <poll.h>
#include <scopecast.h>
#include <stdio.h>

int main(int argc, char **argv)
{
    if (argc != 3)
        errx(SCOPECAST_INVALID, "usage: chat INVITATION NAME");
    scopecast *host = scopecast_new();
    if (!host)
        err(SCOPECAST_FAILED, "cannot start");
    scopecast_leave_on_interrupt(host);
    scopecast_session *session = scopecast_session_join(host, argv[1], argv[2], NULL);
    setbuf(stdin, NULL); /* so that poll sees every unread line */
    setlinebuf(stdout);

    struct pollfd waits[] = {{scopecast_descriptor(host), POLLIN, 0}, {-1, POLLIN, 0}};
    for (char line[4096];; waits[1].revents = 0) {
        poll(waits, feof(stdin) ? 1 : 2, -1);
        if (waits[1].revents && fgets(line, sizeof line, stdin))
            scopecast_session_say(session, line);
        const scopecast_event *event = scopecast_next(host, 0);
        scopecast_kind kind = scopecast_event_kind(event);
        if (kind == SCOPECAST_MESSAGE)
            printf("%s: %s\n", scopecast_event_name(event), scopecast_event_text(event));
        else if (kind == SCOPECAST_PRIVATE_MESSAGE)
            printf("(private) %s: %s\n", scopecast_event_name(event), scopecast_event_text(event));
        else if (kind == SCOPECAST_ENDED)
            errx((int)scopecast_event_status(event), "%s", scopecast_event_text(event));
        else if (event && *scopecast_event_text(event))
            warnx("%s", scopecast_event_text(event));
        if (kind == SCOPECAST_JOINED)
            waits[1].fd = fileno(stdin);
    }
}
