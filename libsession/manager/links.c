#include "libsession/manager/private.h"

#include "libscope/base/memory.h"

#include <assert.h>
#include <string.h>

enum { MAX_PENDING = 1024, HANDSHAKE_BURST = 256, MESSAGE_BURST = 64, CHAT_BURST = 256, FEEDBACK_BURST = 64 };

/* These keep a flood, from strangers or from one member, to a small share of a core. */
#define HANDSHAKE_INTERVAL SCOPE_MILLISECOND
#define MESSAGE_INTERVAL (10 * SCOPE_MILLISECOND)
#define CHAT_INTERVAL (SCOPE_MILLISECOND / 2)
/* One listener cannot use up what a sender may be told. */
#define FEEDBACK_OUT_INTERVAL (8 * SCOPE_MILLISECOND)
#define FEEDBACK_IN_INTERVAL (2 * SCOPE_MILLISECOND)

void session_links_init(session_manager *manager)
{
    scope_seal_table_settings settings = {.service = SCOPE_SERVICE_MANAGER,
                                          .link_size = sizeof(session_run),
                                          .max_pending = MAX_PENDING,
                                          .pending_lifetime = manager->settings.timers.timeout,
                                          .open_interval = HANDSHAKE_INTERVAL,
                                          .open_burst = HANDSHAKE_BURST};
    scope_seal_table_init(&manager->links, &settings, manager->settings.identity, manager->settings.random);
}

void session_links_free(session_manager *manager)
{
    SCOPE_MAP_EACH (session_run, run, &manager->links.links)
        free((void *)run->reply.data);
    scope_seal_table_free(&manager->links);
}

static void send_sealed(session_manager *manager, session_run *run, const scope_endpoint *to,
                        const session_link_message *message)
{
    uint8_t buffer[SESSION_MAX_DATAGRAM];
    scope_writer out = scope_writer_over(buffer, sizeof buffer);
    session_link_seal(&out, &manager->id, &run->seal, message);
    assert(!out.failed);
    manager->callbacks.send(manager->callbacks.context, to, scope_writer_bytes(&out));
}

void session_run_send(session_manager *manager, session_run *run, const session_link_message *message)
{
    send_sealed(manager, run, &run->endpoint, message);
}

static void report_presence(session_manager *manager, const session_run *run)
{
    if (manager->callbacks.presence)
        manager->callbacks.presence(manager->callbacks.context, &run->peer.key, run->presence, &run->endpoint);
}

void session_run_set_presence(session_manager *manager, session_run *run, session_presence presence)
{
    if (run->presence == presence)
        return;
    run->presence = presence;
    session_core_place(manager, run);
    report_presence(manager, run);
}

void session_run_close(session_manager *manager, session_run *run, session_draft *draft, scope_time now)
{
    bool was_member = run->presence > SESSION_APPLYING;
    if (run->presence != SESSION_ABSENT) {
        scope_list_remove(was_member ? &manager->members : &manager->applicants, &run->node);
        scope_map_remove(&manager->by_key, &run->peer.key);
        session_run_set_presence(manager, run, SESSION_ABSENT);
    }
    if (was_member) {
        session_chat_note_reading(manager, run);
        session_draft_leave(manager, draft, run, now);
    }
    free((void *)run->reply.data);
    scope_seal_table_remove(&manager->links, run);
}

/* Said once. A member that misses it finds its link gone, applies again, and is given the same verdict. */
void session_run_dismiss(session_manager *manager, session_run *run, session_outcome outcome, scope_time now)
{
    session_run_send(manager, run, &(session_link_message){.type = SESSION_LINK_DISMISSED, .outcome = outcome});
    session_draft draft = {0};
    session_run_close(manager, run, &draft, now);
    session_draft_publish(manager, &draft, now);
}

void session_manager_dismiss(session_manager *manager, const scope_public_key *key, session_outcome outcome,
                             scope_time now)
{
    session_run *run = scope_map_find(&manager->by_key, key);
    if (run)
        session_run_dismiss(manager, run, outcome, now);
}

void session_run_repeat_standing(session_manager *manager, session_run *run)
{
    if (run->presence != SESSION_APPLYING)
        session_repair_welcome(manager, run);
    else if (run->held)
        session_run_send(manager, run, &(session_link_message){.type = SESSION_LINK_WAITING});
}

void session_manager_hold(session_manager *manager, const scope_public_key *key)
{
    session_run *run = scope_map_find(&manager->by_key, key);
    if (run && run->presence == SESSION_APPLYING) {
        run->held = true;
        session_run_repeat_standing(manager, run);
    }
}

/* The member lost touch and dialled again. It keeps its sender id and its keys. */
static void take_over_link(session_manager *manager, session_run *run, session_run *dialled, scope_time now)
{
    run->endpoint = dialled->endpoint;
    run->heard_at = now;
    scope_seal_table_take_over(&manager->links, run, dialled);
    report_presence(manager, run);
    session_run_repeat_standing(manager, run);
}

static void enter_applicant(session_manager *manager, session_run *run, const session_apply *apply, scope_time now)
{
    run->id = apply->run;
    run->is_hosted = apply->hosting.is_hosted;
    run->presence = SESSION_APPLYING;
    scope_seal_table_confirm(&manager->links, run);
    scope_list_append(&manager->applicants, &run->node);
    scope_map_insert(&manager->by_key, run);

    session_application application = {.key = run->peer.key, .endpoint = run->endpoint, .hosting = apply->hosting};
    memcpy(application.name, apply->name, strlen(apply->name));
    memcpy(application.ticket, apply->ticket, sizeof application.ticket);
    manager->callbacks.applied(manager->callbacks.context, &application, now);
    /* Judged afterwards, so that a full list never keeps out someone who was admitted before. */
    if (manager->applicants.count > SESSION_MAX_APPLICANTS)
        session_manager_dismiss(manager, &application.key, SESSION_FULL, now);
}

static void take_first_application(session_manager *manager, session_run *run, const session_apply *apply,
                                   scope_time now)
{
    session_run *other = scope_map_find(&manager->by_key, &run->peer.key);
    if (!session_hosting_is_proved(&apply->hosting, &manager->id, &run->peer.key)) {
        session_run_dismiss(manager, run, SESSION_UNLENT, now);
    } else if (other && other->id == apply->run) {
        take_over_link(manager, other, run, now);
    } else if (other && other->replaced_id == apply->run) {
        session_run_dismiss(manager, run, SESSION_REPLACED, now);
    } else {
        if (other) {
            run->replaced_id = other->id;
            session_run_dismiss(manager, other, SESSION_REPLACED, now);
        }
        enter_applicant(manager, run, apply, now);
    }
}

static void send_reply(session_manager *manager, session_run *run)
{
    session_run_send(
        manager, run,
        &(session_link_message){.type = SESSION_LINK_REPLY, .exchange = {run->request_serial, run->reply}});
}

static void take_request(session_manager *manager, session_run *run, uint32_t serial, scope_bytes request,
                         scope_time now)
{
    if (serial == run->request_serial && run->reply.data)
        send_reply(manager, run);
    if (serial <= run->request_serial)
        return;
    run->request_serial = serial;
    free((void *)run->reply.data);
    run->reply = (scope_bytes){0};
    scope_public_key key = run->peer.key; /* a command in the callback may free the run */
    manager->callbacks.request(manager->callbacks.context, &key, request, now);
}

void session_manager_reply(session_manager *manager, const scope_public_key *key, scope_bytes reply)
{
    assert(reply.size <= SESSION_MAX_REQUEST);
    session_run *run = scope_map_find(&manager->by_key, key);
    if (!run || run->request_serial == 0 || run->reply.data)
        return;
    scope_writer copy = scope_writer_over(scope_allocate(reply.size + 1, 1), reply.size);
    scope_write_bytes(&copy, reply.data, reply.size);
    run->reply = (scope_bytes){copy.data, copy.size};
    send_reply(manager, run);
}

/* A tunnel moves only to an address that has shown that it hears us: a member cannot aim its stream at another. */
static void follow_address(session_manager *manager, session_run *run, const scope_endpoint *from,
                           const session_link_message *message)
{
    uint8_t buffer[32];
    scope_writer writer = scope_writer_over(buffer, sizeof buffer);
    scope_write_endpoint(&writer, from);
    scope_key digest =
        scope_key_derive(&manager->links.listener.cookie_key, "scopecast session probe", scope_writer_bytes(&writer));
    scope_reader reader = scope_reader_over((scope_bytes){digest.bytes, sizeof digest.bytes});
    uint64_t token = scope_read_u64(&reader) ^ run->seal.id;

    if (message->type == SESSION_LINK_ECHO && message->token == token) {
        run->endpoint = *from;
        report_presence(manager, run);
    } else {
        send_sealed(manager, run, from, &(session_link_message){.type = SESSION_LINK_PROBE, .token = token});
    }
}

static bool pass_feedback(session_manager *manager, const session_run *asker, session_link_message message,
                          scope_time now)
{
    session_run *sender = scope_map_find(&manager->by_key, &message.feedback.peer);
    if (!sender || !session_status_may_receive(asker->peer.status) || !session_status_may_send(sender->peer.status) ||
        !scope_rate_allow(&sender->feedback_in_rate, FEEDBACK_IN_INTERVAL, FEEDBACK_BURST, now))
        return false;
    message.feedback.peer = asker->peer.key;
    session_run_send(manager, sender, &message);
    return true;
}

static bool take_message(session_manager *manager, session_run *run, const session_link_message *message,
                         scope_time now)
{
    bool is_member = run->presence > SESSION_APPLYING;
    if (message->type == SESSION_LINK_APPLY && run->presence == SESSION_ABSENT)
        take_first_application(manager, run, &message->apply, now);
    else if (message->type == SESSION_LINK_APPLY)
        session_run_repeat_standing(manager, run);
    else if (message->type == SESSION_LINK_LEAVE)
        session_run_dismiss(manager, run, SESSION_LEFT, now);
    else if (message->type == SESSION_LINK_POLL && is_member)
        session_repair_answer(manager, run, &message->poll);
    else if (message->type == SESSION_LINK_REQUEST && is_member)
        take_request(manager, run, message->exchange.serial, message->exchange.bytes, now);
    else if (message->type == SESSION_LINK_CHAT && is_member)
        return session_chat_receive(manager, run, message->chat, now);
    else if (message->type == SESSION_LINK_FEEDBACK && is_member)
        return pass_feedback(manager, run, *message, now);
    else
        return message->type == SESSION_LINK_ECHO;
    return true;
}

/* Chat and feedback have rations of their own, so that they do not crowd out their sender's polls. */
static bool is_within_ration(session_run *run, const session_link_message *message, scope_time now)
{
    if (message->type == SESSION_LINK_CHAT && run->chat.is_spoken)
        return scope_rate_allow(&run->chat.message_rate, CHAT_INTERVAL, CHAT_BURST, now);
    if (message->type == SESSION_LINK_FEEDBACK)
        return scope_rate_allow(&run->feedback_out_rate, FEEDBACK_OUT_INTERVAL, FEEDBACK_BURST, now);
    return scope_rate_allow(&run->message_rate, MESSAGE_INTERVAL, MESSAGE_BURST, now);
}

static bool take_sealed(session_manager *manager, session_run *run, const scope_endpoint *from, scope_bytes body,
                        scope_time now)
{
    uint8_t buffer[SESSION_MAX_DATAGRAM];
    scope_writer plain = scope_writer_over(buffer, sizeof buffer);
    session_link_message message;
    if (!session_link_open(&run->seal, body, &plain, &message) || !is_within_ration(run, &message, now))
        return false;
    if (now - run->heard_at >= manager->settings.timers.silence)
        session_chat_note_return(manager, run);
    run->heard_at = now;
    if (run->presence != SESSION_ABSENT && !scope_endpoint_equal(from, &run->endpoint))
        follow_address(manager, run, from, &message);
    return take_message(manager, run, &message, now);
}

bool session_links_receive(session_manager *manager, const scope_endpoint *from, scope_bytes body, scope_time now)
{
    uint8_t buffer[SESSION_ENVELOPE_SIZE + SCOPE_HANDSHAKE_MAX_SIZE];
    scope_writer answer = scope_writer_over(buffer, sizeof buffer);
    session_envelope_write(&answer, SESSION_TYPE_LINK, &manager->id);
    scope_seal_arrival arrival = scope_seal_table_receive(&manager->links, from, body, now, &answer);
    session_run *run = arrival.link;
    if (arrival.outcome == SCOPE_SEAL_FOUND)
        return take_sealed(manager, run, from, body, now);
    if (arrival.outcome == SCOPE_SEAL_ACCEPTED) {
        session_link_bind(&run->seal, &manager->id);
        run->endpoint = *from;
        run->heard_at = now;
        run->peer.key = arrival.peer;
    }
    if (answer.size > SESSION_ENVELOPE_SIZE)
        manager->callbacks.send(manager->callbacks.context, from, scope_writer_bytes(&answer));
    return arrival.outcome == SCOPE_SEAL_ACCEPTED || arrival.outcome == SCOPE_SEAL_ANSWERED;
}

/* All who vanished together leave in one change. */
void session_links_expire(session_manager *manager, scope_time now)
{
    session_draft draft = {0};
    SCOPE_MAP_EACH (session_run, run, &manager->links.links) {
        if (now - run->heard_at >= manager->settings.timers.timeout)
            session_run_close(manager, run, &draft, now);
    }
    session_draft_publish(manager, &draft, now);
}
