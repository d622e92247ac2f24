/* A manager, three members and three routers, driven by the input: commands, crashes, lost and damaged packets, and
 * bytes of the input's choosing under a member's or the manager's real keys. The world checks what is delivered. */
#include "libsession/manager/private.h"
#include "libsession/member/private.h"
#include "tests/fuzz/fuzz.h"
#include "tests/unit/session/world.h"

#include <assert.h>

enum { PEOPLE = 3, MAX_STEPS = 48 };

typedef struct script {
    scope_reader input;
    world *net;
    uint8_t victim; /* counts down to the packet that is damaged */
    uint8_t offset;
    uint8_t flip;
} script;

static scope_bytes take_bytes(script *run)
{
    size_t size = scope_read_u8(&run->input);
    return scope_read_view(&run->input, SCOPE_MIN(size, run->input.left));
}

/* A manager may sign anything, since anyone may be a manager. */
static void sign_again(world *net, world_packet *packet)
{
    scope_writer out = {packet->bytes, sizeof packet->bytes, packet->size - SCOPE_SIGNATURE_SIZE, false};
    session_packet_sign(&out, &net->identity);
}

static bool damage(world *net, world_packet *packet)
{
    script *run = net->tap_context;
    if (packet->size == 0 || run->victim == 0 || --run->victim > 0)
        return true;
    session_packet read;
    bool is_signed = session_packet_read((scope_bytes){packet->bytes, packet->size}, &read) &&
                     read.type >= SESSION_TYPE_CONFIRMATION;
    packet->bytes[run->offset % packet->size] ^= run->flip;
    if (is_signed && net->manager_lies)
        sign_again(net, packet);
    return run->flip != 0;
}

static void seal_and_send(script *run, scope_seal *seal, char node, uint16_t port, const scope_endpoint *to)
{
    uint8_t buffer[SESSION_MAX_DATAGRAM];
    scope_writer out = scope_writer_over(buffer, sizeof buffer);
    session_envelope_write(&out, SESSION_TYPE_LINK, session_manager_id(run->net->manager));
    scope_seal_write(seal, &out, take_bytes(run));
    world_send(run->net, node, port, to, scope_writer_bytes(&out));
}

static void chair_acts(script *run, world_person *person, uint8_t argument)
{
    world *net = run->net;
    session_run *link = scope_map_find(&net->manager->by_key, &person->identity.public_key);
    if (argument < 4) {
        world_admit(person, argument);
    } else if (argument == 4) {
        world_remove(person);
    } else if (argument == 5) {
        world_kill_manager(net);
    } else if (argument == 6) {
        world_end(net);
    } else if (link) {
        net->manager_lies = true;
        seal_and_send(run, &link->seal, 'm', SESSION_MANAGER_PORT, &link->endpoint);
    }
}

static void person_acts(script *run, world_person *person, uint8_t argument)
{
    world *net = run->net;
    scope_endpoint routers = session_all_routers(net->family);
    if (argument == 0 || !person->member)
        world_start_person(person);
    else if (argument == 1)
        world_kill_person(person);
    else if (argument == 2)
        world_leave(person);
    else if (argument == 3)
        person->is_deaf = !person->is_deaf;
    else if (argument == 4 && net->manager)
        seal_and_send(run, &person->member->connection.seal, person->host, person->port, &net->settings.core);
    else if (argument == 5)
        world_send(net, person->host, SESSION_ROUTER_PORT, &routers, take_bytes(run));
    else if (argument == 6)
        world_send_data(net, person->host, take_bytes(run));
    else
        world_say(person);
}

static void network_acts(script *run, char router, uint8_t argument)
{
    world *net = run->net;
    if (argument == 0) {
        world_kill_router(net, router);
    } else if (argument == 1) {
        world_start_router(net, router);
    } else if (argument == 2) {
        world_set_link(net, "GA", world_link_named(net, "GA")->is_down);
    } else {
        net->manager_lies |= argument == 7;
        run->victim = scope_read_u8(&run->input) % 16;
        run->offset = scope_read_u8(&run->input);
        run->flip = scope_read_u8(&run->input);
    }
}

/* A step's byte is what (2 bits), who (3) and an argument (3). */
static void step(script *run)
{
    world *net = run->net;
    uint8_t code = scope_read_u8(&run->input);
    size_t who = (code >> 3 & 7U) % PEOPLE;
    uint8_t argument = code & 7;
    if (code >> 6 == 0)
        world_run(net, SCOPE_MILLISECOND << (code & 15) % 13);
    else if (code >> 6 == 1 && net->manager)
        chair_acts(run, net->people[who], argument);
    else if (code >> 6 == 1)
        world_start_manager(net);
    else if (code >> 6 == 2)
        person_acts(run, net->people[who], argument);
    else
        network_acts(run, "GAB"[who], argument);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    script run = {.input = scope_reader_over((scope_bytes){data, size})};
    run.net = world_new("mG GA GB ABa Bb Bc", scope_read_u8(&run.input) & 1 ? SCOPE_IPV6 : SCOPE_IPV4, 1);
    run.net->tap = damage;
    run.net->tap_context = &run;
    for (const char *host = "abc"; *host; host++)
        world_join(run.net, *host, SESSION_ENABLED);
    scope_time end = run.net->sim.now + 2 * run.net->settings.timers.timeout;
    for (int steps = 0; steps < MAX_STEPS && run.input.left > 0 && run.net->sim.now < end; steps++)
        step(&run);
    world_run(run.net, 20 * SCOPE_MILLISECOND);
    for (const char *name = "GAB"; *name; name++) {
        const world_node *node = world_node_named(run.net, *name);
        assert(!node->router || session_router_count(node->router).sessions == node->has_session);
    }
    world_free(run.net);
    return 0;
}
