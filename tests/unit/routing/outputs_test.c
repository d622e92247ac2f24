/* The way to a source, and the outputs of its channels, on one router with links 1 to 4. It is 10.0.L.1 on link L. */

#include "libscope/routing/demand.h"
#include "libscope/routing/next_hop.h"
#include "tests/unit/support/test.h"

enum { LINKS = 4, NO_ROW = -1, NEAR = 100, OTHER = 101, FAR = 102 /* sources, all behind link 1 */ };

typedef struct bench {
    scope_random random;
    scope_time now;
    scope_pim *pim;
    scope_demand *demand;
    int rows[256];   /* by the source's last byte: a bit for each output, and bit 0 if it is held */
    unsigned closed; /* a link that may not be an output */
    uint64_t packets;
    unsigned complaints;
} bench;

static scope_address address(unsigned link, unsigned host)
{
    return scope_address_from_u32(10U << 24 | link << 8 | host);
}

static scope_channel channel(unsigned source)
{
    return (scope_channel){source ? address(1, source) : scope_address_any(SCOPE_IPV4),
                           scope_address_from_u32(0xef010101)};
}

static void ignore_packet(void *context, unsigned link, const scope_ip_packet *packet)
{
    (void)context, (void)link, (void)packet;
}

static scope_pim_route find_route(void *context, const scope_address *source)
{
    (void)context;
    return (scope_pim_route){1, *source, .on_link = true};
}

static void pass_on(void *context, const scope_channel *changed, const scope_pim_channel *state)
{
    (void)state;
    bench *self = context;
    scope_demand_channel_changed(self->demand, changed, self->now);
}

static bool may_forward(void *context, unsigned link, const scope_channel *asked)
{
    (void)asked;
    return link != ((bench *)context)->closed;
}

static void set_row(void *context, const scope_channel *changed, const scope_demand_row *row)
{
    int bits = row ? row->held : NO_ROW;
    for (size_t i = 0; row && i < row->output_count; i++)
        bits |= 1 << row->outputs[i];
    ((bench *)context)->rows[changed->source.bytes[3]] = bits;
}

static bool is_reachable(void *context, const scope_address *source)
{
    (void)context;
    return source->bytes[3] != FAR;
}

static uint64_t count_packets(void *context, const scope_channel *asked)
{
    (void)asked;
    return ((bench *)context)->packets;
}

static void on_full(void *context, const scope_channel *refused, scope_demand_table table)
{
    (void)refused, (void)table;
    ((bench *)context)->complaints++;
}

static void run(bench *self, scope_duration duration)
{
    self->now += duration;
    while (scope_time_earliest(scope_demand_deadline(self->demand), scope_pim_deadline(self->pim)) <= self->now) {
        scope_demand_advance(self->demand, self->now);
        scope_pim_advance(self->pim, self->now);
    }
}

static void open_bench(bench *self, size_t max_channels)
{
    *self = (bench){.now = SCOPE_SECOND};
    self->random = test_random();
    for (size_t i = 0; i < SCOPE_COUNT_OF(self->rows); i++)
        self->rows[i] = NO_ROW;
    scope_pim_settings settings = scope_pim_default_settings();
    settings.max_channels = max_channels;
    scope_pim_callbacks callbacks = {self, ignore_packet, find_route, pass_on, .may_forward = may_forward};
    self->pim = scope_pim_new(SCOPE_IPV4, &settings, &callbacks, &self->random);
    self->demand = scope_demand_new(
        self->pim, &(scope_demand_callbacks){self, set_row, is_reachable, count_packets, on_full}, &self->random);
    for (unsigned link = 1; link <= LINKS; link++)
        scope_pim_set_link(self->pim,
                           &(scope_pim_link_settings){link, address(link, 1), .mtu = 1500, .priority = 1,
                                                      .hello_interval = 30 * SCOPE_SECOND, .yields = true},
                           self->now);
}

static void close_bench(bench *self)
{
    scope_demand_free(self->demand);
    scope_pim_free(self->pim);
}

static void want(bench *self, unsigned link, unsigned source, scope_interest kind)
{
    scope_channel wanted = channel(source);
    assert_int_equal(scope_demand_set(self->demand, link, &wanted, kind, self->now), SCOPE_OK);
    run(self, 0);
}

static void see(bench *self, unsigned source)
{
    scope_channel seen = channel(source);
    scope_demand_add_source(self->demand, &seen, self->now);
    run(self, 0);
    scope_demand_install(self->demand, &seen);
}

static void hear(bench *self, unsigned link, unsigned host, scope_pim_hello hello)
{
    uint8_t buffer[100];
    scope_writer writer = scope_writer_over(buffer, sizeof buffer);
    scope_address sender = address(link, host);
    hello.hold_seconds = 105;
    hello.has_priority = true;
    scope_pim_write_hello(&writer, &hello);
    scope_ip_packet packet = scope_pim_finish(&writer, &sender);
    scope_pim_receive(self->pim, link, &packet, self->now);
    run(self, 0);
}

TEST(members_make_outputs_but_never_of_the_input)
{
    bench self;
    open_bench(&self, 10);
    for (unsigned link = 1; link <= 3; link++)
        want(&self, link, NEAR, SCOPE_INTEREST_WANTED);
    assert_int_equal(self.rows[NEAR], 1 << 2 | 1 << 3);
    want(&self, 2, NEAR, SCOPE_INTEREST_NONE);
    assert_int_equal(self.rows[NEAR], 1 << 3);
    scope_demand_forget_link(self.demand, 3);
    want(&self, 1, NEAR, SCOPE_INTEREST_NONE);
    assert_int_equal(self.rows[NEAR], NO_ROW);
    close_bench(&self);
}

TEST(a_join_with_no_source_gets_reachable_ones_that_it_has_not_blocked_until_they_fall_silent)
{
    bench self;
    open_bench(&self, 10);
    want(&self, 4, OTHER, SCOPE_INTEREST_WANTED);
    want(&self, 3, NEAR, SCOPE_INTEREST_BLOCKED);
    want(&self, 2, 0, SCOPE_INTEREST_WANTED);
    want(&self, 3, 0, SCOPE_INTEREST_WANTED);
    see(&self, NEAR);
    see(&self, FAR);
    assert_int_equal(self.rows[0], 0);
    assert_int_equal(self.rows[NEAR], 1 << 2);
    assert_int_equal(self.rows[OTHER], 1 << 2 | 1 << 3 | 1 << 4);
    assert_int_equal(self.rows[FAR], 0);
    for (; self.packets < 3; self.packets++)
        run(&self, 210 * SCOPE_SECOND);
    run(&self, 210 * SCOPE_SECOND);
    assert_int_equal(self.rows[NEAR], 1 << 2);
    run(&self, 210 * SCOPE_SECOND);
    assert_int_equal(self.rows[NEAR], NO_ROW);
    want(&self, 2, 0, SCOPE_INTEREST_NONE);
    want(&self, 3, 0, SCOPE_INTEREST_NONE);
    assert_int_equal(self.rows[0], NO_ROW);
    assert_int_equal(self.rows[OTHER], 1 << 4);
    close_bench(&self);
}

TEST(holds_are_counted_and_a_full_table_serves_whoever_waits_once_it_has_room)
{
    bench self;
    open_bench(&self, 1);
    scope_channel held = channel(NEAR);
    scope_demand_hold(self.demand, &held);
    scope_demand_hold(self.demand, &held);
    want(&self, 2, OTHER, SCOPE_INTEREST_WANTED);
    scope_demand_release(self.demand, &held);
    run(&self, SCOPE_SECOND);
    assert_true(self.rows[NEAR] == 1 && self.rows[OTHER] == NO_ROW && self.complaints == 1);
    scope_demand_release(self.demand, &held);
    run(&self, 0);
    run(&self, SCOPE_SECOND);
    assert_true(self.rows[NEAR] == NO_ROW && self.rows[OTHER] == 1 << 2);
    close_bench(&self);
}

TEST(a_closed_link_keeps_its_member_and_is_served_when_it_opens)
{
    bench self;
    open_bench(&self, 10);
    scope_channel asked = channel(NEAR);
    self.closed = 2;
    want(&self, 2, NEAR, SCOPE_INTEREST_WANTED);
    assert_true(self.rows[NEAR] == 0 && !scope_pim_find_channel(self.pim, &asked)->wanted);
    self.closed = 0;
    scope_pim_review(self.pim, &asked);
    run(&self, 0);
    assert_int_equal(self.rows[NEAR], 1 << 2);
    close_bench(&self);
}

TEST(members_are_left_to_a_router_of_another_make_unless_it_declines)
{
    bench self;
    open_bench(&self, 10);
    for (unsigned link = 2; link <= 4; link++)
        want(&self, link, NEAR, SCOPE_INTEREST_WANTED);
    hear(&self, 2, 0, (scope_pim_hello){.priority = 1});
    hear(&self, 3, 0, (scope_pim_hello){.priority = 1, .scopecast = true});
    hear(&self, 4, 2, (scope_pim_hello){.priority = 0});
    assert_int_equal(self.rows[NEAR], 1 << 3 | 1 << 4);
    close_bench(&self);
}

TEST(an_address_belongs_to_the_neighbor_that_named_it_last)
{
    bench self;
    open_bench(&self, 10);
    scope_address shared = address(2, 254);
    const unsigned masters[] = {2, 3, 2};
    for (size_t i = 0; i < SCOPE_COUNT_OF(masters); i++) {
        hear(&self, 2, masters[i], (scope_pim_hello){.secondary_count = 1, .secondaries = {shared}});
        assert_int_equal(scope_pim_find_neighbor(self.pim, 2, &shared)->address.bytes[3], masters[i]);
    }
    close_bench(&self);
}

TEST(the_way_goes_to_the_source_or_to_whoever_takes_a_join)
{
    bench self;
    open_bench(&self, 10);
    hear(&self, 2, 2, (scope_pim_hello){0});
    const scope_address ipv6 = {SCOPE_IPV6, {0xfe, 0x80, [15] = 1}}, filler = {SCOPE_IPV4, {169, 254, 0, 1}};
    const scope_next_hop mute = {1, address(1, 2), true}, speaking = {2, address(2, 2), true};
    const struct {
        scope_next_hop hops[2];
        uint8_t prefix_length;
        unsigned provider, link;
        bool on_link, has_neighbor;
    } cases[] = {
        {{mute, speaking}, 24, 0, 2, false, true},
        {{mute}, 24, 0, 1, false, false},
        {{{2, address(2, 3), true}}, 24, 0, 2, false, false}, /* a lone neighbour is not every gateway */
        {{{2, ipv6}}, 24, 0, 2, false, true},
        {{{2, filler, true}}, 24, 0, 2, false, true},
        {{{2, address(255, 2)}}, 24, 0, 2, false, true},
        {{{2}}, 24, 0, 2, false, true},
        {{{2, .in_subnet = true}}, 24, 0, 2, true, false},
        {{{1}}, 32, 0, 1, true, false},
        {{{1}}, 0, 0, 1, false, false},
        {{{1, .point_to_point = true}}, 24, 0, 1, false, false},
        {{{1, .provider = true}}, 32, 1, 1, false, false},
        {{mute}, 0, 3, 3, false, false},
        {{mute}, 24, 3, 1, false, false},
        {{speaking}, 0, 3, 2, false, true},
        {{{0}}, 0, 3, 3, false, false},
        {{{0}}, 0, 0, 0, false, false},
    };
    for (size_t i = 0; i < SCOPE_COUNT_OF(cases); i++) {
        size_t count = (cases[i].hops[0].link != 0) + (size_t)(cases[i].hops[1].link != 0);
        scope_unicast_route route = {address(9, 9), cases[i].prefix_length, cases[i].hops, count, cases[i].provider};
        scope_pim_route way = scope_next_hop_choose(self.pim, &route);
        if (way.link != cases[i].link || way.on_link != cases[i].on_link ||
            (scope_pim_route_neighbor(self.pim, &way) != NULL) != cases[i].has_neighbor)
            fail_msg("case %zu", i);
    }
    close_bench(&self);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(members_make_outputs_but_never_of_the_input),
        cmocka_unit_test(a_join_with_no_source_gets_reachable_ones_that_it_has_not_blocked_until_they_fall_silent),
        cmocka_unit_test(holds_are_counted_and_a_full_table_serves_whoever_waits_once_it_has_room),
        cmocka_unit_test(a_closed_link_keeps_its_member_and_is_served_when_it_opens),
        cmocka_unit_test(members_are_left_to_a_router_of_another_make_unless_it_declines),
        cmocka_unit_test(an_address_belongs_to_the_neighbor_that_named_it_last),
        cmocka_unit_test(the_way_goes_to_the_source_or_to_whoever_takes_a_join),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
