/* End-to-end scoping: the daemon's source, and the receiver of `scopecast join`, with real keys.
 * A trace is not simulated packet by packet: it gives the true path after one round trip. */

#include "apps/sim/scoping/run.h"
#include "libscope/base/memory.h"
#include "libscope/scoping/receiver/receiver.h"
#include "libscope/scoping/source/source.h"

/* The paper's sizes (section 5.3.6). A host is a node, and a hop is a node and a link. */
enum { NODE_BYTES = 16, LINK_BYTES = 8 };

typedef struct {
    sim_actor actor;
    sim_run *run;
    scope_identity identity;
    scope_source *source;
    scope_list watchers; /* the receivers on the control group */
    uint64_t *last_copy; /* for each port, the multicast that it last carried */
    uint64_t multicasts;
} source_host;

typedef struct {
    scope_receiver *receiver;
    scope_identity identity;
    bool watching;
    bool traced;
} join;

/* The source's own LAN is a hop too. */
static unsigned hops_to_source(const sim_receiver *host)
{
    return host->run->tree->routes[host->visit->site].hops + 1;
}

static void drop_join(sim_receiver *host)
{
    join *own = host->object;
    if (!own)
        return;
    if (own->watching)
        scope_list_remove(&((source_host *)host->run->design)->watchers, &host->of_watchers);
    scope_receiver_free(own->receiver);
    free(own);
    host->object = NULL;
}

static void drop_if_finished(sim_receiver *host)
{
    const join *own = host->object;
    if (scope_receiver_is_finished(own->receiver))
        drop_join(host);
}

static void host_receive(sim_actor *actor, const sim_packet *packet, scope_time now)
{
    sim_receiver *host = (sim_receiver *)actor;
    if (host->object) {
        scope_receiver_receive(((join *)host->object)->receiver, packet->bytes, now);
        drop_if_finished(host);
    }
}

static scope_time host_deadline(const sim_actor *actor)
{
    const join *own = ((const sim_receiver *)actor)->object;
    return own ? scope_receiver_deadline(own->receiver) : SCOPE_NEVER;
}

static void host_advance(sim_actor *actor, scope_time now)
{
    sim_receiver *host = (sim_receiver *)actor;
    scope_receiver_advance(((join *)host->object)->receiver, now);
    drop_if_finished(host);
}

static void host_send(void *context, scope_bytes datagram)
{
    sim_receiver *host = context;
    source_host *source = host->run->design;
    uint32_t port = 1024 + (uint32_t)(host->visit - host->run->load->visits) % 60000;
    sim_run_send(host->run, hops_to_source(host), &source->actor, (sim_packet){host->visit->receiver, port, datagram});
}

static void finish_trace(void *target, uint32_t unused)
{
    (void)unused;
    sim_receiver *host = target;
    if (!host->object)
        return;
    scope_path path;
    sim_delivery_path(host->run->tree, host->visit->site, &path);
    scope_receiver_set_path(((join *)host->object)->receiver, &path, true, host->run->world.now);
    sim_actor_watch(&host->run->world, &host->actor);
}

/* Routes never move here, so only the first trace has anything to say. */
static void host_trace(void *context)
{
    sim_receiver *host = context;
    join *own = host->object;
    sim_world *world = &host->run->world;
    if (!own->traced)
        sim_world_schedule(world, world->now + 2 * host->run->settings.medium.delay * hops_to_source(host),
                           finish_trace, host, 0);
    own->traced = true;
}

static void arrive(sim_receiver *host)
{
    sim_run *run = host->run;
    drop_join(host);
    scope_receiver_settings settings = scope_receiver_defaults();
    settings.channel = run->tree->channel;
    settings.thresholds = host->visit->thresholds;
    if (run->settings.paper_interval) {
        settings.full_view = sim_receiver_is_scoped(host);
        settings.ask_for_view = settings.announce_leave = false;
        settings.patience = 3 * run->settings.paper_interval;
    }
    join *own = host->object = SCOPE_NEW(join);
    own->identity = scope_identity_generate(&run->world.random);
    own->watching = settings.full_view;
    if (own->watching)
        scope_list_append(&((source_host *)run->design)->watchers, &host->of_watchers);
    scope_receiver_callbacks callbacks = {host_send, host_trace, .event = sim_run_hear, .context = host};
    own->receiver = scope_receiver_new(&settings, &callbacks, &own->identity, &run->world.random, run->world.now);
}

static void depart(sim_receiver *host)
{
    if (host->object) {
        scope_receiver_leave(((join *)host->object)->receiver, SCOPE_REASON_CHOICE, host->run->world.now);
        drop_if_finished(host);
    }
}

/* A multicast crosses each link once, however many listen below it. */
static void multicast(source_host *self, scope_bytes datagram)
{
    sim_run *run = self->run;
    self->multicasts++;
    SCOPE_LIST_EACH (sim_receiver, host, &self->watchers, of_watchers) {
        for (uint32_t port = sim_delivery_feed(run->tree, host->visit->site);
             port != TOPOLOGY_NONE && self->last_copy[port] != self->multicasts;
             port = sim_delivery_above(run->tree, port)) {
            self->last_copy[port] = self->multicasts;
            run->tally.message_hops++;
        }
        sim_world_send(&run->world, &run->settings.medium, hops_to_source(host), &host->actor,
                       (sim_packet){.bytes = datagram});
    }
}

static void source_send(void *context, const scope_address *from, const scope_endpoint *to, scope_bytes datagram)
{
    (void)from;
    source_host *self = context;
    if (scope_address_is_multicast(&to->address)) {
        multicast(self, datagram);
        return;
    }
    sim_receiver *host = &self->run->receivers[sim_receiver_number(&to->address)];
    sim_run_send(self->run, hops_to_source(host), &host->actor, (sim_packet){.bytes = datagram});
}

static void source_receive(sim_actor *actor, const sim_packet *packet, scope_time now)
{
    source_host *self = (source_host *)actor;
    scope_endpoint from = {sim_receiver_address(packet->sender), .port = (uint16_t)packet->way};
    scope_source_receive(self->source, &self->run->tree->channel.source, &from, packet->bytes, now);
}

static scope_time source_deadline(const sim_actor *actor)
{
    return scope_source_deadline(((const source_host *)actor)->source);
}

static void source_advance(sim_actor *actor, scope_time now)
{
    scope_source_advance(((source_host *)actor)->source, now);
}

static scope_source_settings source_settings(scope_duration paper_interval)
{
    scope_source_settings settings = scope_source_defaults();
    if (paper_interval) {
        settings.refresh_interval = SCOPE_MINUTE;
        settings.lifetime = 2 * SCOPE_MINUTE;
        settings.refresh_rate = 0;
        settings.push = settings.view_deltas = false;
        settings.view_interval = paper_interval;
        settings.view_always = true;
    }
    return settings;
}

static void begin(sim_run *run)
{
    static const sim_behaviour behaviour = {source_receive, source_deadline, source_advance};
    source_host *self = run->design = SCOPE_NEW(source_host);
    *self = (source_host){.run = run,
                          scope_identity_generate(&run->world.random),
                          .last_copy = scope_allocate(run->tree->network->port_count, sizeof(uint64_t))};
    sim_world_add(&run->world, &self->actor, &behaviour);
    scope_source_settings settings = source_settings(run->settings.paper_interval);
    scope_source_callbacks callbacks = {.send = source_send, .context = self};
    self->source = scope_source_new(&settings, &callbacks, &self->identity, &run->world.random);
    scope_source_open_channel(self->source, &run->tree->channel, 0);
    sim_actor_watch(&run->world, &self->actor);
}

static void end(sim_run *run)
{
    source_host *self = run->design;
    for (uint32_t i = 0; i < run->load->receivers; i++)
        drop_join(&run->receivers[i]);
    scope_source_free(self->source);
    free(self->last_copy);
    free(self);
}

static double view_bytes(size_t links, size_t receivers)
{
    return (double)(links * (NODE_BYTES + LINK_BYTES) + (receivers + 1) * NODE_BYTES);
}

static void sample_state(const sim_run *run, sim_state *state)
{
    const source_host *self = run->design;
    const scope_source_channel *channel = scope_source_find_channel(self->source, &run->tree->channel);
    if (channel)
        state->everywhere += view_bytes(channel->tree->links.count, channel->tree->receivers.count);
    SCOPE_LIST_EACH (sim_receiver, host, &run->members, of_members) {
        const join *own = host->object;
        const scope_tree *view = own ? scope_receiver_view(own->receiver) : NULL;
        if (!own || !sim_receiver_is_scoped(host) || (own->watching && !view))
            continue;
        double bytes =
            view ? view_bytes(view->links.count, view->receivers.count) : view_bytes(hops_to_source(host) - 1, 1);
        state->everywhere += bytes;
        state->in_receivers += bytes;
        state->receivers++;
    }
}

static const sim_behaviour host_behaviour = {host_receive, host_deadline, host_advance};

const sim_design sim_end_to_end = {&host_behaviour, begin, end, arrive, depart, NULL, sample_state};
