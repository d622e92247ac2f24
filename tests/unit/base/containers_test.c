#include "libscope/base/list.h"
#include "libscope/base/map.h"
#include "libscope/base/rate.h"
#include "libscope/base/timers.h"
#include "tests/unit/support/test.h"

enum { ITEMS = 300, STEPS = 20000 };

typedef struct item {
    uint32_t key;
    bool present;
    scope_timer timer;
    scope_list_node node;
} item;

TEST(a_map_agrees_with_an_array_through_random_changes)
{
    scope_random random = test_random();
    item items[ITEMS] = {0};
    scope_map map;
    SCOPE_MAP_INIT(&map, item, key, &random);
    size_t count = 0;
    for (int step = 0; step < STEPS; step++) {
        uint32_t key = (uint32_t)scope_random_below(&random, ITEMS);
        item *chosen = &items[key];
        chosen->key = key;
        assert_ptr_equal(scope_map_find(&map, &key), chosen->present ? chosen : NULL);
        if (chosen->present)
            assert_ptr_equal(scope_map_remove(&map, &key), chosen);
        else
            scope_map_insert(&map, chosen);
        chosen->present = !chosen->present;
        count = chosen->present ? count + 1 : count - 1;
        assert_int_equal(map.count, count);
    }
    assert_true(map.capacity <= 4 * ITEMS);
    SCOPE_MAP_EACH (item, each, &map) {
        assert_true(each->present);
        scope_map_remove(&map, &each->key);
        count--;
    }
    assert_int_equal(count, 0);
    scope_map_clear(&map, NULL);
}

static void note_firing(void *context, scope_timer *timer, scope_time now)
{
    scope_time *latest = context;
    item *owner = SCOPE_CONTAINER_OF(timer, item, timer);
    assert_true(owner->present && timer->deadline <= now && timer->deadline >= *latest);
    owner->present = false;
    *latest = timer->deadline;
}

TEST(timers_fire_once_each_in_the_order_of_their_deadlines)
{
    scope_random random = test_random();
    item items[ITEMS] = {0};
    scope_timers timers = {0};
    scope_time latest = 0;
    for (scope_time now = 0; now < STEPS; now++) {
        item *chosen = &items[scope_random_below(&random, ITEMS)];
        chosen->present = scope_random_below(&random, 4) > 0;
        if (chosen->present)
            scope_timer_start(&timers, &chosen->timer, now + scope_random_between(&random, 0, 500), note_firing);
        else
            scope_timer_stop(&timers, &chosen->timer);
        scope_timers_run(&timers, &latest, now);

        scope_time earliest = SCOPE_NEVER;
        for (item *each = items; each < items + ITEMS; each++)
            earliest = each->present ? scope_time_earliest(earliest, each->timer.deadline) : earliest;
        assert_true(earliest > now);
        assert_int_equal(scope_timers_deadline(&timers), earliest);
    }
    scope_timers_free(&timers);
}

TEST(a_list_keeps_its_order_while_a_walk_removes_from_it)
{
    item items[] = {{1}, {2}, {3}, {4}, {5}};
    scope_list list = {0};
    for (size_t i = 0; i < SCOPE_COUNT_OF(items); i++)
        scope_list_append(&list, &items[i].node);
    SCOPE_LIST_EACH (item, each, &list, node) {
        if (each->key % 2)
            scope_list_remove(&list, &each->node);
    }
    uint32_t digits = 0;
    SCOPE_LIST_EACH (item, each, &list, node)
        digits = 10 * digits + each->key;
    assert_int_equal(digits, 24);
    assert_ptr_equal(list.last, &items[3].node);
}

TEST(a_rate_allows_its_burst_and_then_one_for_each_interval)
{
    scope_rate rate = {0};
    unsigned allowed = 0;
    for (scope_time now = 0; now <= 10 * SCOPE_SECOND; now += SCOPE_MILLISECOND)
        allowed += scope_rate_allow(&rate, SCOPE_SECOND, 5, now);
    assert_int_equal(allowed, 5 + 10);
}

TEST(a_seed_gives_the_same_numbers_and_another_seed_does_not)
{
    scope_random first, again, other;
    scope_random_init_seeded(&first, 7);
    scope_random_init_seeded(&again, 7);
    scope_random_init_seeded(&other, 8);
    for (int i = 0; i < 100; i++) {
        uint64_t value = scope_random_u64(&first);
        assert_int_equal(value, scope_random_u64(&again));
        assert_int_not_equal(value, scope_random_u64(&other));
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_map_agrees_with_an_array_through_random_changes),
        cmocka_unit_test(timers_fire_once_each_in_the_order_of_their_deadlines),
        cmocka_unit_test(a_list_keeps_its_order_while_a_walk_removes_from_it),
        cmocka_unit_test(a_rate_allows_its_burst_and_then_one_for_each_interval),
        cmocka_unit_test(a_seed_gives_the_same_numbers_and_another_seed_does_not),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
