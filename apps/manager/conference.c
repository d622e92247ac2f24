#include "apps/manager/conference.h"

#include "apps/print/log.h"
#include "libscope/base/memory.h"
#include "libscope/host/local_network.h"
#include "libsession/wire/web.h"

#include <errno.h>
#include <string.h>
#include <strings.h>

enum { NATIVE_HOP_LIMIT = 64, NATIVE_BUFFER = 2 << 20 };

#define RELOAD_TIME (10 * SCOPE_SECOND)

/* Packets */

static scope_address source_toward(const conference *session, const scope_endpoint *to)
{
    const scope_udp_datagram *arriving = session->manager->arriving;
    if (arriving && scope_endpoint_equal(to, &arriving->peer) && scope_address_is_unicast(&arriving->local))
        return arriving->local;
    const scope_address *dialled = return_paths_find(&session->return_paths, to);
    return dialled ? *dialled : session->record.core.address;
}

static void on_send(void *context, const scope_endpoint *to, scope_bytes bytes)
{
    const conference *session = context;
    if (session_endpoint_is_hosted(to)) {
        if (session->room)
            meeting_room_deliver(session->room, to, bytes);
        return;
    }
    if (session_endpoint_is_web(to)) {
        manager_web_send(&session->manager->web, to, bytes);
        return;
    }
    scope_udp_datagram datagram = {.bytes = bytes, .peer = *to, .local = source_toward(session, to)};
    if (datagram.local.family != to->address.family)
        datagram.local = (scope_address){0};
    if (scope_address_is_link_local(&to->address))
        datagram.interface = session->native_interface;
    scope_udp_queue(session->manager->port, &datagram);
}

static scope_endpoint data_endpoint(const conference *session)
{
    return (scope_endpoint){session->record.invitation.group, .port = SESSION_DATA_PORT};
}

static void on_send_native(void *context, scope_bytes bytes)
{
    const conference *session = context;
    scope_udp_queue(session->manager->port,
                    &(scope_udp_datagram){bytes, data_endpoint(session), session->record.core.address,
                                          session->native_interface, NATIVE_HOP_LIMIT});
}

static void on_native(void *context, const scope_udp_datagram *datagram, scope_time now)
{
    const conference *session = context;
    session_id id;
    if (session_packet_peek(datagram->bytes, &id) && session_id_equal(&id, &session->id))
        session_manager_receive_native(session->protocol, &datagram->peer.address, datagram->bytes, now);
}

/* The core address may come late, or move to another interface. */
static void follow_core_address(conference *session)
{
    const scope_address *core = &session->record.core.address;
    unsigned interface = scope_address_is_loopback(core) ? 0 : scope_local_interface_of(core);
    if (interface == 0 || interface == session->native_interface)
        return;
    session->native_interface = interface;
    scope_udp_close(session->native);
    scope_udp_options options = {.local = data_endpoint(session),
                                 .shared = true,
                                 .largest = SESSION_MAX_MTU,
                                 .kernel_buffer = NATIVE_BUFFER,
                                 .receive = on_native,
                                 .context = session};
    session->native = scope_udp_open(session->manager->host->loop, &options);
    if (!session->native || !scope_udp_join(session->native, &options.local.address, NULL, interface))
        log_warning("session '%s' cannot listen to %s: %s; members on tunnels will not hear those on routers",
                    session->record.invitation.name, scope_endpoint_text(&options.local).text, strerror(errno));
}

static void set_alarm(conference *session)
{
    scope_alarm_set(session->alarm, session_manager_deadline(session->protocol));
}

static void on_alarm(void *context, scope_time now)
{
    conference *session = context;
    session_manager_advance(session->protocol, now);
    follow_core_address(session);
    if (session->needs_boot)
        session->manager->conference_callbacks->next_boot(session);
    set_alarm(session);
}

void conference_receive(conference *session, const scope_udp_datagram *datagram, scope_time now)
{
    session_manager_receive(session->protocol, &datagram->peer, datagram->bytes, now);
    set_alarm(session);
}

void conference_move(conference *session, const scope_address *core, scope_time now)
{
    db_session *record = &session->record;
    for (size_t i = 0; i < record->invitation.endpoint_count; i++) {
        if (scope_address_equal(&record->invitation.endpoints[i].address, &record->core.address))
            record->invitation.endpoints[i].address = *core;
    }
    record->core.address = *core;
    follow_core_address(session);
    session_manager_move(session->protocol, &(scope_endpoint){*core, .port = scope_udp_port(session->manager->port)},
                         now);
    set_alarm(session);
}

/* Browsers */

static void on_hosted_datagram(void *context, const scope_endpoint *from, scope_bytes bytes, scope_time now)
{
    conference *session = context;
    conference_receive(session, &(scope_udp_datagram){bytes, *from}, now);
    scope_udp_flush(session->manager->port);
}

static void on_heard(void *context, const session_peer *from, const char *stream, scope_bytes payload)
{
    const conference *session = context;
    if (session->room)
        meeting_room_hear(session->room, from, stream, payload);
}

void conference_tell_room(const conference *session)
{
    if (session->room)
        meeting_room_follow(session->room, &session->roster);
}

meeting_room *conference_open_room(conference *session)
{
    if (!session->room)
        session->room = meeting_room_new(session->manager->host->loop, &session->record.invitation,
                                         &session->manager->identity, &(meeting_manager){session, on_hosted_datagram});
    conference_tell_room(session);
    return session->room;
}

/* People */

void conference_publish(const conference *session, const char *action, const session_person *person)
{
    http_server *http = session->manager->host->http;
    if (http_server_has_subscribers(http))
        http_server_publish(http,
                            json_pack("{ss ss ss ss?}", "event", "session", "session", session->record.invitation.name,
                                      "action", action, "member", person ? person->name : NULL));
}

static void note_return_path(conference *session, const scope_public_key *key, const scope_endpoint *endpoint)
{
    const scope_udp_datagram *arriving = session->manager->arriving;
    if (!arriving || session_endpoint_is_web(endpoint) || !scope_endpoint_equal(endpoint, &arriving->peer))
        return;
    if (scope_address_equal(&arriving->local, &session->record.core.address))
        return_paths_forget(&session->return_paths, key);
    else
        return_paths_note(&session->return_paths, key, endpoint, &arriving->local);
}

/* A browser's member leaves at each reload, and should keep its place in the line. */
static void note_hand_left(conference *session, const session_person *person, const scope_endpoint *endpoint)
{
    if (person->is_lent || session_endpoint_is_hosted(endpoint))
        session->settled_at = SCOPE_MAX(session->settled_at, scope_clock_now() + RELOAD_TIME);
    else
        session->manager->conference_callbacks->hand_left(session);
}

static void on_presence(void *context, const scope_public_key *key, session_presence presence,
                        const scope_endpoint *endpoint)
{
    conference *session = context;
    if (presence == SESSION_ABSENT)
        return_paths_forget(&session->return_paths, key);
    else
        note_return_path(session, key, endpoint);
    session_roster_note_presence(&session->roster, key, presence, endpoint);
    conference_tell_room(session);
    const session_person *person = session_roster_find(&session->roster, key);
    if (person && presence != SESSION_ABSENT)
        manager_web_trust(&session->manager->web, endpoint);
    if (person)
        conference_publish(session, presence == SESSION_ABSENT ? "offline" : "online", person);
    if (person && person->hand_since != 0 && presence == SESSION_ABSENT)
        note_hand_left(session, person, endpoint);
}

static void on_applied(void *context, const session_application *application, __attribute__((unused)) scope_time now)
{
    conference *session = context;
    note_return_path(session, &application->key, &application->endpoint);
    session->manager->conference_callbacks->application(session, application);
}

static void on_request(void *context, const scope_public_key *key, scope_bytes request,
                       __attribute__((unused)) scope_time now)
{
    conference *session = context;
    session->manager->conference_callbacks->request(session, key, request);
}

static void on_running_low(void *context)
{
    conference *session = context;
    session->manager->conference_callbacks->next_boot(session);
}

static int64_t on_unix_time(__attribute__((unused)) void *context)
{
    return manager_unix_time();
}

static void on_unstored_chat(void *context)
{
    conference *session = context;
    session->manager->conference_callbacks->store_chat(session);
}

static void give_chat_rights(conference *session, const session_person *people, size_t count)
{
    session->chat.rules = session->roster.rules.chat;
    for (const session_person *person = people; count-- > 0; person++) {
        bool is_admitted = person->standing == SESSION_STANDING_ADMITTED;
        session_chat_log_set_rights(&session->chat, &person->key, person->name,
                                    is_admitted ? session_person_status(person) : SESSION_DISABLED, person->chair);
    }
}

/* Marks are left to the caller, who can give many for one rekey. */
static void enforce_standing(conference *session, const session_person *person, scope_time now)
{
    session_manager *protocol = session->protocol;
    if (person->is_unlent && person->standing <= SESSION_STANDING_ADMITTED)
        session_manager_dismiss(protocol, &person->key, SESSION_UNLENT, now);
    else if (person->standing == SESSION_STANDING_WAITING)
        session_manager_hold(protocol, &person->key);
    else if (person->standing == SESSION_STANDING_DENIED)
        session_manager_dismiss(protocol, &person->key, SESSION_DENIED, now);
    else if (person->standing == SESSION_STANDING_REMOVED)
        session_manager_dismiss(protocol, &person->key, SESSION_REMOVED, now);
    else if (session_manager_presence(protocol, &person->key) == SESSION_APPLYING)
        session_manager_admit(protocol, &person->key, person->name, session_person_status(person), now);
}

void conference_answer(conference *session, const session_application *application)
{
    if (session_manager_presence(session->protocol, &application->key) != SESSION_APPLYING)
        return;
    session_roster_note_presence(&session->roster, &application->key, SESSION_APPLYING, &application->endpoint);
    conference_tell_room(session);
    const session_person *person = session_roster_find(&session->roster, &application->key);
    conference_publish(session, "applied", person);
    enforce_standing(session, person, scope_clock_now());
    if (person->presence != SESSION_ABSENT)
        manager_web_trust(&session->manager->web, &application->endpoint);
}

/* Those whom the change names, and the guests of any lender among them. Enforcing changes the roster, so they are
 * copied. */
static session_edit apply_to_roster(session_roster *roster, const session_edit *change)
{
    uint64_t revision = roster->revision;
    session_roster_apply(roster, change);
    session_edit affected = {0};
    for (size_t i = 0; i < roster->people_count; i++) {
        if (roster->people[i].revision > revision)
            session_edit_add(&affected, &roster->people[i]);
    }
    return affected;
}

static void enforce_marks(conference *session, const session_edit *affected, scope_time now)
{
    session_mark *marks = scope_allocate(affected->people_count + 1, sizeof *marks);
    size_t count = 0;
    for (size_t i = 0; i < affected->people_count; i++) {
        const session_person *person = &affected->people[i];
        if (person->standing == SESSION_STANDING_ADMITTED && !person->is_unlent)
            marks[count++] = (session_mark){person->key, session_person_status(person)};
    }
    session_manager_mark(session->protocol, marks, count, now);
    free(marks);
}

void conference_apply(conference *session, const session_edit *change)
{
    scope_time now = scope_clock_now();
    session_edit affected = apply_to_roster(&session->roster, change);
    give_chat_rights(session, affected.people, affected.people_count);
    conference_tell_room(session);
    enforce_marks(session, &affected, now);
    for (size_t i = 0; i < affected.people_count; i++)
        enforce_standing(session, &affected.people[i], now);
    session_edit_clear(&affected);
    /* It may have come back while its place was being given away. */
    if (change->forgets)
        session_manager_dismiss(session->protocol, &change->forgotten, SESSION_FULL, now);
    session_manager_follow_chat(session->protocol, now);
    set_alarm(session);
    scope_udp_flush(session->manager->port);
}

/* Life */

conference *conference_new(manager_daemon *manager, const db_session *record, session_roster *roster)
{
    conference *session = SCOPE_NEW(conference);
    *session = (conference){.manager = manager, .record = *record, .roster = *roster};
    session->id = session_id_derive(&manager->identity.public_key, record->invitation.nonce);
    session->record.invitation.manager = session->roster.owner = manager->identity.public_key;
    session->first_core = record->core.address;
    session->alarm = scope_alarm_new(manager->host->loop, on_alarm, session);
    return_paths_init(&session->return_paths, &manager->host->random);
    session_chat_log_init(&session->chat, &manager->host->random);
    scope_list_append(&manager->conferences, &session->node);
    scope_map_insert(&manager->conferences_by_id, session);
    return session;
}

void conference_open(conference *session)
{
    manager_daemon *manager = session->manager;
    session_manager_settings settings = {
        .identity = &manager->identity,
        .random = &manager->host->random,
        .group = session->record.invitation.group,
        .core = {session->record.core.address, .port = scope_udp_port(manager->port)},
        .boot = session->record.boot,
        .signed_data = session->record.signed_data,
        .timers = session_default_timers(),
    };
    settings.timers.timeout = manager->settings.timeout;
    session->settled_at = session->roster.people_count > 0 ? scope_clock_now() + settings.timers.timeout : 0;
    memcpy(settings.nonce, session->record.invitation.nonce, sizeof settings.nonce);
    session_manager_callbacks callbacks = {
        .context = session,
        .send = on_send,
        .send_native = on_send_native,
        .applied = on_applied,
        .presence = on_presence,
        .request = on_request,
        .running_low = on_running_low,
        .heard = on_heard,
    };
    session->protocol = session_manager_new(&settings, &callbacks, scope_clock_now());
    give_chat_rights(session, session->roster.people, session->roster.people_count);
    session_manager_use_chat(session->protocol, &session->chat,
                             &(session_chat_keeper){session, on_unix_time, on_unstored_chat});
    follow_core_address(session);
    set_alarm(session);
}

void conference_end(conference *session)
{
    session_manager_end(session->protocol);
    meeting_room_free(session->room, &(session_ending){SESSION_ENDING_DONE, "ended", NULL, "The meeting has ended."});
    session->room = NULL;
}

void conference_free(conference *session)
{
    meeting_room_free(session->room, NULL);
    scope_list_remove(&session->manager->conferences, &session->node);
    scope_map_remove(&session->manager->conferences_by_id, &session->id);
    session_manager_free(session->protocol);
    scope_udp_close(session->native);
    scope_alarm_free(session->alarm);
    return_paths_clear(&session->return_paths);
    session_roster_clear(&session->roster);
    session_chat_log_clear(&session->chat);
    free(session);
}

conference *conference_find(const manager_daemon *manager, const char *name)
{
    SCOPE_LIST_EACH (conference, session, &manager->conferences, node) {
        if (strcasecmp(session->record.invitation.name, name) == 0)
            return session;
    }
    return NULL;
}

session_invitation conference_invitation(const conference *session, const session_ticket *ticket)
{
    session_invitation invitation = session->record.invitation;
    memcpy(invitation.ticket, ticket->secret, sizeof invitation.ticket);
    /* Behind NAT the addresses that were given may work only from outside, so the chair and its LAN get ours too. */
    const scope_endpoint *core = &session->record.core;
    bool has_core = scope_address_is_loopback(&core->address);
    for (size_t i = 0; i < invitation.endpoint_count; i++) {
        const scope_address *named = &invitation.endpoints[i].address;
        has_core |= scope_address_equal(named, &core->address) || scope_address_is_loopback(named);
    }
    if (!has_core && invitation.endpoint_count < SESSION_MAX_ENDPOINTS)
        invitation.endpoints[invitation.endpoint_count++] = *core;
    manager_web_describe(&session->manager->web, &invitation);
    return invitation;
}

conference_counts conference_count(const conference *session)
{
    conference_counts counts = {0};
    for (size_t i = 0; i < session->roster.people_count; i++) {
        const session_person *person = &session->roster.people[i];
        counts.admitted += person->standing == SESSION_STANDING_ADMITTED;
        counts.waiting += person->standing == SESSION_STANDING_WAITING;
        counts.online += person->presence > SESSION_APPLYING;
        counts.tunnels += person->presence == SESSION_BY_TUNNEL;
        counts.hands += person->hand_since != 0;
    }
    return counts;
}
