/* The programs on the world's hosts: the manager with its chair, and the members. */
#include "tests/unit/session/world.h"

#include "libscope/base/memory.h"

#include <assert.h>
#include <stdio.h>
#include <string.h>

enum { FIRST_PORT = 20000 };

static world_person *person_with_key(const world *net, const scope_public_key *key)
{
    for (size_t i = 0; i < net->person_count; i++) {
        if (scope_public_key_equal(&net->people[i]->identity.public_key, key))
            return net->people[i];
    }
    abort();
}

static void manager_send(void *context, const scope_endpoint *to, scope_bytes datagram)
{
    world_send(context, 'm', SESSION_MANAGER_PORT, to, datagram);
}

static void manager_send_native(void *context, scope_bytes datagram)
{
    world_send_data(context, 'm', datagram);
}

static void manager_applied(void *context, const session_application *application, scope_time now)
{
    world *net = context;
    const world_person *person = person_with_key(net, &application->key);
    if (person->standing == WORLD_ADMITTED)
        session_manager_admit(net->manager, &application->key, application->name, person->status, now);
    else if (person->standing == WORLD_REMOVED)
        session_manager_dismiss(net->manager, &application->key, SESSION_REMOVED, now);
    else
        session_manager_hold(net->manager, &application->key);
}

static void manager_request(void *context, const scope_public_key *key, scope_bytes request, scope_time now)
{
    (void)now;
    world *net = context;
    net->requests++;
    session_manager_reply(net->manager, key, request);
}

static void manager_running_low(void *context)
{
    world *net = context;
    net->settings.boot++;
    session_manager_extend(net->manager);
}

void world_start_manager(world *net)
{
    static const uint8_t groups[2][16] = {{239, 194, 0, 7}, {0xff, 0x15, 0x00, 0x5c, [15] = 7}};
    if (net->manager || net->has_ended)
        return;
    if (net->settings.boot++ == 0) {
        net->identity = scope_identity_generate(&net->sim.random);
        net->settings.identity = &net->identity;
        net->settings.random = &net->sim.random;
        net->settings.group = scope_address_from_bytes(net->family, groups[net->family == SCOPE_IPV6]);
        net->settings.core = (scope_endpoint){.address = world_address(net, 'm'), .port = SESSION_MANAGER_PORT};
    }
    session_manager_callbacks callbacks = {net,  manager_send,    manager_send_native, manager_applied,
                                           NULL, manager_request, manager_running_low};
    net->manager = session_manager_new(&net->settings, &callbacks, net->sim.now);
    session_manager_advance(net->manager, net->sim.now);
}

void world_kill_manager(world *net)
{
    session_manager_free(net->manager);
    net->manager = NULL;
}

void world_end(world *net)
{
    session_manager_end(net->manager);
    world_kill_manager(net);
    net->has_ended = true;
}

void world_admit(world_person *person, session_status status)
{
    person->standing = WORLD_ADMITTED;
    person->was_admitted = true;
    person->status = status;
    session_manager_admit(person->world->manager, &person->identity.public_key, "guest", status,
                          person->world->sim.now);
    world_mark(person, status);
}

void world_mark(world_person *person, session_status status)
{
    person->status = status;
    session_manager_mark(person->world->manager, &(session_mark){person->identity.public_key, status}, 1,
                         person->world->sim.now);
}

void world_remove(world_person *person)
{
    person->standing = WORLD_REMOVED;
    session_manager_dismiss(person->world->manager, &person->identity.public_key, SESSION_REMOVED,
                            person->world->sim.now);
}

static void member_send(void *context, const scope_endpoint *to, scope_bytes datagram)
{
    const world_person *person = context;
    world_send(person->world, person->host, person->port, to, datagram);
}

static void member_send_native(void *context, scope_bytes datagram)
{
    const world_person *person = context;
    world_send_data(person->world, person->host, datagram);
}

static void note_peer(world_person *person, const session_peer *peer, bool present)
{
    const world_person *other = person_with_key(person->world, &peer->key);
    assert(other->was_admitted);
    if (other->index < WORLD_WATCHED) {
        person->views[other->index].present = present;
        person->views[other->index].status = peer->status;
    }
}

static void member_event(void *context, const session_event *event)
{
    world_person *person = context;
    assert(!person->finished);
    if (person->world->manager_lies)
        return;
    person->events[event->kind]++;
    if (event->kind == SESSION_EVENT_JOINED) {
        assert(!person->joined);
        person->joined = true;
        const session_peer *peer;
        for (size_t position = 0; (peer = session_member_next_peer(person->member, &position));)
            note_peer(person, peer, true);
    }
    if (event->kind >= SESSION_EVENT_JOINED && event->kind <= SESSION_EVENT_PEER_STATUS)
        note_peer(person, event->peer, event->kind != SESSION_EVENT_PEER_LEFT);
    person->finished = event->kind == SESSION_EVENT_FINISHED;
    person->outcome = event->outcome;
}

static void member_received(void *context, const session_peer *from, session_content content, scope_bytes payload)
{
    world_person *person = context;
    if (person->world->manager_lies)
        return;
    const world_person *author = person_with_key(person->world, &from->key);
    scope_reader reader = scope_reader_over(payload);
    size_t index = scope_read_u16(&reader);
    unsigned sequence = scope_read_u32(&reader) % 2048;
    assert(person->joined && !person->finished && content == SESSION_CHAT && !reader.failed);
    assert(index == author->index && author->was_admitted);
    if (index >= WORLD_WATCHED || person->index >= WORLD_WATCHED)
        return;

    world_view *view = &person->views[index];
    assert(view->present && session_status_may_send(view->status));
    assert(session_status_may_receive(person->views[person->index].status));
    assert(!(view->sequences[sequence / 8] & 1 << sequence % 8));
    view->sequences[sequence / 8] |= (uint8_t)(1 << sequence % 8);
    view->heard++;
    person->world->delivered++;
}

static void member_reply(void *context, scope_bytes reply)
{
    (void)reply;
    ((world_person *)context)->replies++;
}

static scope_time person_deadline(const sim_actor *actor)
{
    const world_person *person = (const world_person *)actor;
    return person->member ? session_member_deadline(person->member) : SCOPE_NEVER;
}

static void person_advance(sim_actor *actor, scope_time now)
{
    session_member_advance(((world_person *)actor)->member, now);
}

world_person *world_add_person(world *net, char host)
{
    static const sim_behaviour behaviour = {NULL, person_deadline, person_advance};
    world_person *person = SCOPE_NEW(world_person);
    *person = (world_person){.world = net, .index = net->person_count, .host = host};
    sim_world_add(&net->sim, &person->actor, &behaviour);
    person->identity = scope_identity_generate(&net->sim.random);
    net->people[net->person_count++] = person;
    return person;
}

void world_start_person(world_person *person)
{
    world *net = person->world;
    world_kill_person(person);
    person->port = (uint16_t)(FIRST_PORT + net->ports_used++);
    session_member_settings settings = {
        .identity = &person->identity,
        .random = &net->sim.random,
        .manager = net->identity.public_key,
        .endpoints = {net->settings.core},
        .endpoint_count = 1,
        .address = world_address(net, person->host),
        .timers = net->settings.timers,
    };
    snprintf(settings.name, sizeof settings.name, "guest-%zu", person->index);
    session_member_callbacks callbacks = {person,       member_send,     member_send_native,
                                          member_event, member_received, member_reply};
    person->member = session_member_new(&settings, &callbacks, net->sim.now);
}

void world_kill_person(world_person *person)
{
    session_member_free(person->member);
    person->member = NULL;
    person->joined = person->finished = person->is_deaf = false;
    memset(person->views, 0, sizeof person->views);
    memset(person->events, 0, sizeof person->events);
}

world_person *world_join(world *net, char host, session_status status)
{
    world_person *person = world_add_person(net, host);
    world_admit(person, status);
    world_start_person(person);
    return person;
}

scope_result world_say(world_person *person)
{
    uint8_t buffer[32];
    scope_writer payload = scope_writer_over(buffer, sizeof buffer);
    scope_write_u16(&payload, (uint16_t)person->index);
    scope_write_u32(&payload, person->said);
    scope_write_text(&payload, "for members only");
    scope_result result =
        session_member_send(person->member, SESSION_CHAT, scope_writer_bytes(&payload), person->world->sim.now);
    person->said += result == SCOPE_OK;
    return result;
}

void world_leave(world_person *person)
{
    session_member_leave(person->member, person->world->sim.now);
}

static void deliver_to_manager(world *net, const world_packet *packet, scope_bytes bytes)
{
    uint8_t buffer[SESSION_DISOWN_SIZE];
    scope_writer answer = scope_writer_over(buffer, sizeof buffer);
    if (net->manager && packet->port == SESSION_DATA_PORT)
        session_manager_receive_native(net->manager, &packet->from.address, bytes, net->sim.now);
    else if (net->manager && packet->port == SESSION_MANAGER_PORT)
        session_manager_receive(net->manager, &packet->from, bytes, net->sim.now);
    else if (net->has_ended && packet->port == SESSION_MANAGER_PORT &&
             session_manager_disown(&net->identity, bytes, &answer))
        manager_send(net, &packet->from, scope_writer_bytes(&answer));
}

void world_deliver_to_host(world *net, const world_packet *packet)
{
    scope_bytes bytes = {packet->bytes, packet->size};
    if (packet->node == 'm')
        deliver_to_manager(net, packet, bytes);
    for (size_t i = 0; i < net->person_count && packet->port != SESSION_MANAGER_PORT; i++) {
        world_person *person = net->people[i];
        if (person->member && !person->is_deaf && person->host == packet->node &&
            (packet->port == person->port || packet->port == SESSION_DATA_PORT)) {
            session_member_receive(person->member, &packet->from, bytes, net->sim.now);
            sim_actor_watch(&net->sim, &person->actor);
        }
    }
}
