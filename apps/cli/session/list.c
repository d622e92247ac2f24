/* `session list`: a manager's own sessions by its API, or those that it announces by its public list. */
#include "apps/cli/session/commands.h"
#include "apps/cli/session/desk.h"
#include "apps/print/log.h"
#include "apps/print/output.h"
#include "apps/print/table.h"
#include "apps/program/loop.h"
#include "apps/program/resolve.h"
#include "libscope/host/udp.h"
#include "libsession/chair/directory.h"

#include <errno.h>
#include <string.h>

enum { TRIES = 10, MOST_LISTINGS = 1024 };

#define RETRY_TIME (300 * SCOPE_MILLISECOND)

static const options_usage usage = {
    .name = "scopecast session list",
    .summary = "Show the sessions of this host's manager, or those that any manager announces.",
    .example = "scopecast session list\nscopecast session list --from 192.0.2.1",
};

static const setting flags[] = {
    {"from", {setting_parse_text}, "HOST[:PORT]", "read that manager's public list, which needs no token"},
    {0},
};

static void print_own(__attribute__((unused)) const session_desk *desk, const json_t *answer)
{
    const json_t *sessions = json_object_get(answer, "sessions");
    if (json_array_size(sessions) == 0) {
        puts("No sessions. 'scopecast session create NAME' starts one.");
        return;
    }
    table *rows = TABLE_NEW("NAME", "ADDRESS", "ADMIT", ">MEMBERS", ">ONLINE", ">WAITING", "DESCRIPTION");
    for (size_t i = 0; i < json_array_size(sessions); i++) {
        const json_t *session = json_array_get(sessions, i);
        const json_t *counts = json_object_get(session, "counts");
        table_cell(rows, "%s", session_field_text(session, "name"));
        table_cell(rows, "%s", session_field_text(session, "address"));
        table_cell(rows, "%s", session_field_text(session, "admit"));
        table_cell(rows, "%lld", session_field_number(counts, "admitted"));
        table_cell(rows, "%lld", session_field_number(counts, "online"));
        table_cell(rows, "%lld", session_field_number(counts, "waiting"));
        table_cell(rows, "%s", session_field_text(session, "description"));
    }
    table_print(rows, 0);
    table_free(rows);
}

static void print_announced(__attribute__((unused)) const session_desk *desk, const json_t *answer)
{
    const json_t *sessions = json_object_get(answer, "sessions");
    if (json_array_size(sessions) == 0)
        puts("That manager announces no session.");
    for (size_t i = 0; i < json_array_size(sessions); i++) {
        const json_t *session = json_array_get(sessions, i);
        const char *description = session_field_text(session, "description");
        output_print(OUTPUT_BOLD, "%s", session_field_text(session, "name"));
        output_print(OUTPUT_PLAIN, " (%lld online, admit %s)%s%s\n", session_field_number(session, "online"),
                     session_field_text(session, "admit"), *description ? ": " : "", description);
        output_print(OUTPUT_PLAIN, "  scopecast session join %s\n", session_field_text(session, "invitation"));
    }
}

typedef struct list_reader {
    struct event_base *loop;
    scope_udp_socket *udp;
    scope_alarm *retry;
    scope_endpoint manager;
    session_directory_question question;
    unsigned tries;
    json_t *sessions;
    bool complete;
} list_reader;

static void ask(void *context, scope_time now)
{
    list_reader *self = context;
    if (self->tries++ == TRIES) {
        event_base_loopbreak(self->loop);
        return;
    }
    uint8_t buffer[SESSION_DIRECTORY_SIZE];
    scope_writer out = scope_writer_over(buffer, sizeof buffer);
    session_directory_write_question(&out, &self->question);
    scope_udp_send_to(self->udp, &self->manager, scope_writer_bytes(&out));
    scope_alarm_set(self->retry, now + RETRY_TIME);
}

static json_t *listing_document(const session_directory_answer *answer)
{
    return json_pack("{ss ss ss si ss ss}", "name", answer->invitation.name, "description", answer->description,
                     "admit", answer->admits ? "auto" : "manual", "online", answer->present, "fingerprint",
                     scope_public_key_fingerprint(&answer->invitation.manager).text, "invitation",
                     session_invitation_format(&answer->invitation).text);
}

static void on_answer(void *context, const scope_udp_datagram *datagram, scope_time now)
{
    list_reader *self = context;
    session_directory_answer answer;
    if (self->complete || !session_directory_read_answer(datagram->bytes, &answer) ||
        answer.question.tag != self->question.tag || answer.question.index != self->question.index)
        return;
    if (answer.question.index < answer.total)
        json_array_append_new(self->sessions, listing_document(&answer));
    self->tries = 0;
    self->question.index++;
    self->complete = self->question.index >= answer.total || self->question.index == MOST_LISTINGS;
    if (self->complete)
        event_base_loopbreak(self->loop);
    else
        ask(self, now);
}

/* NULL after a logged failure. */
static json_t *read_public_list(const scope_endpoint *manager)
{
    scope_random random;
    scope_random_init_system(&random);
    list_reader self = {.loop = loop_new(), .manager = *manager, .question.tag = scope_random_u64(&random)};
    self.udp = scope_udp_open(self.loop,
                              &(scope_udp_options){.largest = SESSION_MAX_MTU, .receive = on_answer, .context = &self});
    if (!self.udp)
        log_exit(EXIT_FAILED, "cannot open a UDP socket: %s; raise the limit on open files", strerror(errno));
    self.retry = scope_alarm_new(self.loop, ask, &self);
    self.sessions = json_array();
    ask(&self, scope_clock_now());
    event_base_dispatch(self.loop);
    scope_alarm_free(self.retry);
    scope_udp_close(self.udp);
    event_base_free(self.loop);

    if (self.complete)
        return json_pack("{so}", "sessions", self.sessions);
    json_decref(self.sessions);
    log_error("no manager answers at %s; check the address, and that UDP gets through",
              scope_endpoint_text(manager).text);
    return NULL;
}

exit_status session_command_list(int argc, char **argv)
{
    const char *from = NULL;
    session_desk desk;
    session_desk_open(&desk, &usage, flags, &from, argc, argv);
    if (!from)
        return session_desk_finish(&desk, session_desk_list(&desk, SESSION_API_LIST), print_own);

    scope_endpoint manager;
    if (!resolve_endpoint(from, SESSION_MANAGER_PORT, &manager))
        return EXIT_USAGE;
    if (!scope_address_is_unicast(&manager.address))
        return log_failure(EXIT_USAGE, "--from cannot be '%.100s'; give the manager's own address", from);
    json_t *answer = read_public_list(&manager);
    return answer ? session_desk_finish(&desk, answer, print_announced) : EXIT_FAILED;
}
