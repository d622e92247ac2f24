#include "libsession/keys/tree.h"

#include "libscope/base/memory.h"
#include "tests/unit/support/test.h"

#include <string.h>

typedef struct holder {
    bool in;
    session_key_leaf leaf;
    session_key_path path;
} holder;

static uint8_t buffer[1 << 16];

static void add(session_key_tree *tree, holder *member, scope_random *random)
{
    scope_key key = scope_key_generate(random);
    assert_true(session_key_tree_add(tree, &key, &member->leaf));
    session_key_path_init(&member->path, &key);
    member->in = true;
}

static scope_bytes rekey(session_key_tree *tree)
{
    scope_writer out = scope_writer_over(buffer, sizeof buffer);
    session_key_tree_rekey(tree, &out);
    assert_false(out.failed);
    return scope_writer_bytes(&out);
}

static bool apply(session_key_path *path, scope_bytes bytes)
{
    scope_reader in = scope_reader_over(bytes);
    return session_key_path_apply(path, &in);
}

static bool read_path(session_key_path *path, scope_bytes bytes)
{
    scope_reader in = scope_reader_over(bytes);
    return session_key_path_read(path, &in);
}

static scope_bytes write_path(session_key_tree *tree, session_key_leaf leaf, uint8_t bytes[SESSION_KEY_PATH_SIZE])
{
    scope_writer out = scope_writer_over(bytes, SESSION_KEY_PATH_SIZE);
    session_key_tree_write_path(tree, leaf, &out);
    assert_int_equal(scope_writer_bytes(&out).size, SESSION_KEY_PATH_SIZE);
    return scope_writer_bytes(&out);
}

static void catch_up(session_key_tree *tree, holder *member)
{
    uint8_t bytes[SESSION_KEY_PATH_SIZE];
    assert_true(read_path(&member->path, write_path(tree, member->leaf, bytes)));
}

static bool has_root(const session_key_tree *tree, const holder *member)
{
    return memcmp(session_key_tree_root(tree), session_key_path_root(&member->path), sizeof(scope_key)) == 0;
}

static session_key_tree *tree_of(holder *members, size_t count, scope_random *random)
{
    session_key_tree *tree = session_key_tree_new(random);
    for (size_t i = 0; i < count; i++)
        add(tree, &members[i], random);
    rekey(tree);
    for (size_t i = 0; i < count; i++)
        catch_up(tree, &members[i]);
    return tree;
}

TEST(one_removal_from_a_full_tree_fits_one_datagram)
{
    scope_random random = test_random();
    holder *members = scope_allocate(SESSION_KEY_TREE_CAPACITY, sizeof *members);
    session_key_tree *tree = tree_of(members, SESSION_KEY_TREE_CAPACITY, &random);
    session_key_leaf spare = 0;
    assert_false(session_key_tree_add(tree, &(scope_key){0}, &spare));

    session_key_tree_remove(tree, members[700].leaf);
    scope_bytes bytes = rekey(tree);
    assert_int_equal(bytes.size, SESSION_KEY_REKEY_SIZE);
    assert_true(bytes.size <= 1100);
    for (size_t i = 0; i < SESSION_KEY_TREE_CAPACITY; i++) {
        assert_int_equal(apply(&members[i].path, bytes), i != 700);
        assert_int_equal(has_root(tree, &members[i]), i != 700);
    }
    session_key_tree_free(tree);
    free(members);
}

static void assert_shares_no_key(const session_key_path *gone, const session_key_path *current)
{
    for (size_t i = 0; i <= SESSION_KEY_TREE_DEPTH; i++)
        assert_memory_not_equal(&gone->keys[i], &current->keys[i], sizeof(scope_key));
}

TEST(random_batches_reach_those_who_stay_and_nobody_else)
{
    scope_random random = test_random();
    holder members[24] = {0};
    session_key_tree *tree = session_key_tree_new(&random);

    for (int round = 0; round < 200; round++) {
        for (uint64_t changes = scope_random_below(&random, 6); changes > 0; changes--) {
            holder *member = &members[scope_random_below(&random, SCOPE_COUNT_OF(members))];
            if (member->in) {
                session_key_tree_remove(tree, member->leaf);
                member->in = false;
            } else {
                add(tree, member, &random);
            }
        }
        scope_bytes bytes = rekey(tree);
        for (holder *member = members; member < members + SCOPE_COUNT_OF(members); member++) {
            bool stayed = member->in && member->path.generation != 0;
            assert_int_equal(apply(&member->path, bytes), stayed);
            if (member->in && !stayed)
                catch_up(tree, member);
            assert_int_equal(has_root(tree, member), member->in);
        }
        for (size_t i = 0; i < SCOPE_COUNT_OF(members) * SCOPE_COUNT_OF(members); i++) {
            const holder *gone = &members[i / SCOPE_COUNT_OF(members)];
            const holder *current = &members[i % SCOPE_COUNT_OF(members)];
            if (!gone->in && current->in)
                assert_shares_no_key(&gone->path, &current->path);
        }
    }
    session_key_tree_free(tree);
}

TEST(a_missed_rekey_is_noticed_and_repaired_by_the_path)
{
    scope_random random = test_random();
    holder members[3] = {0};
    session_key_tree *tree = tree_of(members, 3, &random);
    uint8_t old[SESSION_KEY_PATH_SIZE];
    scope_bytes old_path = write_path(tree, members[0].leaf, old);

    session_key_tree_remove(tree, members[1].leaf);
    scope_writer too_small = scope_writer_over(buffer, 40);
    session_key_tree_rekey(tree, &too_small);
    assert_true(too_small.failed);
    assert_false(has_root(tree, &members[0]));

    session_key_path before = members[0].path;
    assert_false(apply(&members[0].path, rekey(tree)));
    assert_memory_equal(before.keys, members[0].path.keys, sizeof before.keys);
    catch_up(tree, &members[0]);
    assert_false(read_path(&members[0].path, old_path));
    assert_false(read_path(&members[2].path, old_path));
    assert_true(has_root(tree, &members[0]));
    session_key_tree_free(tree);
}

TEST(a_damaged_or_replayed_rekey_changes_nothing)
{
    scope_random random = test_random();
    holder members[2] = {0};
    session_key_tree *tree = tree_of(members, 2, &random);
    session_key_tree_remove(tree, members[1].leaf);
    scope_bytes bytes = rekey(tree);

    for (size_t i = 0; i < bytes.size; i++) {
        assert_false(apply(&members[0].path, (scope_bytes){bytes.data, i}));
        buffer[i] ^= 0x10;
        assert_false(apply(&members[0].path, bytes));
        buffer[i] ^= 0x10;
    }
    assert_true(apply(&members[0].path, bytes));
    assert_false(apply(&members[0].path, bytes));
    assert_true(has_root(tree, &members[0]));
    session_key_tree_free(tree);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(one_removal_from_a_full_tree_fits_one_datagram),
        cmocka_unit_test(random_batches_reach_those_who_stay_and_nobody_else),
        cmocka_unit_test(a_missed_rekey_is_noticed_and_repaired_by_the_path),
        cmocka_unit_test(a_damaged_or_replayed_rekey_changes_nothing),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
