#include "tests/unit/session/checks.h"

#include "libscope/base/memory.h"

bool world_carries(world_person *from, const world_person *to)
{
    unsigned before = to->views[from->index].heard;
    world_say(from);
    world_run(from->world, 30 * MS);
    return to->views[from->index].heard > before;
}

bool world_takes_part(const world_person *person)
{
    return person->member && !person->finished && person->standing == WORLD_ADMITTED;
}

void world_assert_all_hear(world *net)
{
    unsigned before[WORLD_WATCHED][WORLD_WATCHED] = {0};
    for (size_t i = 0; i < net->person_count; i++) {
        for (size_t j = 0; j < net->person_count; j++)
            before[i][j] = net->people[j]->views[i].heard;
        if (world_takes_part(net->people[i]))
            world_say(net->people[i]);
    }
    world_run(net, 30 * MS);
    for (size_t i = 0; i < net->person_count; i++) {
        for (size_t j = 0; j < net->person_count; j++) {
            const world_person *from = net->people[i];
            const world_person *to = net->people[j];
            bool expected = i != j && world_takes_part(from) && world_takes_part(to) &&
                            session_status_may_send(from->status) && session_status_may_receive(to->status);
            if (to->views[i].heard - before[i][j] != expected)
                fail_msg("%zu on %c %s %zu on %c", j, to->host, expected ? "did not hear" : "heard", i, from->host);
        }
    }
}

static bool record(world *net, world_packet *packet)
{
    world_recording *recording = net->tap_context;
    SCOPE_RESERVE(recording->packets, recording->capacity, recording->count + 1);
    recording->packets[recording->count++] = *packet;
    return true;
}

void world_record(world *net, world_recording *recording)
{
    net->tap = record;
    net->tap_context = recording;
}

bool world_packet_read(const world_packet *packet, session_packet *read)
{
    return session_packet_read((scope_bytes){packet->bytes, packet->size}, read);
}

bool world_packet_is(const world_packet *packet, session_type type)
{
    session_packet read;
    return world_packet_read(packet, &read) && read.type == type;
}
