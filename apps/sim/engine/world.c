#include "apps/sim/engine/world.h"

#include "libscope/base/memory.h"

#include <math.h>
#include <string.h>

/* A wide heap is shallow, and its children share cache lines. */
enum { FAN_OUT = 4 };

typedef struct {
    sim_world *world;
    sim_actor *to;
    sim_packet packet;
    _Alignas(max_align_t) uint8_t copy[]; /* the header, then the bytes */
} delivery;

/* With no action, it is the alarm of the actor that `target` points to. */
struct sim_event {
    scope_time at;
    uint64_t order;
    sim_action *action;
    void *target;
    uint32_t argument;
};

static bool precedes(const sim_event *a, const sim_event *b)
{
    return a->at < b->at || (a->at == b->at && a->order < b->order);
}

void sim_world_schedule(sim_world *world, scope_time at, sim_action *action, void *target, uint32_t argument)
{
    sim_event added = {SCOPE_MAX(at, world->now), world->events_made++, action, target, argument};
    SCOPE_RESERVE(world->events, world->event_room, world->event_count + 1);
    size_t place = world->event_count++;
    for (; place > 0 && precedes(&added, &world->events[(place - 1) / FAN_OUT]); place = (place - 1) / FAN_OUT)
        world->events[place] = world->events[(place - 1) / FAN_OUT];
    world->events[place] = added;
}

static sim_event take_first(sim_world *world)
{
    sim_event *heap = world->events;
    sim_event first = heap[0];
    sim_event last = heap[--world->event_count];
    size_t place = 0;
    for (size_t children = 1; children < world->event_count; children = place * FAN_OUT + 1) {
        size_t least = children;
        for (size_t child = children + 1; child < SCOPE_MIN(children + FAN_OUT, world->event_count); child++)
            least = precedes(&heap[child], &heap[least]) ? child : least;
        if (precedes(&last, &heap[least]))
            break;
        heap[place] = heap[least];
        place = least;
    }
    heap[place] = last;
    return first;
}

void sim_world_add(sim_world *world, sim_actor *actor, const sim_behaviour *behaviour)
{
    *actor = (sim_actor){behaviour, SCOPE_NEVER, world->actors};
    world->actors = actor;
}

/* A deadline that has moved later keeps its old alarm, which will ask again. So no event is ever taken back. */
void sim_actor_watch(sim_world *world, sim_actor *actor)
{
    scope_time deadline = actor->behaviour->deadline ? actor->behaviour->deadline(actor) : SCOPE_NEVER;
    deadline = SCOPE_MAX(deadline, world->now);
    if (deadline < actor->alarm) {
        actor->alarm = deadline;
        sim_world_schedule(world, deadline, NULL, actor, 0);
    }
}

static void ring(sim_world *world, sim_actor *actor)
{
    if (actor->alarm != world->now)
        return;
    actor->alarm = SCOPE_NEVER;
    if (actor->behaviour->deadline(actor) <= world->now)
        actor->behaviour->advance(actor, world->now);
    sim_actor_watch(world, actor);
}

static void deliver(void *target, uint32_t unused)
{
    (void)unused;
    delivery *arrived = target;
    arrived->to->behaviour->receive(arrived->to, &arrived->packet, arrived->world->now);
    sim_actor_watch(arrived->world, arrived->to);
    free(arrived);
}

static void post(sim_world *world, scope_time at, sim_actor *to, const sim_packet *packet)
{
    delivery *sent = scope_allocate(1, sizeof *sent + packet->header_size + packet->bytes.size);
    *sent = (delivery){world, to, *packet};
    if (packet->header)
        sent->packet.header = memcpy(sent->copy, packet->header, packet->header_size);
    if (packet->bytes.size > 0)
        sent->packet.bytes.data = memcpy(sent->copy + packet->header_size, packet->bytes.data, packet->bytes.size);
    sim_world_schedule(world, at, deliver, sent, 0);
}

/* A fault that is turned off draws no chance, so it does not disturb the rest of a run. */
void sim_world_send(sim_world *world, const sim_medium *medium, unsigned links, sim_actor *to, sim_packet packet)
{
    bool repeated = medium->repeat > 0 && scope_random_fraction(&world->random) < medium->repeat;
    for (int copies = repeated ? 2 : 1; copies > 0; copies--) {
        if (medium->loss > 0 && scope_random_fraction(&world->random) >= pow(1 - medium->loss, links))
            continue;
        scope_duration held = medium->jitter > 0 ? scope_random_between(&world->random, 0, medium->jitter) : 0;
        post(world, world->now + links * medium->delay + held, to, &packet);
    }
}

scope_time sim_world_deadline(const sim_world *world)
{
    return world->event_count > 0 ? world->events[0].at : SCOPE_NEVER;
}

void sim_world_run(sim_world *world, scope_time end)
{
    while (world->event_count > 0 && world->events[0].at <= end) {
        sim_event next = take_first(world);
        world->now = next.at;
        if (next.action)
            next.action(next.target, next.argument);
        else
            ring(world, next.target);
    }
    world->now = end;
}

void sim_world_wait(sim_world *world, scope_duration duration)
{
    for (sim_actor *actor = world->actors; actor; actor = actor->next)
        sim_actor_watch(world, actor);
    sim_world_run(world, world->now + duration);
}

void sim_world_init(sim_world *world, uint64_t seed)
{
    *world = (sim_world){0};
    scope_random_init_seeded(&world->random, seed);
}

void sim_world_release(sim_world *world)
{
    for (size_t i = 0; i < world->event_count; i++) {
        if (world->events[i].action == deliver)
            free(world->events[i].target);
    }
    free(world->events);
}

scope_duration sim_random_exponential(scope_random *random, scope_duration mean)
{
    return (scope_duration)(-log(1 - scope_random_fraction(random)) * (double)mean);
}

uint64_t sim_seed_of(uint64_t seed, uint64_t run)
{
    return seed * 0x9E3779B97F4A7C15U + run;
}
