#include "tests/unit/session/chat_room.h"
#include "tests/unit/session/checks.h"

#include "libscope/base/memory.h"

#include <stdio.h>
#include <string.h>

/* Hosts a, b and c are native, and t and u have no router of ours. */
#define NETWORK "mGtu GA Aa Ab Gc"

static room *hall;
static room_seat *a, *b, *c, *t;

static void run(scope_duration duration)
{
    world_run(hall->net, duration);
}

static void meet(uint64_t seed, session_chat_rules rules)
{
    hall = room_new(NETWORK, seed, rules);
    a = room_join(hall, 'a', SESSION_ENABLED);
    b = room_join(hall, 'b', SESSION_ENABLED);
    c = room_join(hall, 'c', SESSION_ENABLED);
    t = room_join(hall, 't', SESSION_ENABLED);
    run(3 * SCOPE_SECOND);
}

static void say(room_seat *seat, const room_seat *to)
{
    assert_int_equal(room_say(seat, to), SCOPE_OK);
    run(100 * MS);
}

static void mark(room_seat *seat, session_status status)
{
    room_mark(seat, status);
    run(100 * MS);
}

/* "0 1b 2p": the ids, with b for backlog, p for provisional, c for its twin, and * for private. */
static const char *seen_by(const room_seat *seat)
{
    static char text[256];
    size_t size = 0;
    for (size_t i = 0; i < seat->seen_count; i++) {
        const session_line *line = &seat->seen[i].line;
        size += (size_t)snprintf(text + size, sizeof text - size, " %u%s%s", seat->seen[i].id, line->to ? "*" : "",
                                 line->confirms      ? "c"
                                 : line->provisional ? "p"
                                 : line->backlog     ? "b"
                                                     : "");
    }
    return size ? text + 1 : "";
}

static void leave(room_seat *seat)
{
    world_leave(seat->person);
    run(100 * MS);
    assert_true(seat->person->finished);
    seat->seen_count = 0;
}

static uint32_t id_of(const session_kept_line *line)
{
    scope_reader in = scope_reader_over(line->text);
    return scope_read_u32(&in);
}

/* Its numbered lines are exactly the stored ones that were said while it could listen. */
static void assert_has_its_transcript(const room_seat *seat)
{
    const scope_public_key *key = &seat->person->identity.public_key;
    size_t next = 0;
    for (size_t i = 0; i < hall->line_count; i++) {
        const session_kept_line *line = &hall->lines[i];
        bool is_for_it = !line->is_private || scope_public_key_equal(&line->author, key) ||
                         scope_public_key_equal(&line->reader, key);
        if (!is_for_it || !(hall->moments[line->number].listeners >> (seat - hall->seats) & 1))
            continue;
        while (next < seat->seen_count && seat->seen[next].line.provisional)
            next++;
        assert_true(next < seat->seen_count);
        assert_int_equal(seat->seen[next].line.number, line->number);
        assert_int_equal(seat->seen[next].line.time, line->time);
        assert_int_equal(seat->seen[next++].id, id_of(line));
    }
    for (; next < seat->seen_count; next++)
        assert_true(seat->seen[next].line.provisional);
}

/* Each line that was said is stored once, and each author's are in its own order. */
static void assert_all_are_stored(void)
{
    assert_int_equal(hall->line_count, hall->ids);
    for (size_t seat = 0; seat < hall->seat_count; seat++) {
        int64_t last = -1;
        for (size_t i = 0; i < hall->line_count; i++) {
            if (!scope_public_key_equal(&hall->lines[i].author, &hall->seats[seat].person->identity.public_key))
                continue;
            assert_true(id_of(&hall->lines[i]) > last);
            last = id_of(&hall->lines[i]);
        }
    }
}

static void talk(unsigned lines)
{
    scope_random *random = &hall->net->sim.random;
    room_seat *speakers[] = {a, b, t};
    for (unsigned i = 0; i < lines; i++) {
        room_seat *speaker = speakers[scope_random_below(random, 3)];
        assert_int_equal(room_say(speaker, i % 10 == 9 ? b : NULL), SCOPE_OK);
        run(scope_random_between(random, 0, 200 * MS));
    }
}

static void weather_a_storm(uint64_t seed)
{
    meet(seed, (session_chat_rules){0});
    room_seat *suspended = room_join(hall, 'u', SESSION_ENABLED);
    run(2 * SCOPE_SECOND);
    hall->net->medium = (sim_medium){5 * MS, .loss = 0.2, .repeat = 0.05, .jitter = 50 * MS};
    talk(30);
    c->person->is_deaf = true;
    room_mark(suspended, SESSION_DISABLED);
    talk(30);
    assert_int_equal(room_say(a, NULL), SCOPE_OK);
    run(scope_random_between(&hall->net->sim.random, 0, 60 * MS));
    room_kill_manager(hall);
    talk(60);
    room_start_manager(hall);
    talk(60);
    room_mark(suspended, SESSION_RECEIVE_ONLY);
    c->person->is_deaf = false;
    talk(30);
    run(40 * SCOPE_SECOND);

    assert_all_are_stored();
    for (size_t i = 0; i < hall->seat_count; i++)
        assert_has_its_transcript(&hall->seats[i]);
    assert_in_range(suspended->seen_count, 27, 170);
    room_free(hall);
}

TEST(loss_reordering_absence_and_a_crash_leave_one_transcript)
{
    uint64_t seed = test_seed();
    for (uint64_t i = 0; i < 20; i++)
        weather_a_storm(sim_seed_of(seed, i));
}

TEST(a_new_run_is_given_what_it_missed_and_had_the_right_to)
{
    meet(test_seed(), (session_chat_rules){0});
    say(a, NULL);
    leave(b);
    say(a, NULL);
    mark(b, SESSION_SEND_ONLY);
    say(a, NULL);
    room_kill_manager(hall);
    room_start_manager(hall);
    mark(b, SESSION_ENABLED);
    run(3 * SCOPE_SECOND);
    say(a, NULL);

    room_start(b, false);
    room_seat *late = room_join(hall, 'u', SESSION_ENABLED);
    run(2 * SCOPE_SECOND);
    say(a, NULL);
    assert_string_equal(seen_by(b), "1b 3b 4");
    assert_string_equal(seen_by(late), "4");

    leave(b);
    room_start(b, true);
    run(2 * SCOPE_SECOND);
    assert_string_equal(seen_by(b), "0b 1b 3b 4b");
    room_free(hall);
}

TEST(a_member_that_died_with_its_manager_is_not_given_what_it_had_read)
{
    meet(test_seed(), (session_chat_rules){0});
    say(a, NULL);
    run(1100 * MS);
    world_kill_person(b->person);
    say(a, NULL);
    room_kill_manager(hall);
    room_start_manager(hall);
    room_start(b, false);
    run(3 * SCOPE_SECOND);
    assert_string_equal(seen_by(b), "0 1b");
    room_free(hall);
}

TEST(a_shared_backlog_is_for_listeners_and_holds_no_private_line)
{
    meet(test_seed(), (session_chat_rules){.backlog = SESSION_BACKLOG_ALL});
    say(a, NULL);
    say(a, b);
    room_seat *late = room_join(hall, 'u', SESSION_SEND_ONLY);
    run(2 * SCOPE_SECOND);
    say(b, NULL);
    assert_string_equal(seen_by(late), "");
    say(a, late);
    assert_int_equal(a->refusals[SESSION_REFUSAL_NO_READER], 1);
    mark(late, SESSION_ENABLED);
    say(a, NULL);
    assert_string_equal(seen_by(late), "0b 2b 4");
    assert_string_equal(seen_by(a), "0 1* 2 4");
    assert_string_equal(seen_by(b), "0 1* 2 4");
    assert_string_equal(seen_by(c), "0 2 4");
    room_free(hall);
}

TEST(the_rule_says_who_may_type)
{
    /* By rule, then by status: disabled, receive-only, send-only, enabled. */
    static const char *const guests[] = {"--yy", "-yyy", "----"};
    static const char *const chairs[] = {"--yy", "-yyy", "-yyy"};
    for (session_typists rule = 0; rule <= SESSION_TYPISTS_CHAIRS; rule++) {
        meet(test_seed(), (session_chat_rules){rule});
        b->is_chair = true;
        for (session_status status = 0; status <= SESSION_ENABLED; status++) {
            mark(a, status);
            mark(b, status);
            assert_int_equal(room_say(a, NULL), guests[rule][status] == 'y' ? SCOPE_OK : SCOPE_DENIED);
            assert_int_equal(room_say(b, NULL), chairs[rule][status] == 'y' ? SCOPE_OK : SCOPE_DENIED);
            run(100 * MS);
        }
        assert_int_equal(c->seen_count, hall->ids);
        room_free(hall);
    }
}

TEST(the_manager_refuses_a_member_that_missed_its_mark_and_says_so)
{
    meet(test_seed(), (session_chat_rules){0});
    room_mark(a, SESSION_RECEIVE_ONLY);
    assert_int_equal(room_say(a, NULL), SCOPE_OK);
    say(a, NULL);
    assert_int_equal(a->refusals[SESSION_REFUSAL_RULE], 2);
    mark(a, SESSION_ENABLED);
    say(a, NULL);
    assert_string_equal(seen_by(b), "2");
    room_free(hall);
}

TEST(native_lines_are_provisional_while_the_manager_is_down)
{
    meet(test_seed(), (session_chat_rules){0});
    mark(c, SESSION_SEND_ONLY);
    room_kill_manager(hall);
    say(a, NULL);
    say(a, b);
    run(2 * SCOPE_SECOND);
    say(a, NULL);
    assert_string_equal(seen_by(b), "0p 2p");
    room_start_manager(hall);
    run(4 * SCOPE_SECOND);
    assert_true(strcmp(seen_by(b), "0p 2p 0c 1* 2c") == 0 || strcmp(seen_by(b), "0p 2p 0c 1*b 2c") == 0);
    assert_string_equal(seen_by(c), "");
    room_free(hall);
}

TEST(a_slow_reader_holds_up_only_itself)
{
    meet(test_seed(), (session_chat_rules){0});
    c->is_full = true;
    talk(100);
    assert_has_its_transcript(b);
    c->is_full = false;
    run(SCOPE_SECOND);
    assert_has_its_transcript(c);
    room_free(hall);
}

TEST(a_leave_waits_for_its_lines_but_not_for_a_dead_manager)
{
    meet(test_seed(), (session_chat_rules){0});
    while (room_say(a, NULL) == SCOPE_OK)
        continue;
    world_leave(a->person);
    run(SCOPE_SECOND);
    assert_true(a->person->finished);
    assert_int_equal(b->seen_count, SESSION_CHAT_WINDOW);

    room_kill_manager(hall);
    say(t, NULL);
    world_leave(t->person);
    run(4 * SCOPE_SECOND);
    assert_true(t->person->finished);
    assert_int_equal(t->refusals[SESSION_REFUSAL_GONE], 1);
    room_free(hall);
}

TEST(a_disk_that_fails_or_hangs_does_not_stop_the_chat)
{
    meet(test_seed(), (session_chat_rules){0});
    hall->disk_fails = true;
    say(a, NULL);
    assert_string_equal(seen_by(b), "0");
    hall->disk_fails = false;
    run(2 * SCOPE_SECOND);
    assert_all_are_stored();

    hall->disk_delay = 10 * SCOPE_SECOND;
    say(a, NULL);
    run(SCOPE_SECOND);
    assert_string_equal(seen_by(b), "0");
    run(2 * SCOPE_SECOND);
    assert_string_equal(seen_by(b), "0 1");
    room_free(hall);
}

/* Says as much as it may for so long, or up to that many lines in all. */
static void flood(room_seat *seat, scope_duration duration, uint32_t most)
{
    for (scope_time end = hall->net->sim.now + duration; hall->net->sim.now < end; run(10 * MS)) {
        while (hall->ids < most && room_say(seat, NULL) == SCOPE_OK)
            continue;
    }
}

TEST(a_long_file_crosses_a_bad_network_whole)
{
    meet(test_seed(), (session_chat_rules){0});
    hall->net->medium = (sim_medium){5 * MS, .loss = 0.2, .jitter = 50 * MS};
    hall->text_size = 60;
    flood(a, 90 * SCOPE_SECOND, 2000);
    assert_int_equal(hall->ids, 2000);
    assert_all_are_stored();
    assert_has_its_transcript(b);
    assert_has_its_transcript(t);
    room_free(hall);
}

TEST(a_flood_is_slowed_to_its_allowance_and_the_oldest_lines_go)
{
    hall = room_new("mab", test_seed(), (session_chat_rules){0});
    a = room_join(hall, 'a', SESSION_ENABLED);
    run(2 * SCOPE_SECOND);
    hall->text_size = 704; /* a line then costs 1 KiB */
    flood(a, 40 * SCOPE_SECOND, UINT32_MAX);
    assert_in_range(hall->log.last, 16384 + 16 * 39, 16384 + 16 * 40);
    room_free(hall);

    session_chat_log log;
    scope_random random = test_random();
    session_chat_log_init(&log, &random);
    static const uint8_t text[704];
    session_kept_line line = {.text = {text, sizeof text}};
    session_chat_log_set_rights(&log, &line.author, "a", SESSION_ENABLED, false);
    session_reader *reader = session_chat_log_reader(&log, &line.author);
    for (int i = 0; i < 32768 + 5; i++)
        assert_true(session_chat_log_add(&log, reader, &line, i * SCOPE_SECOND));
    session_chat_log_release(&log, log.last);
    assert_int_equal(session_chat_log_next(&log, reader, 0)->number, 6);
    assert_true(session_chat_log_has_lost(&log, reader, 4));
    assert_false(session_chat_log_has_lost(&log, reader, 5));
    session_chat_log_clear(&log);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(loss_reordering_absence_and_a_crash_leave_one_transcript),
        cmocka_unit_test(a_new_run_is_given_what_it_missed_and_had_the_right_to),
        cmocka_unit_test(a_member_that_died_with_its_manager_is_not_given_what_it_had_read),
        cmocka_unit_test(a_shared_backlog_is_for_listeners_and_holds_no_private_line),
        cmocka_unit_test(the_rule_says_who_may_type),
        cmocka_unit_test(the_manager_refuses_a_member_that_missed_its_mark_and_says_so),
        cmocka_unit_test(native_lines_are_provisional_while_the_manager_is_down),
        cmocka_unit_test(a_slow_reader_holds_up_only_itself),
        cmocka_unit_test(a_leave_waits_for_its_lines_but_not_for_a_dead_manager),
        cmocka_unit_test(a_disk_that_fails_or_hangs_does_not_stop_the_chat),
        cmocka_unit_test(a_long_file_crosses_a_bad_network_whole),
        cmocka_unit_test(a_flood_is_slowed_to_its_allowance_and_the_oldest_lines_go),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
