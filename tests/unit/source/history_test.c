/* Random stays go into a state file. What comes out is checked against a second-by-second count. */
#include "tests/unit/support/test.h"

#include "apps/source/history/private.h"

#include <math.h>
#include <string.h>
#include <unistd.h>

enum { LINKS = 25, HOSTS = 12, CHANNELS = 2, SECONDS = 400, AWAY = -1 };

/* Link 0 is the source's LAN. */
static struct {
    char path[64];
    history history;
    int parent[LINKS];
    uint32_t cost[LINKS];
    int lan[CHANNELS][SECONDS][HOSTS]; /* where each host is during each second */
} world;

static scope_channel channel_of(int channel)
{
    return (scope_channel){test_address("10.0.0.1"), scope_address_from_u32(0xe8010100 + (uint32_t)channel)};
}

static bool is_below(int lan, int link)
{
    while (lan > link)
        lan = world.parent[lan];
    return lan == link;
}

static void move(int channel, int host, int lan, int second)
{
    db_stay_key key = {channel_of(channel), .receiver = {scope_address_from_u32(0x0a020000 + (uint32_t)host)}};
    scope_priced_path priced = {0};
    for (int link = 1; link < LINKS; link++) {
        scope_address address = scope_address_from_u32(0x0a010000 + (uint32_t)link);
        priced.costs[priced.path.length] = world.cost[link];
        if (is_below(lan, link))
            assert_int_equal(scope_path_append(&priced.path, &address, 0), SCOPE_OK);
    }
    uint8_t buffer[DB_STAY_MAX_PATH_BYTES];
    scope_writer writer = scope_writer_over(buffer, sizeof buffer);
    db_stay_write_path(&writer, &priced);
    db_stay_end(world.history.state, &key, second * SCOPE_SECOND);
    if (lan != AWAY)
        db_stay_begin(world.history.state, &key, (scope_thresholds){1, 2}, scope_writer_bytes(&writer),
                      second * SCOPE_SECOND);
    for (; second < SECONDS; second++)
        world.lan[channel][second][host] = lan;
}

static int below(int bound)
{
    return (int)scope_random_below(&world.history.random, (uint64_t)bound);
}

static int record_world(__attribute__((unused)) void **state)
{
    snprintf(world.path, sizeof world.path, "%s/scopecast-XXXXXX", P_tmpdir);
    close(mkstemp(world.path));
    static source_settings no_names;
    static const source_server server = {.settings = &no_names};
    world.history =
        (history){.server = &server, .state = db_open(world.path, &(db_problem){""}), .random = test_random()};
    assert_non_null(world.history.state);
    for (int link = 1; link < LINKS; link++) {
        world.parent[link] = link - 1 - below(SCOPE_MIN(link, 5));
        world.cost[link] = (uint32_t)below(10);
    }
    db_begin(world.history.state, DB_SOFT);
    db_history_extend(world.history.state, 0);
    for (int i = 0; i < CHANNELS * HOSTS; i++)
        move(i % CHANNELS, i / CHANNELS, AWAY, 0);
    for (int second = 0; second < SECONDS; second++)
        for (int changes = below(4); changes > 0; changes--)
            move(below(CHANNELS), below(HOSTS), below(3) ? below(LINKS) : AWAY, second);
    assert_true(db_commit(world.history.state));
    return 0;
}

static int forget_world(__attribute__((unused)) void **state)
{
    db_close(world.history.state);
    return unlink(world.path);
}

static int count_below(int channel, int second, int link)
{
    int count = 0;
    for (int host = 0; host < HOSTS; host++)
        count += is_below(world.lan[channel][second][host], link);
    return count;
}

static double cost_of_links(int channel, int from, int to)
{
    double cost = 0;
    for (int second = from; second < to; second++)
        for (int link = 1; link < LINKS; link++)
            cost += count_below(channel, second, link) > 0 ? world.cost[link] : 0;
    return cost;
}

static double share_of(int channel, int host, int from, int to)
{
    double share = 0;
    for (int second = from; second < to; second++)
        for (int link = world.lan[channel][second][host]; link > 0; link = world.parent[link])
            share += (double)world.cost[link] / count_below(channel, second, link);
    return share;
}

static int last_number(const json_t *bill, const char *member)
{
    return (int)strtol(strrchr(json_string_value(json_object_get(bill, member)), '.') + 1, NULL, 10);
}

static void check_bills(int from, int to)
{
    history_question question = {&world.history, .period = {.from = from * SCOPE_SECOND, .to = to * SCOPE_SECOND},
                                 .page = {0, HTTP_MAX_PAGE}};
    assert_true(history_make_bills(&question));
    double sum = 0;
    size_t index;
    json_t *bill;
    json_array_foreach (json_object_get(question.answer, "bills"), index, bill) {
        double amount = 3600 * json_number_value(json_object_get(bill, "amount"));
        assert_true(fabs(amount - share_of(last_number(bill, "channel"), last_number(bill, "receiver"), from, to)) <
                    1e-6);
        sum += amount;
    }
    assert_true(fabs(sum - cost_of_links(0, from, to) - cost_of_links(1, from, to)) < 1e-6);
    assert_true(fabs(sum - 3600 * json_number_value(json_object_get(question.answer, "amount"))) < 1e-6);
    json_decref(question.answer);
}

static void check_tree(int channel, int second)
{
    history_question question = {&world.history, .period = {channel_of(channel), .to = second * SCOPE_SECOND},
                                 .page = {0, HTTP_MAX_PAGE}};
    assert_true(history_build_trees(&question));
    json_t *answer = history_describe_trees(&question), *link;
    json_t *tree = json_array_get(json_object_get(answer, "channels"), 0);
    size_t index;
    json_array_foreach (json_object_get(tree, "links"), index, link)
        assert_int_equal(json_integer_value(json_object_get(link, "receivers")),
                         count_below(channel, second, last_number(link, "address")));
    assert_int_equal(json_array_size(json_object_get(tree, "receivers")), count_below(channel, second, 0));
    assert_int_equal(json_integer_value(json_object_get(tree, "cost")),
                     (int)cost_of_links(channel, second, second + 1));
    json_decref(answer);
    history_free_trees(&question);
}

TEST(the_bills_add_up_to_the_cost_of_the_links_over_any_period)
{
    check_bills(0, SECONDS);
    for (int round = 0; round < 60; round++) {
        int from = below(SECONDS);
        check_bills(from, from + below(SECONDS - from + 1));
    }
}

TEST(the_tree_of_each_moment_comes_back)
{
    for (int second = 0; second < SECONDS; second++)
        check_tree(second % CHANNELS, second);
}

static json_t *bills_of(int from, int to, http_page page)
{
    db_period period = {.from = from * SCOPE_SECOND, .to = to * SCOPE_SECOND};
    history_question question = {&world.history, .dates = period, .period = period, .page = page};
    assert_true(history_make_bills(&question));
    return question.answer;
}

TEST(the_pages_of_the_bills_make_the_whole)
{
    json_t *whole = bills_of(3, 300, (http_page){0, HTTP_MAX_PAGE}), *joined = json_array();
    for (size_t offset = 0; offset < (size_t)CHANNELS * HOSTS; offset += 5) {
        json_t *page = bills_of(3, 300, (http_page){offset, 5});
        json_array_extend(joined, json_object_get(page, "bills"));
        json_decref(page);
        if (offset == 10)
            json_decref(bills_of(0, 7, (http_page){1, 1}));
    }
    for (size_t i = 0; i < (size_t)CHANNELS * HOSTS; i++) {
        const json_t *one = json_array_get(json_object_get(whole, "bills"), i), *other = json_array_get(joined, i);
        assert_true(json_equal(json_object_get(one, "seconds"), json_object_get(other, "seconds")));
    }
    json_decref(joined);
    json_decref(whole);
}

/* A `keep` of 400 s makes days of 100 s. The cap bites again and again, so each day is added up in several steps. */
TEST(the_bills_outlive_the_cap_on_stays)
{
    int64_t since = 0;
    for (uint64_t most = 380; most >= 120; most -= 20)
        assert_true(history_tidy(&world.history, &(history_settings){SECONDS * SCOPE_SECOND, most},
                                 (SECONDS - 1) * SCOPE_SECOND));
    assert_true(db_history_since(world.history.state, &since));
    int first = (int)(since / SCOPE_SECOND);
    assert_in_range(first, 201, SECONDS - 20);
    check_bills(0, SECONDS);
    check_bills(100, 200);
    for (int round = 0; round < 20; round++) {
        int from = first + below(SECONDS - first);
        check_bills(from, from + below(SECONDS - from + 1));
    }
    json_t *answer = bills_of(130, 170, (http_page){0, 1});
    assert_true(json_is_true(json_object_get(answer, "rounded")));
    assert_true(json_number_value(json_object_get(answer, "from")) == 100);
    assert_true(json_number_value(json_object_get(answer, "to")) == 200);
    assert_true(fabs(3600 * json_number_value(json_object_get(answer, "amount")) - cost_of_links(0, 100, 200) -
                     cost_of_links(1, 100, 200)) < 1e-6);
    json_decref(answer);
}

TEST(pruning_leaves_what_remains_exact)
{
    int64_t since = 0;
    db_begin(world.history.state, DB_SOFT);
    db_history_prune(world.history.state, 50 * SCOPE_SECOND, 100);
    assert_true(db_commit(world.history.state) && db_history_since(world.history.state, &since));
    int first = (int)(since / SCOPE_SECOND);
    assert_in_range(first, 200, SECONDS - 20);
    check_bills(first, SECONDS);
    check_tree(0, first);
}

/* Three tunnels of one key, of which two overlap, and another key behind the same NAT. Each has a link of cost 1. */
TEST(a_key_has_one_bill_whatever_its_tags)
{
    static const struct {
        uint32_t payer;
        int began, ended;
    } stays[] = {{7, 0, 2}, {7, 1, 3}, {7, 5, 6}, {8, 0, 1}};
    const int64_t start = 2 * SCOPE_SECOND * SECONDS;
    db_begin(world.history.state, DB_SOFT);
    for (uint32_t i = 0; i < SCOPE_COUNT_OF(stays); i++) {
        db_stay_key key = {channel_of(CHANNELS), .receiver = {test_address("10.2.0.1"), .tag = i + 1}, stays[i].payer};
        scope_priced_path priced = {.costs = {1}};
        assert_int_equal(scope_path_append(&priced.path, &key.receiver.address, i + 1), SCOPE_OK);
        uint8_t buffer[DB_STAY_MAX_PATH_BYTES];
        scope_writer writer = scope_writer_over(buffer, sizeof buffer);
        db_stay_write_path(&writer, &priced);
        db_stay_begin(world.history.state, &key, (scope_thresholds){0}, scope_writer_bytes(&writer),
                      start + stays[i].began * SCOPE_SECOND);
        db_stay_end(world.history.state, &key, start + stays[i].ended * SCOPE_SECOND);
    }
    assert_true(db_commit(world.history.state));
    history_question question = {&world.history, .period = {channel_of(CHANNELS), start, start + SCOPE_MINUTE},
                                 .page = {0, HTTP_MAX_PAGE}};
    assert_true(history_make_bills(&question));
    const json_t *bills = json_object_get(question.answer, "bills"), *first = json_array_get(bills, 0);
    assert_int_equal(json_array_size(bills), 2);
    assert_true(json_number_value(json_object_get(first, "seconds")) == 4);
    assert_true(fabs(3600 * json_number_value(json_object_get(first, "amount")) - 5) < 1e-6);
    json_decref(question.answer);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_bills_add_up_to_the_cost_of_the_links_over_any_period),
        cmocka_unit_test(the_tree_of_each_moment_comes_back),
        cmocka_unit_test(the_pages_of_the_bills_make_the_whole),
        cmocka_unit_test(the_bills_outlive_the_cap_on_stays),
        cmocka_unit_test(pruning_leaves_what_remains_exact),
        cmocka_unit_test(a_key_has_one_bill_whatever_its_tags),
    };
    return cmocka_run_group_tests(tests, record_world, forget_world);
}
