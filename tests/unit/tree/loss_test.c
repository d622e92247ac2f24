#include "tests/unit/support/test.h"

#include "libscope/tree/loss.h"

#include <math.h>

enum { LINKS = 40, HOSTS = 30, NONE = -1 };

/* Link 0 is the source's LAN. */
typedef struct network {
    int parent[LINKS];
    int lan[HOSTS];
    scope_loss_report reports[HOSTS];
    int hosts;
    scope_loss_finding findings[LINKS + HOSTS];
    uint64_t named[LINKS + HOSTS]; /* a bit for each link */
    int host_named;
    size_t finding_count;
} network;

static uint64_t links_above(const network *net, int link)
{
    uint64_t links = 0;
    for (; link > 0; link = net->parent[link])
        links |= UINT64_C(1) << link;
    return links;
}

static scope_loss_report report_of(void *net, const scope_tree_receiver *receiver)
{
    return ((network *)net)->reports[receiver->id.tag];
}

static void keep(void *context, const scope_loss_finding *finding)
{
    network *net = context;
    uint64_t *named = &net->named[net->finding_count];
    const scope_tree_node *node = finding->last;
    *named = 0;
    for (unsigned i = 0; i < finding->links; i++, node = node->at.parent)
        *named |= UINT64_C(1) << node->at.link->name.address.bytes[3];
    net->host_named = finding->host ? (int)finding->host->id.tag : NONE;
    net->findings[net->finding_count++] = *finding;
}

static void locate(network *net)
{
    scope_random random;
    scope_random_init_seeded(&random, 1);
    scope_tree *tree = scope_tree_new(NULL, &random);
    for (int host = 0; host < net->hosts; host++) {
        scope_path path = {0};
        for (uint32_t link = 1; link < LINKS; link++) {
            scope_address address = scope_address_from_u32(0x0a000000 + link);
            if (links_above(net, net->lan[host]) >> link & 1)
                assert_int_equal(scope_path_append(&path, &address, 0), SCOPE_OK);
        }
        assert_non_null(
            scope_tree_place(tree, &(scope_receiver_id){test_address("10.9.9.9"), .tag = (uint32_t)host}, &path));
    }
    net->finding_count = 0;
    scope_loss_locate(tree, &(scope_loss_callbacks){report_of, keep, net});
    scope_tree_free(tree);
}

static uint64_t reporters_below(const network *net, int link)
{
    uint64_t hosts = 0;
    for (int host = 0; host < net->hosts; host++)
        hosts |= (links_above(net, net->lan[host]) >> link & (net->reports[host].expected > 0)) << host;
    return hosts;
}

/* By definition: the links that no report can tell from this one. */
static uint64_t links_like(const network *net, int lossy)
{
    uint64_t links = 0;
    for (int link = 1; link < LINKS; link++)
        links |= (uint64_t)(reporters_below(net, link) == reporters_below(net, lossy)) << link;
    return links;
}

/* Each host reports on its own 2,000 of a stream's 3,000 packets, and a fifth report nothing. */
static void make_lossy_network(network *net, int lossy, scope_random *random)
{
    *net = (network){.hosts = HOSTS};
    for (int link = 1; link < LINKS; link++)
        net->parent[link] = link - 1 - (int)scope_random_below(random, (uint64_t)SCOPE_MIN(link, 6));
    uint32_t lost_before[3001] = {0};
    for (int packet = 0; packet < 3000; packet++)
        lost_before[packet + 1] = lost_before[packet] + (scope_random_fraction(random) < 0.1);
    for (int host = 0; host < HOSTS; host++) {
        net->lan[host] = (int)scope_random_below(random, LINKS);
        uint64_t first = scope_random_below(random, 1000);
        bool below = links_above(net, net->lan[host]) >> lossy & 1;
        if (scope_random_below(random, 5) > 0)
            net->reports[host] = (scope_loss_report){2000, below ? lost_before[first + 2000] - lost_before[first] : 0};
    }
}

TEST(one_lossy_link_is_named_with_those_that_reports_cannot_tell_from_it)
{
    scope_random random = test_random();
    int runs = 0;
    for (int round = 0; round < 500; round++) {
        network net;
        int lossy = 1 + (int)scope_random_below(&random, LINKS - 1);
        make_lossy_network(&net, lossy, &random);
        locate(&net);
        assert_int_equal(net.finding_count, reporters_below(&net, lossy) != 0);
        if (net.finding_count == 0)
            continue;
        assert_int_equal(net.named[0], links_like(&net, lossy));
        assert_true(fabs(net.findings[0].loss - 0.1) < 0.035);
        runs += net.findings[0].links > 1;
    }
    assert_in_range(runs, 50, 450);
}

TEST(loss_below_loss_is_a_share_of_what_got_that_far)
{
    network net = {.parent = {0, 0, 1, 1}, .lan = {2, 3}, .reports = {{1000, 200}, {1000, 600}}, .hosts = 2};
    locate(&net);
    assert_int_equal(net.finding_count, 2);
    assert_int_equal(net.named[0], 1 << 3);
    assert_true(fabs(net.findings[0].loss - 0.5) < 1e-9);
    assert_int_equal(net.named[1], 1 << 1);
    assert_true(fabs(net.findings[1].loss - 0.2) < 1e-9);
}

TEST(loss_that_a_neighbour_on_the_lan_lacks_is_in_the_host)
{
    network net = {.lan = {1, 1}, .reports = {{1000, 0}, {1000, 90}}, .hosts = 2};
    locate(&net);
    assert_int_equal(net.finding_count, 1);
    assert_int_equal(net.named[0], 0);
    assert_int_equal(net.host_named, 1);
}

TEST(a_short_lucky_report_does_not_clear_a_link)
{
    network net = {.parent = {0, 0, 1, 1, 1}, .lan = {2, 3, 4}, .reports = {{8, 0}, {900, 95}, {900, 84}}, .hosts = 3};
    locate(&net);
    assert_int_equal(net.finding_count, 1);
    assert_int_equal(net.named[0], 1 << 1);
}

TEST(a_few_lost_packets_are_not_named)
{
    network net = {.lan = {1, 2}, .reports = {{100, 4}, {100000, 900}}, .hosts = 2};
    locate(&net);
    assert_int_equal(net.finding_count, 0);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(one_lossy_link_is_named_with_those_that_reports_cannot_tell_from_it),
        cmocka_unit_test(loss_below_loss_is_a_share_of_what_got_that_far),
        cmocka_unit_test(loss_that_a_neighbour_on_the_lan_lacks_is_in_the_host),
        cmocka_unit_test(a_short_lucky_report_does_not_clear_a_link),
        cmocka_unit_test(a_few_lost_packets_are_not_named),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
