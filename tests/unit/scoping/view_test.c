#include "libscope/scoping/view/follower.h"
#include "libscope/scoping/view/publisher.h"
#include "tests/unit/scoping/audience.h"
#include "tests/unit/support/test.h"

#include <string.h>

static struct {
    scope_random random;
    scope_identity identity;
    scope_channel channel;
    scope_tree *tree;
    scope_view_publisher *publisher;
    scope_view_follower *follower;
    scope_view_position position;
} rig;

static scope_tree_receiver *place(unsigned host, const char *letters)
{
    scope_receiver_id id = audience_host_id(host);
    scope_path path = audience_path(letters);
    return scope_tree_place(rig.tree, &id, &path);
}

static int open_rig(__attribute__((unused)) void **state)
{
    rig.random = test_random();
    rig.identity = scope_identity_generate(&rig.random);
    rig.channel = (scope_channel){test_address("192.0.2.1"), test_address("232.1.1.1")};
    rig.tree = scope_tree_new(NULL, &rig.random);
    for (unsigned host = 0; host < 300; host++)
        place(host, host % 2 ? "abc" : "a?d");
    rig.publisher = scope_view_publisher_new(&rig.channel, rig.tree, &rig.identity, &rig.random, 0);
    rig.follower = scope_view_follower_new(&rig.channel, &rig.identity.public_key, &rig.random);
    rig.position = scope_view_publisher_position(rig.publisher);
    scope_view_follower_expect(rig.follower, &rig.position);
    return 0;
}

static int close_rig(__attribute__((unused)) void **state)
{
    scope_view_follower_free(rig.follower);
    scope_view_publisher_free(rig.publisher);
    scope_tree_free(rig.tree);
    return 0;
}

static scope_result hand_over(uint32_t index)
{
    scope_bytes piece = scope_view_publisher_piece(rig.publisher, rig.position.number, index);
    assert_in_range(piece.size, 1, SCOPE_VIEW_PIECE_SIZE);
    return scope_view_follower_receive(rig.follower, piece, &index);
}

TEST(pieces_and_deltas_come_together_in_any_order)
{
    scope_tree_receiver *leaver = place(1, "abc");
    scope_view_publisher_removed(rig.publisher, &leaver->id);
    scope_tree_remove(rig.tree, leaver);
    scope_view_publisher_placed(rig.publisher, place(2, "axy"));
    rig.position = scope_view_publisher_position(rig.publisher);
    assert_true(rig.position.piece > 3);
    for (uint32_t index = rig.position.piece; index-- > 1;)
        assert_int_equal(hand_over(index), SCOPE_OK);
    assert_int_equal(hand_over(1), SCOPE_EXISTS);
    assert_null(scope_view_follower_tree(rig.follower));

    uint32_t number;
    uint32_t missing[4];
    assert_int_equal(scope_view_follower_missing(rig.follower, &number, missing, 4), 1);
    assert_int_equal(hand_over(missing[0]), SCOPE_OK);
    const scope_tree *copy = scope_view_follower_tree(rig.follower);
    assert_int_equal(copy->receivers.count, 299);
    assert_int_equal(copy->links.count, 7);
    SCOPE_MAP_EACH (scope_tree_link, link, &rig.tree->links)
        assert_int_equal(((scope_tree_link *)scope_map_find(&copy->links, &link->name))->receivers, link->receivers);
}

TEST(a_piece_with_any_byte_changed_is_not_taken)
{
    uint32_t last = rig.position.piece - 1;
    scope_bytes piece = scope_view_publisher_piece(rig.publisher, rig.position.number, last);
    uint8_t copy[SCOPE_VIEW_PIECE_SIZE];
    for (size_t i = 0; i < piece.size; i++) {
        uint32_t index;
        memcpy(copy, piece.data, piece.size);
        copy[i] ^= 1;
        assert_int_not_equal(scope_view_follower_receive(rig.follower, (scope_bytes){copy, piece.size}, &index),
                             SCOPE_OK);
    }
    assert_int_equal(hand_over(last), SCOPE_OK);
}

TEST(a_piece_from_an_earlier_run_of_the_source_is_not_taken)
{
    rig.position.series++;
    scope_view_follower_expect(rig.follower, &rig.position);
    assert_int_equal(hand_over(0), SCOPE_EXISTS);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test_setup_teardown(pieces_and_deltas_come_together_in_any_order, open_rig, close_rig),
        cmocka_unit_test_setup_teardown(a_piece_with_any_byte_changed_is_not_taken, open_rig, close_rig),
        cmocka_unit_test_setup_teardown(a_piece_from_an_earlier_run_of_the_source_is_not_taken, open_rig, close_rig),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
