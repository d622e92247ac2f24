/* web_crowd INVITATION COUNT: that many members in one process. Says when all have joined by the guests' port, and when
 * each has had a datagram. Chat is expected to count from 1: it says when all have read that far and then "end". */
#include "libscope/host/alarm.h"
#include "libsession/host/participant.h"
#include "libsession/wire/web.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>

typedef struct guest {
    session_participant *participant;
    bool has_heard;
    long lines;
} guest;

static guest guests[SESSION_MAX_MEMBERS];
static long count, joined, heard, readers;

static void on_event(void *context, const session_event *event)
{
    const session_member *member = session_participant_member(((guest *)context)->participant);
    if (event->kind == SESSION_EVENT_JOINED && session_endpoint_is_web(session_member_manager(member)) &&
        ++joined == count)
        puts("all joined");
}

static void on_received(void *context, __attribute__((unused)) const session_peer *from,
                        __attribute__((unused)) session_content content, __attribute__((unused)) scope_bytes payload)
{
    guest *self = context;
    if (!self->has_heard && ++heard == count)
        puts("all heard");
    self->has_heard = true;
}

static bool on_line(void *context, const session_line *line)
{
    guest *self = context;
    char *text = session_chat_text(line->text);
    if (strcmp(text, "end") != 0 && strtol(text, NULL, 10) != ++self->lines)
        printf("line %s came as line %ld\n", text, self->lines);
    if (strcmp(text, "end") == 0 && line->number == self->lines + 1 && ++readers == count)
        printf("all read %ld lines\n", self->lines);
    free(text);
    return true;
}

static void on_unsent(__attribute__((unused)) void *context, session_refusal refusal,
                      __attribute__((unused)) scope_bytes text)
{
    puts(session_refusal_reason(refusal));
}

static void on_finished(__attribute__((unused)) void *context, const session_ending *ending)
{
    puts(ending->reason);
    exit(ending->kind != SESSION_ENDING_DONE);
}

int main(int argc, char **argv)
{
    session_invitation invitation;
    const char *problem = NULL;
    struct rlimit files;
    count = argc == 3 ? strtol(argv[2], NULL, 10) : 0;
    if (count < 1 || count > SESSION_MAX_MEMBERS || !session_invitation_parse(argv[1], &invitation, &problem) ||
        getrlimit(RLIMIT_NOFILE, &files) != 0)
        return 2;
    setrlimit(RLIMIT_NOFILE, &(struct rlimit){files.rlim_max, files.rlim_max});
    setvbuf(stdout, NULL, _IOLBF, 0);
    scope_random random;
    scope_random_init_system(&random);
    struct event_base *loop = scope_loop_new();
    for (long i = 0; i < count; i++) {
        scope_identity identity = scope_identity_generate(&random);
        scope_label name;
        snprintf(name.text, sizeof name.text, "guest%ld", i);
        guests[i].participant = session_participant_new(
            loop, &(session_participant_settings){&invitation, &identity, name.text, true, SCOPE_MINUTE},
            &(session_participant_callbacks){&guests[i], on_event, on_received, .finished = on_finished,
                                             .line = on_line, .unsent = on_unsent});
    }
    return event_base_dispatch(loop);
}
