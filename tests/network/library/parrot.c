/* parrot INVITATION joins as "parrot". It prints each line that it is given, answers a private one in private, and
 * sends each datagram back on its own stream. */
#include "apps/library/scopecast.h"

#include <stdio.h>

static void answer(scopecast_session *session, const scopecast_event *event)
{
    scopecast_kind kind = scopecast_event_kind(event);
    const char *text = scopecast_event_text(event);
    size_t size;
    const void *data = scopecast_event_data(event, &size);
    if (kind == SCOPECAST_MESSAGE || kind == SCOPECAST_PRIVATE_MESSAGE)
        printf("%s %d %lld %s\n", kind == SCOPECAST_MESSAGE ? "public" : "private", scopecast_event_is_backlog(event),
               scopecast_event_time(event), text);
    else
        fprintf(stderr, "%s\n", text);

    if (kind == SCOPECAST_PRIVATE_MESSAGE) {
        printf("wrong %d %d %d\n", scopecast_session_say_to(session, "nobody", text),
               scopecast_session_say_to(session, NULL, text), scopecast_session_send_stream(session, "No", data, size));
        scopecast_session_say_to(session, scopecast_event_name(event), "for you alone");
    } else if (kind == SCOPECAST_STREAM_DATA) {
        scopecast_session_send_stream(session, scopecast_event_stream(event), data, size);
    } else if (kind == SCOPECAST_DATA) {
        scopecast_session_send(session, data, size);
    }
}

int main(int argc, char **argv)
{
    setlinebuf(stdout);
    scopecast *host = scopecast_new();
    scopecast_leave_on_interrupt(host);
    scopecast_session *session = scopecast_session_join(host, argv[argc - 1], "parrot", NULL);
    for (const scopecast_event *event; scopecast_event_kind(event = scopecast_next(host, -1)) != SCOPECAST_ENDED;)
        answer(session, event);
    scopecast_free(host);
    return 0;
}
