/* Seeded runs with loss, duplicates, reordering and crashes. The world itself watches what is delivered; this checks
 * that everyone ends in agreement with the manager, and that the end leaves nothing behind. */
#include "libsession/member/private.h"
#include "tests/unit/session/checks.h"

#include <ctype.h>
#include <inttypes.h>

enum { RUNS = 2000, STEPS = 24, PEOPLE = 4 };

static const struct {
    const char *topology;
    const char *spare_link; /* can fail without cutting anyone off */
} networks[] = {
    {"mG GH Ha GF Fb Fc", NULL},
    {"mC CA CD ADBc Ba Bb", "CD"},
    {"mG GA GB AB Aa Bb Bc", "GA"},
    {"mAB Aa Bb Bc", NULL},
};

static uint64_t run_seed;

static size_t pick(world *net, size_t count)
{
    return (size_t)scope_random_below(&net->sim.random, count);
}

static void chair_acts(world *net, world_person *person)
{
    session_status status = pick(net, 2) ? SESSION_ENABLED : (session_status)pick(net, 4);
    if (!net->manager)
        world_start_manager(net);
    else if (person->standing == WORLD_UNKNOWN)
        world_admit(person, status);
    else if (pick(net, 6) == 0)
        world_remove(person);
    else
        world_mark(person, status);
}

static void person_acts(world *net, world_person *person)
{
    size_t choice = pick(net, 4);
    if (!person->member || person->finished || choice == 0)
        world_start_person(person);
    else if (choice == 1)
        world_kill_person(person);
    else if (choice == 2)
        world_leave(person);
    else
        person->is_deaf = true; /* so it goes on sending whatever the chair decides */
}

static void network_acts(world *net, const char *spare_link)
{
    world_node *node = &net->nodes[pick(net, net->node_count)];
    if (node->name == 'm')
        world_kill_manager(net);
    else if (node->router)
        world_kill_router(net, node->name);
    else if (isupper(node->name))
        world_start_router(net, node->name);
    else if (spare_link)
        world_set_link(net, spare_link, world_link_named(net, spare_link)->is_down);
}

/* The one who is never admitted copies a member's header, from that member's own host, and seals with its own key. */
static void stranger_acts(world *net, const world_person *victim)
{
    if (!victim->member)
        return;
    session_sealer sealer = victim->member->keys.sealer;
    sealer.key = scope_key_generate(&net->sim.random);
    uint8_t buffer[128];
    scope_writer out = scope_writer_over(buffer, sizeof buffer);
    session_data_seal(&out, &sealer, SESSION_CHAT, BYTES(0, PEOPLE - 1, 0, 0, 0, 0));
    world_send_data(net, victim->host, scope_writer_bytes(&out));
    world_send(net, victim->host, victim->port, &net->settings.core, scope_writer_bytes(&out));
}

static void storm(world *net, const char *spare_link)
{
    for (int step = 0; step < STEPS; step++) {
        world_person *person = net->people[pick(net, PEOPLE - 1)];
        size_t choice = pick(net, 8);
        if (choice < 3)
            chair_acts(net, person);
        else if (choice == 3)
            person_acts(net, person);
        else if (choice == 4)
            network_acts(net, spare_link);
        else
            stranger_acts(net, person);
        for (size_t i = 0; i < PEOPLE; i++) {
            if (net->people[i]->member)
                world_say(net->people[i]);
        }
        world_run(net, scope_random_between(&net->sim.random, 0, 250 * MS));
    }
}

static bool member_agrees(const world *net, const world_person *person)
{
    session_presence presence = session_manager_presence(net->manager, &person->identity.public_key);
    if (!world_takes_part(person))
        return presence <= SESSION_APPLYING && (!person->member || person->finished || !person->was_admitted);
    if (!person->joined || presence <= SESSION_APPLYING)
        return false;
    for (size_t i = 0; i < PEOPLE; i++) {
        const world_person *other = net->people[i];
        const world_view *view = &person->views[i];
        if (view->present != world_takes_part(other) || (view->present && view->status != other->status))
            return false;
    }
    return true;
}

typedef struct audit {
    world *net;
    bool agrees;
} audit;

static void audit_entry(void *context, const session_entry *entry)
{
    audit *result = context;
    bool known = entry->sender == 0;
    for (size_t i = 0; i < PEOPLE; i++) {
        const world_person *person = result->net->people[i];
        known |= world_takes_part(person) && session_member_self(person->member)->sender == entry->sender &&
                 person->status == entry->status && person->host == (char)entry->address.bytes[3];
    }
    result->agrees &= known;
}

static bool all_agree(world *net)
{
    audit result = {net, true};
    for (size_t i = 0; i < PEOPLE; i++)
        result.agrees &= member_agrees(net, net->people[i]);
    for (size_t i = 0; i < net->node_count; i++) {
        if (net->nodes[i].router)
            session_router_each_entry(net->nodes[i].router, audit_entry, &result);
    }
    return result.agrees;
}

static bool all_agree_natively(world *net)
{
    for (size_t i = 0; i < PEOPLE; i++) {
        const world_person *person = net->people[i];
        if (world_takes_part(person) &&
            session_manager_presence(net->manager, &person->identity.public_key) != SESSION_NATIVE)
            return false;
    }
    return all_agree(net);
}

static bool all_is_gone(world *net)
{
    for (size_t i = 0; i < PEOPLE; i++) {
        if (net->people[i]->member && !net->people[i]->finished)
            return false;
    }
    for (const world_node *node = net->nodes; node < net->nodes + net->node_count; node++) {
        if (node->router && (session_router_count(node->router).entries > 0 || node->has_session || node->row_count))
            return false;
    }
    return true;
}

static bool comes_true(world *net, bool (*condition)(world *net), scope_duration limit)
{
    for (scope_time end = net->sim.now + limit; !condition(net) && net->sim.now < end;)
        world_run(net, 100 * MS);
    return condition(net);
}

static void set_faults(world *net, bool on)
{
    net->medium.loss = on ? 0.2 : 0;
    net->medium.repeat = on ? 0.1 : 0;
    net->medium.jitter = on ? 30 * MS : 0;
}

static void restart_all(world *net)
{
    world_start_manager(net);
    for (size_t i = 0; i < net->node_count; i++) {
        if (isupper(net->nodes[i].name))
            world_start_router(net, net->nodes[i].name);
    }
    for (size_t i = 0; i < PEOPLE; i++)
        net->people[i]->is_deaf = false;
}

/* Returns how many packets were delivered in the storm. The last person is never admitted. */
static uint64_t run_once(void)
{
    size_t choice = run_seed % SCOPE_COUNT_OF(networks);
    world *net = world_new(networks[choice].topology, run_seed / 4 % 2 ? SCOPE_IPV6 : SCOPE_IPV4, run_seed);
    set_faults(net, true);
    for (const char *host = "abca"; *host; host++) {
        world_person *person = world_add_person(net, *host);
        if (person->index < 2 || (person->index == 2 && pick(net, 2)))
            world_admit(person, SESSION_ENABLED);
        world_start_person(person);
    }
    world_run(net, SCOPE_SECOND);
    storm(net, networks[choice].spare_link);
    uint64_t delivered = net->delivered;

    /* Agreement must come while the loss goes on. Once that ends too, everyone must be native and heard. */
    restart_all(net);
    assert_true(comes_true(net, all_agree, 2 * SCOPE_MINUTE));
    set_faults(net, false);
    world_run(net, net->settings.timers.refresh + 500 * MS); /* by when a restarted router has every entry again */
    assert_true(comes_true(net, all_agree_natively, 15 * SCOPE_SECOND));
    world_assert_all_hear(net);

    set_faults(net, true);
    world_end(net);
    assert_true(comes_true(net, all_is_gone, SCOPE_MINUTE));
    world_free(net);
    return delivered;
}

TEST(all_end_in_agreement_with_the_manager)
{
    uint64_t first = test_seed();
    uint64_t delivered = 0;
    for (uint64_t run = 0; run < RUNS; run++) {
        run_seed = first + run;
        delivered += run_once();
    }
    print_message("%d runs; %" PRIu64 " packets delivered amid the faults\n", RUNS, delivered);
    assert_true(delivered > 5 * (uint64_t)RUNS);
}

static int name_the_seed(void **state)
{
    (void)state;
    print_message("the last run's seed, to put in SCOPECAST_SEED, was %" PRIu64 "\n", run_seed);
    return 0;
}

int main(void)
{
    const struct CMUnitTest tests[] = {cmocka_unit_test_teardown(all_end_in_agreement_with_the_manager, name_the_seed)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
