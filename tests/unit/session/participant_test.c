/* Whole members and a manager, on one loop and real loopback sockets. */
#include "libsession/host/participant.h"

#include "libscope/host/udp.h"
#include "libsession/manager/private.h"
#include "tests/unit/support/test.h"

#include <stdio.h>
#include <string.h>

enum { CROWD = 40 };

typedef struct guest {
    session_participant *participant;
    size_t peers, heard;
    bool joined;
    char replies[8];
    size_t problems;
    session_ending_kind ending;
    char reason[256];
} guest;

static struct {
    struct event_base *loop;
    scope_random random;
    scope_identity identity;
    session_invitation invitation;
    session_manager *manager;
    scope_udp_socket *port;
    bool is_deaf;
    guest guests[CROWD];
} hall;

static void manager_receive(__attribute__((unused)) void *context, const scope_udp_datagram *datagram, scope_time now)
{
    if (!hall.is_deaf)
        session_manager_receive(hall.manager, &datagram->peer, datagram->bytes, now);
}

static void manager_send(__attribute__((unused)) void *context, const scope_endpoint *to, scope_bytes datagram)
{
    scope_udp_send_to(hall.port, to, datagram);
}

static void manager_applied(__attribute__((unused)) void *context, const session_application *application,
                            scope_time now)
{
    session_manager_admit(hall.manager, &application->key, application->name, SESSION_ENABLED, now);
}

static void manager_request(__attribute__((unused)) void *context, const scope_public_key *key, scope_bytes request,
                            __attribute__((unused)) scope_time now)
{
    session_manager_reply(hall.manager, key, request);
}

static int open_hall(__attribute__((unused)) void **state)
{
    memset(&hall, 0, sizeof hall);
    hall.loop = event_base_new();
    hall.random = test_random();
    hall.identity = scope_identity_generate(&hall.random);
    scope_address loopback = test_address("127.0.0.1");
    hall.port = scope_udp_open(hall.loop, &(scope_udp_options){{loopback}, .receive = manager_receive});
    hall.invitation = (session_invitation){.manager = hall.identity.public_key,
                                           .group = test_address("239.194.0.1"),
                                           .endpoints = {{loopback, .port = scope_udp_port(hall.port)}},
                                           .endpoint_count = 1};
    session_manager_settings settings = {&hall.identity, &hall.random, .group = hall.invitation.group, .boot = 1,
                                         .timers = session_default_timers()};
    session_manager_callbacks callbacks = {
        .send = manager_send, .applied = manager_applied, .request = manager_request};
    hall.manager = session_manager_new(&settings, &callbacks, scope_clock_now());
    return 0;
}

static int close_hall(__attribute__((unused)) void **state)
{
    for (size_t i = 0; i < CROWD; i++)
        session_participant_free(hall.guests[i].participant);
    session_manager_free(hall.manager);
    scope_udp_close(hall.port);
    event_base_free(hall.loop);
    return 0;
}

static void on_event(void *context, const session_event *event)
{
    guest *self = context;
    self->joined |= event->kind == SESSION_EVENT_JOINED;
    self->peers = 0;
    for (size_t at = 0; session_member_next_peer(session_participant_member(self->participant), &at);)
        self->peers++;
}

static void on_received(void *context, const session_peer *from, session_content content, scope_bytes payload)
{
    assert_int_equal(content, SESSION_CHAT);
    assert_memory_equal(payload.data, from->name, payload.size);
    ((guest *)context)->heard++;
}

static void on_answered(void *context, void *asker, scope_bytes reply, const char *problem)
{
    guest *self = context;
    self->problems += problem != NULL;
    if (problem)
        return;
    assert_memory_equal(reply.data, asker, 1);
    self->replies[strlen(self->replies)] = (char)reply.data[0];
}

static void on_finished(void *context, const session_ending *ending)
{
    guest *self = context;
    self->ending = ending->kind;
    snprintf(self->reason, sizeof self->reason, "%s", ending->reason);
    session_participant_free(self->participant);
    self->participant = NULL;
}

static guest *arrive(size_t number, scope_duration timeout)
{
    guest *self = &hall.guests[number];
    scope_identity identity = scope_identity_generate(&hall.random);
    char name[16];
    snprintf(name, sizeof name, "guest %zu", number);
    session_participant_settings settings = {&hall.invitation, &identity, name, .timeout = timeout};
    session_participant_callbacks callbacks = {self, on_event, on_received, on_answered, on_finished};
    self->participant = session_participant_new(hall.loop, &settings, &callbacks);
    return self;
}

/* A participant ticks for as long as it lives, so the loop always returns. */
#define AWAIT(condition) \
    for (scope_time limit = scope_clock_now() + 30 * SCOPE_SECOND; !(condition);) { \
        assert_true(scope_clock_now() < limit); \
        event_base_loop(hall.loop, EVLOOP_ONCE); \
    }

static const char *ask(guest *self, const char *letter)
{
    return session_participant_request(self->participant, test_text_bytes(letter), (void *)letter);
}

TEST(many_share_one_loop_and_each_is_freed_as_it_finishes)
{
    for (size_t i = 0; i < CROWD; i++)
        arrive(i, 0);
    for (guest *one = hall.guests; one < hall.guests + CROWD; one++)
        AWAIT(one->joined && one->peers == CROWD - 1);
    for (guest *one = hall.guests; one < hall.guests + CROWD; one++) {
        const char *name = session_member_self(session_participant_member(one->participant))->name;
        assert_int_equal(session_participant_send(one->participant, SESSION_CHAT, test_text_bytes(name)), SCOPE_OK);
    }
    for (guest *one = hall.guests; one < hall.guests + CROWD; one++) {
        AWAIT(one->heard == CROWD - 1);
        session_participant_leave(one->participant);
        AWAIT(!one->participant);
        assert_int_equal(one->ending, SESSION_ENDING_DONE);
    }
    assert_int_equal(hall.manager->members.count, 0);
}

TEST(requests_are_answered_in_order_and_fail_at_the_end)
{
    guest *one = arrive(0, 0);
    assert_true(!ask(one, "a") && !ask(one, "b") && !ask(one, "c"));
    AWAIT(strlen(one->replies) == 3);
    assert_string_equal(one->replies, "abc");

    hall.is_deaf = true;
    assert_true(!ask(one, "d") && !ask(one, "e"));
    session_participant_leave(one->participant);
    assert_non_null(ask(one, "f"));
    session_participant_leave(one->participant);
    event_base_loop(hall.loop, EVLOOP_ONCE);
    assert_true(!one->participant && one->problems == 2);
}

TEST(a_manager_that_never_answers_is_named)
{
    hall.is_deaf = true;
    guest *one = arrive(0, SCOPE_MILLISECOND);
    AWAIT(!one->participant);
    assert_int_equal(one->ending, SESSION_ENDING_FAILED);
    assert_non_null(strstr(one->reason, scope_endpoint_text(hall.invitation.endpoints).text));
}

TEST(a_boot_that_was_not_stored_is_not_called_a_full_session)
{
    hall.manager->number += SESSION_BOOT_NUMBERS - 2;
    guest *one = arrive(0, 0);
    AWAIT(!one->participant);
    assert_non_null(strstr(one->reason, "disk"));

    session_manager_extend(hall.manager);
    one = arrive(1, 0);
    AWAIT(one->joined);
}

#define IN_HALL(test) cmocka_unit_test_setup_teardown(test, open_hall, close_hall)

int main(void)
{
    const struct CMUnitTest tests[] = {
        IN_HALL(many_share_one_loop_and_each_is_freed_as_it_finishes),
        IN_HALL(requests_are_answered_in_order_and_fail_at_the_end),
        IN_HALL(a_manager_that_never_answers_is_named),
        IN_HALL(a_boot_that_was_not_stored_is_not_called_a_full_session),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
