#include "libscope/host/kernel_groups.h"
#include "tests/unit/support/test.h"

#include <arpa/inet.h>
#include <stdio.h>

static void assert_group(const scope_map *groups, const char *group, const char *sources, bool certain)
{
    scope_address address = test_address(group);
    const scope_kernel_group *found = scope_map_find(groups, &address);
    assert_non_null(found);
    assert_string_equal(scope_filter_text(&found->filter).text, sources);
    assert_int_equal(found->certain, certain);
}

TEST(ipv4_filters_follow_from_the_counts_of_sockets)
{
    static const struct {
        uint32_t group;
        unsigned sockets;
    } rows[] = {{0xe0000001, 1}, {0xef010101, 2}, {0xe8010102, 2}, {0xef010103, 1},
                {0xef010104, 2}, {0xef010105, 2}, {0xef010106, 2}};
    char members[1024] = "Idx\tDevice    : Count Querier\tGroup    Users Timer\tReporter\n"
                         "1\tlo        :     1      V3\n\t\t\t\tEF0909EF     1 0:00000000\t\t0\n"
                         "12\tlong-device-name:     7      V3\n";
    FILE *text = fmemopen(members, sizeof members, "a");
    for (size_t i = 0; i < SCOPE_COUNT_OF(rows); i++)
        fprintf(text, "\t\t\t\t%08X %5u 0:00000000\t\t0\n", htonl(rows[i].group), rows[i].sockets);
    fclose(text);
    char filters[] = "Idx Device        MCA        SRC    INC    EXC\n"
                     "  1     lo 0xef010101 0x0a000009      1      0\n"
                     " 12 long-d 0xe8010102 0x0a000002      1      0\n"
                     " 12 long-d 0xe8010102 0x0a000001      2      0\n"
                     " 12 long-d 0xef010103 0x0a000001      0      1\n"
                     " 12 long-d 0xef010104 0x0a000001      1      0\n"
                     " 12 long-d 0xef010105 0x0a000001      0      1\n"
                     " 12 long-d 0xef010106 0x0a000001      1      0\n"
                     " 12 long-d 0xef010106 0x0a000002      1      0\n";
    scope_random random = test_random();
    scope_map groups;
    scope_kernel_groups_init(&groups, &random);
    scope_kernel_groups_parse(&groups, SCOPE_IPV4, 12, members, filters);
    assert_int_equal(groups.count, 6);
    assert_group(&groups, "239.1.1.1", "any", true);
    assert_group(&groups, "232.1.1.2", "10.0.0.1 10.0.0.2", true);
    assert_group(&groups, "239.1.1.3", "any but 10.0.0.1", true);
    assert_group(&groups, "239.1.1.4", "any", true);
    assert_group(&groups, "239.1.1.5", "any", false);
    assert_group(&groups, "239.1.1.6", "10.0.0.1 10.0.0.2", false);
    scope_kernel_groups_clear(&groups);
}

TEST(ipv6_tables_read_alike)
{
    char members[] = "2    eth0            ff020000000000000000000000000001     1 0000000C 0\n"
                     "2    eth0            ff3e0000000000000000000080000001     1 00000004 0\n"
                     "3    eth1            ff150000000000000000000000000001     1 00000004 0\n";
    char filters[] = "Idx Device                Multicast Address                   Source Address    INC    EXC\n"
                     "  2   eth0 ff3e0000000000000000000080000001 20010db8000000000000000000000001      1      0\n";
    scope_random random = test_random();
    scope_map groups;
    scope_kernel_groups_init(&groups, &random);
    scope_kernel_groups_parse(&groups, SCOPE_IPV6, 2, members, filters);
    assert_int_equal(groups.count, 1);
    assert_group(&groups, "ff3e::8000:1", "2001:db8::1", true);
    scope_kernel_groups_clear(&groups);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(ipv4_filters_follow_from_the_counts_of_sockets),
        cmocka_unit_test(ipv6_tables_read_alike),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
