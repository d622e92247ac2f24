#include "apps/sim/engine/world.h"
#include "tests/unit/support/test.h"

enum { PACKETS = 10000 };

typedef struct node {
    sim_actor actor;
    scope_time due;
    scope_time woken;
    scope_time first_arrival, last_arrival;
    uint32_t last_number;
    unsigned received, overtaken;
} node;

static void receive(sim_actor *actor, const sim_packet *packet, scope_time now)
{
    node *self = (node *)actor;
    assert_int_equal(*(const uint32_t *)packet->header, packet->sender);
    assert_memory_equal(packet->bytes.data, "data", 4);
    if (self->received++ == 0)
        self->first_arrival = now;
    self->last_arrival = now;
    self->overtaken += packet->sender < self->last_number;
    self->last_number = packet->sender;
}

static scope_time deadline(const sim_actor *actor)
{
    return ((const node *)actor)->due;
}

static void advance(sim_actor *actor, scope_time now)
{
    node *self = (node *)actor;
    self->woken = now;
    self->due = SCOPE_NEVER;
}

static const sim_behaviour behaviour = {receive, deadline, advance};

/* All set out at time 0, over two links. */
static node after_burst(sim_medium medium)
{
    sim_world world;
    node to = {.due = SCOPE_NEVER};
    sim_world_init(&world, test_seed());
    sim_world_add(&world, &to.actor, &behaviour);
    for (uint32_t i = 0; i < PACKETS; i++)
        sim_world_send(&world, &medium, 2, &to.actor, (sim_packet){i, 0, test_text_bytes("data"), &i, sizeof i});
    sim_world_wait(&world, SCOPE_MINUTE);
    sim_world_release(&world);
    return to;
}

TEST(a_sound_medium_keeps_every_packet_in_order)
{
    node to = after_burst((sim_medium){.delay = 5});
    assert_true(to.received == PACKETS && to.overtaken == 0);
    assert_true(to.first_arrival == 10 && to.last_arrival == 10);
}

/* The ranges are six standard deviations to each side. */
TEST(each_link_loses_and_a_packet_is_repeated_at_most_once)
{
    assert_in_range(after_burst((sim_medium){.loss = 0.2}).received, 6400 - 288, 6400 + 288);
    assert_in_range(after_burst((sim_medium){.repeat = 0.1}).received, 11000 - 180, 11000 + 180);
    assert_int_equal(after_burst((sim_medium){.loss = 1, .repeat = 1}).received, 0);
}

TEST(jitter_reorders_within_its_bound)
{
    node to = after_burst((sim_medium){.delay = 5, .jitter = 100});
    assert_true(to.received == PACKETS && to.overtaken > 0);
    assert_true(to.first_arrival == 10 && to.last_arrival == 110);
}

TEST(a_wait_follows_a_deadline_that_moved_either_way)
{
    sim_world world;
    node sleeper = {.due = 100};
    sim_world_init(&world, 1);
    sim_world_add(&world, &sleeper.actor, &behaviour);
    sim_world_wait(&world, 10);
    sleeper.due = 200;
    sim_world_wait(&world, 140);
    assert_true(sleeper.woken == 0 && sim_world_deadline(&world) == 200);
    sleeper.due = 160;
    sim_world_wait(&world, 100);
    assert_true(sleeper.woken == 160 && world.now == 250 && sim_world_deadline(&world) == SCOPE_NEVER);
    sim_world_release(&world);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_sound_medium_keeps_every_packet_in_order),
        cmocka_unit_test(each_link_loses_and_a_packet_is_repeated_at_most_once),
        cmocka_unit_test(jitter_reorders_within_its_bound),
        cmocka_unit_test(a_wait_follows_a_deadline_that_moved_either_way),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
