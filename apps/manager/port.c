#include "apps/manager/port.h"

#include "apps/manager/conference.h"
#include "apps/print/log.h"
#include "libsession/chair/directory.h"
#include "libsession/wire/web.h"

#include <errno.h>
#include <string.h>

enum { KERNEL_BUFFER = 4 << 20, STRANGER_BURST = 512 };

/* An answer to a stranger costs a signature or a walk over the sessions. */
#define STRANGER_INTERVAL SCOPE_MILLISECOND

static void describe(const conference *session, const session_ticket *ticket, session_directory_answer *answer)
{
    answer->present = (uint16_t)conference_count(session).online;
    answer->admits = session->roster.rules.admits;
    answer->invitation = conference_invitation(session, ticket);
    memcpy(answer->description, session->roster.rules.description, sizeof answer->description);
}

static void write_listing(const manager_daemon *manager, const session_directory_question *question, scope_writer *out)
{
    session_directory_answer answer = {.question = *question};
    SCOPE_LIST_EACH (conference, session, &manager->conferences, node) {
        const session_ticket *ticket =
            session->roster.rules.announced ? session_roster_plain_ticket(&session->roster) : NULL;
        if (ticket && answer.total++ == question->index)
            describe(session, ticket, &answer);
    }
    session_directory_write_answer(out, &answer);
}

static void answer_stranger(manager_daemon *manager, const scope_udp_datagram *datagram, scope_time now)
{
    /* The sender has not proved its address, so the answer has no more room than the question took. */
    uint8_t buffer[SESSION_DIRECTORY_SIZE];
    scope_writer out = scope_writer_over(buffer, SCOPE_MIN(sizeof buffer, datagram->bytes.size));
    session_directory_question question;
    bool allowed = scope_rate_allow(&manager->stranger_rate, STRANGER_INTERVAL, STRANGER_BURST, now);

    if (allowed && session_directory_read_question(datagram->bytes, &question)) {
        write_listing(manager, &question, &out);
    } else {
        manager->strays++;
        if (!allowed || !session_manager_disown(&manager->identity, datagram->bytes, &out))
            return;
    }
    if (!out.failed && session_endpoint_is_web(&datagram->peer))
        manager_web_send(&manager->web, &datagram->peer, scope_writer_bytes(&out));
    else if (!out.failed)
        scope_udp_reply(manager->port, datagram, scope_writer_bytes(&out));
}

static void on_datagram(void *context, const scope_udp_datagram *datagram, scope_time now)
{
    manager_daemon *manager = context;
    session_id id;
    conference *session =
        session_packet_peek(datagram->bytes, &id) ? scope_map_find(&manager->conferences_by_id, &id) : NULL;
    if (!session) {
        answer_stranger(manager, datagram, now);
        return;
    }
    if (datagram->hop_limit != SESSION_NEIGHBOR_HOP_LIMIT && session_manager_needs_neighbor(datagram->bytes)) {
        manager->strays++;
        return;
    }
    manager->arriving = datagram;
    conference_receive(session, datagram, now);
    manager->arriving = NULL;
}

static meeting_room *find_room(void *context, const session_id *id)
{
    conference *session = scope_map_find(&((manager_daemon *)context)->conferences_by_id, id);
    return session ? conference_open_room(session) : NULL;
}

static scope_udp_socket *open_at(manager_daemon *manager, unsigned port)
{
    return scope_udp_open(manager->host->loop, &(scope_udp_options){.local.port = (uint16_t)port,
                                                                    .largest = SESSION_MAX_MTU,
                                                                    .kernel_buffer = KERNEL_BUFFER,
                                                                    .receive = on_datagram,
                                                                    .context = manager});
}

bool manager_port_open(manager_daemon *manager)
{
    const conference *latest = SCOPE_LIST_ITEM(manager->conferences.last, conference, node);
    unsigned port = manager->settings.port;
    if (port == 0 && latest)
        port = latest->record.core.port;

    manager->port = open_at(manager, port ? port : SESSION_MANAGER_PORT);
    if (!manager->port && errno == EADDRINUSE && port == 0)
        manager->port = open_at(manager, 0);
    if (!manager->port) {
        log_error("cannot listen on UDP port %u: %s; stop the program that has it, or choose another with --port",
                  port ? port : SESSION_MANAGER_PORT, strerror(errno));
        return false;
    }
    log_info("listening on UDP port %u", scope_udp_port(manager->port));
    manager->web = (manager_web){{manager, find_room}, on_datagram, manager};
    return manager_web_open(&manager->web, manager->host->loop, &manager->settings.guests, &manager->host->random);
}

void manager_port_renew_trust(manager_daemon *manager)
{
    if (manager->web.tunnels.count == 0)
        return;
    SCOPE_LIST_EACH (conference, session, &manager->conferences, node) {
        for (size_t i = 0; i < session->roster.people_count; i++) {
            if (session->roster.people[i].presence != SESSION_ABSENT)
                manager_web_trust(&manager->web, &session->roster.people[i].endpoint);
        }
    }
}
