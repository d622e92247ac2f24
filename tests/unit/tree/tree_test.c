#include "libscope/tree/branch.h"
#include "tests/unit/support/test.h"

#include <stdlib.h>
#include <string.h>

enum { HOSTS = 40, LINKS = 60 };

static scope_random chance;
static unsigned told[HOSTS];

static void note_told(__attribute__((unused)) void *context, scope_tree_receiver *receiver)
{
    told[receiver->id.tag]++;
}

static uint32_t odd_costs(__attribute__((unused)) void *context, const scope_link *link)
{
    return link->address.bytes[3] % 4;
}

static scope_tree *new_tree(bool priced)
{
    chance = test_random();
    return scope_tree_new(&(scope_tree_callbacks){priced ? odd_costs : NULL, note_told}, &chance);
}

static scope_receiver_id host(unsigned number)
{
    return (scope_receiver_id){.address = scope_address_from_u32(0xc0000200 + number), .tag = number};
}

/* A letter is a link, and "?" a silent hop. */
static scope_path path_of(const char *letters)
{
    scope_path path = {0};
    for (; *letters; letters++) {
        scope_address address = scope_address_from_u32(0x0a000000U + (unsigned char)*letters);
        assert_int_equal(*letters == '?' ? scope_path_append_silent(&path, &address)
                                         : scope_path_append(&path, &address, 0),
                         SCOPE_OK);
    }
    return path;
}

static scope_tree_receiver *place(scope_tree *tree, unsigned number, const char *letters)
{
    scope_receiver_id id = host(number);
    scope_path path = path_of(letters);
    return scope_tree_place(tree, &id, &path);
}

static scope_mhc mhc_of(const scope_tree *tree, unsigned number, const char *letters)
{
    scope_receiver_id id = host(number);
    scope_path path = path_of(letters);
    scope_branch branch;
    assert_true(scope_tree_branch(tree, &id, &path, &branch));
    return scope_branch_mhc(&branch);
}

#define assert_mhc(mhc, least, most) \
    do { \
        assert_int_equal((mhc).low, (least)); \
        assert_int_equal((mhc).high, (most)); \
    } while (0)

TEST(two_receivers_on_one_lan_cost_nothing)
{
    scope_tree *tree = new_tree(false);
    const scope_tree_receiver *first = place(tree, 1, "abc");
    assert_mhc(scope_tree_mhc(tree, first), 3, 3);
    assert_mhc(mhc_of(tree, 2, "abc"), 0, 0);
    place(tree, 2, "abc");
    assert_mhc(scope_tree_mhc(tree, first), 0, 0);
    assert_mhc(scope_tree_mhc(tree, place(tree, 3, "")), 0, 0);
    scope_tree_free(tree);
}

TEST(a_gap_above_a_known_link_closes)
{
    scope_tree *tree = new_tree(false);
    place(tree, 1, "abcd");
    assert_mhc(mhc_of(tree, 2, "??ce"), 1, 1);
    place(tree, 2, "??ce");
    assert_int_equal(tree->links.count, 5);
    assert_int_equal(tree->silent_links, 0);
    scope_tree_free(tree);
}

TEST(a_later_path_closes_an_earlier_gap)
{
    scope_tree *tree = new_tree(false);
    const scope_tree_receiver *first = place(tree, 1, "a??de");
    assert_int_equal(tree->silent_links, 2);
    const scope_tree_receiver *second = place(tree, 2, "abcdf");
    assert_int_equal(tree->silent_links, 0);
    assert_int_equal(tree->links.count, 6);
    assert_mhc(scope_tree_mhc(tree, first), 1, 1);
    assert_mhc(scope_tree_mhc(tree, second), 1, 1);
    scope_tree_free(tree);
}

TEST(the_silent_hops_of_two_branches_are_not_one_link)
{
    scope_tree *tree = new_tree(false);
    const scope_tree_receiver *first = place(tree, 1, "a?c");
    assert_mhc(scope_tree_mhc(tree, first), 3, 3);
    assert_mhc(mhc_of(tree, 2, "x?d"), 3, 3);
    assert_mhc(mhc_of(tree, 2, "a?d"), 1, 2);
    assert_mhc(mhc_of(tree, 2, "abd"), 1, 2);
    assert_mhc(mhc_of(tree, 2, "a??e"), 1, 3);
    place(tree, 2, "a?d");
    assert_int_equal(tree->links.count, 5);
    assert_mhc(scope_tree_mhc(tree, first), 1, 2);
    scope_tree_free(tree);
}

TEST(a_silent_lan_is_tied_to_its_receiver)
{
    scope_tree *tree = new_tree(false);
    place(tree, 1, "a?");
    assert_mhc(scope_tree_mhc(tree, place(tree, 2, "a?")), 0, 1);
    assert_int_equal(tree->links.count, 3);
    scope_tree_free(tree);
}

TEST(a_path_with_a_loop_changes_nothing)
{
    scope_tree *tree = new_tree(false);
    scope_path path = path_of("abc");
    path.links[2] = path.links[0];
    scope_receiver_id id = host(1);
    assert_null(scope_tree_place(tree, &id, &path));
    assert_int_equal(tree->links.count + tree->receivers.count, 0);
    scope_tree_free(tree);
}

/* The definition itself, over plain strings. */
typedef struct model {
    char paths[HOSTS][LINKS + 1];
    bool member[HOSTS];
} model;

static uint32_t model_mhc(const model *truth, unsigned who, bool priced)
{
    uint32_t cost = 0;
    for (const char *link = truth->paths[who]; *link; link++) {
        bool shared = false;
        for (unsigned other = 0; other < HOSTS; other++)
            shared = shared || (other != who && truth->member[other] && strchr(truth->paths[other], *link));
        if (!shared)
            cost += priced ? (uint32_t)*link % 4 : 1;
    }
    return cost;
}

static void draw_path(const int *parents, char *letters)
{
    char upward[LINKS];
    size_t length = 0;
    for (int link = (int)scope_random_below(&chance, LINKS); link >= 0; link = parents[link])
        upward[length++] = (char)('A' + link);
    for (size_t i = 0; i < length; i++)
        letters[i] = upward[length - 1 - i];
    letters[length] = '\0';
}

static void change_at_random(scope_tree *tree, model *truth, const int *parents, unsigned who)
{
    scope_receiver_id id = host(who);
    if (truth->member[who]) {
        scope_tree_remove(tree, scope_tree_find(tree, &id));
    } else {
        draw_path(parents, truth->paths[who]);
        place(tree, who, truth->paths[who]);
    }
    truth->member[who] = !truth->member[who];
}

/* Returns how many others' MHC changed, each of whom must have been told. */
static unsigned check_against(const scope_tree *tree, const model *before, const model *truth, unsigned who,
                              bool priced)
{
    unsigned changed = 0;
    for (unsigned i = 0; i < HOSTS; i++) {
        scope_receiver_id id = host(i);
        uint32_t expected = model_mhc(truth, i, priced);
        assert_mhc(mhc_of(tree, i, truth->paths[i]), expected, expected);
        if (!truth->member[i])
            continue;
        assert_mhc(scope_tree_mhc(tree, scope_tree_find(tree, &id)), expected, expected);
        if (i != who && expected != model_mhc(before, i, priced)) {
            assert_true(told[i] > 0);
            changed++;
        }
    }
    return changed;
}

static void run_against_model(bool routes_move)
{
    scope_tree *tree = new_tree(routes_move);
    int parents[LINKS];
    for (int link = 0; link < LINKS; link++)
        parents[link] = (int)scope_random_below(&chance, (uint64_t)link + 1) - 1;
    model truth = {0};
    for (int step = 0; step < 1000; step++) {
        model before = truth;
        memset(told, 0, sizeof told);
        unsigned who = (unsigned)scope_random_below(&chance, HOSTS);
        if (routes_move && step % 3 == 0 && truth.member[who]) {
            uint64_t moved = scope_random_below(&chance, LINKS);
            parents[moved] = (int)scope_random_below(&chance, moved + 1) - 1;
            draw_path(parents, truth.paths[who]);
            place(tree, who, truth.paths[who]);
        } else {
            change_at_random(tree, &truth, parents, who);
        }
        assert_true(check_against(tree, &before, &truth, who, routes_move) <= (routes_move ? HOSTS : 1));
    }
    SCOPE_MAP_EACH (scope_tree_receiver, receiver, &tree->receivers)
        scope_tree_remove(tree, receiver);
    assert_int_equal(tree->links.count + tree->nodes.count + tree->cost, 0);
    scope_tree_free(tree);
}

TEST(in_a_tree_a_change_concerns_one_other_member_at_most)
{
    run_against_model(false);
}

TEST(costs_are_counted_along_each_path_while_routes_move)
{
    run_against_model(true);
}

TEST(the_true_mhc_lies_within_the_range_that_silent_hops_leave)
{
    scope_tree *tree = new_tree(false);
    int parents[LINKS];
    for (int link = 0; link < LINKS; link++)
        parents[link] = (int)scope_random_below(&chance, (uint64_t)link + 1) - 1;
    model truth = {0};
    for (int step = 0; step < 1000; step++) {
        unsigned who = (unsigned)scope_random_below(&chance, HOSTS);
        scope_receiver_id id = host(who);
        char heard[LINKS + 1];
        truth.member[who] = !truth.member[who];
        if (!truth.member[who]) {
            scope_tree_remove(tree, scope_tree_find(tree, &id));
            continue;
        }
        draw_path(parents, truth.paths[who]);
        memcpy(heard, truth.paths[who], sizeof heard);
        for (char *link = heard; *link; link++)
            *link = (char)(*link % 4 == 0 ? '?' : *link);
        scope_mhc mhc = scope_tree_mhc(tree, place(tree, who, heard));
        assert_in_range(model_mhc(&truth, who, false), mhc.low, mhc.high);
    }
    scope_tree_free(tree);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(two_receivers_on_one_lan_cost_nothing),
        cmocka_unit_test(a_gap_above_a_known_link_closes),
        cmocka_unit_test(a_later_path_closes_an_earlier_gap),
        cmocka_unit_test(the_silent_hops_of_two_branches_are_not_one_link),
        cmocka_unit_test(a_silent_lan_is_tied_to_its_receiver),
        cmocka_unit_test(a_path_with_a_loop_changes_nothing),
        cmocka_unit_test(in_a_tree_a_change_concerns_one_other_member_at_most),
        cmocka_unit_test(costs_are_counted_along_each_path_while_routes_move),
        cmocka_unit_test(the_true_mhc_lies_within_the_range_that_silent_hops_leave),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
