/* Keeps the reporter's channels, outputs and viewers in line with the router's.
 *
 * A host's report costs a walk of its own link's hosts in that group, and a change of route one of the channel's
 * outputs. A channel is stated only while it has an output, and the source's LAN is one only while it has viewers. */
#include "apps/print/log.h"
#include "apps/router/membership/membership.h"
#include "apps/router/membership/tunnels.h"
#include "apps/router/report/private.h"
#include "libscope/base/memory.h"

#include <string.h>

/* Another daemon polls for some seconds after the last host has left, and only then drops the output. */
#define POLL_ALLOWANCE (10 * SCOPE_SECOND)

typedef struct known_group {
    scope_address address;
    scope_list channels;
} known_group;

typedef struct known_channel {
    scope_channel channel;
    scope_link input;
    scope_list outputs, tunnels;
    size_t stated; /* of those */
    bool routed;   /* it has been set, and not removed */
    scope_traffic traffic;
    bool kept;
    scope_list_node node;
} known_channel;

typedef struct output_key {
    known_channel *channel;
    uint32_t index; /* the interface's; 0 for a tunnel */
    uint32_t tunnel;
} output_key;

typedef struct known_output {
    output_key key;
    scope_link name;
    bool shared; /* another output has had the same name */
    bool stated, kept;
    scope_viewer *viewers; /* as last stated, in their order */
    size_t viewer_count, viewer_capacity;
    scope_time empty_since; /* SCOPE_NEVER while hosts are heard */
    scope_list_node node;
} known_output;

static void check(report *self, const scope_channel *channel, scope_result result)
{
    if (result == SCOPE_OK)
        return;
    self->left_out++;
    log_limited(&self->complaints, "some of %s is left out of the reports: %s", scope_channel_text(channel).text,
                result == SCOPE_FULL ? "they are full" : "an address is of a kind that they cannot carry");
}

/* Interfaces that borrow one address share a name, and so one output in the reports. */
static known_output *next_namesake(const known_output *output, const known_output *after)
{
    const scope_list_node *node = after ? after->node.next : output->key.channel->outputs.first;
    for (; node; node = node->next) {
        known_output *other = SCOPE_LIST_ITEM(node, known_output, node);
        if (other != output && scope_link_equal(&other->name, &output->name))
            return other;
    }
    return NULL;
}

static void add_viewer(void *context, const scope_address *host, bool or_more)
{
    report_channels *table = context;
    *SCOPE_APPEND(table->viewers, table->viewer_count, table->viewer_capacity) = (scope_viewer){*host, or_more};
}

static void list_viewers(report *self, known_output *output)
{
    report_channels *table = &self->channels;
    const scope_channel *channel = &output->key.channel->channel;
    unsigned index = output->key.index;
    if (!router_is_beside_frr(self->router)) {
        membership_each_host(self->router, index, channel, add_viewer, table);
        return;
    }
    size_t before = table->viewer_count;
    scope_time now = scope_clock_now();
    report_overhear_each_host(self, index, channel, add_viewer, table);
    output->empty_since = table->viewer_count > before ? SCOPE_NEVER : scope_time_earliest(output->empty_since, now);
    if (output->empty_since <= now - POLL_ALLOWANCE && output->name.address.family &&
        report_overhear_suspects_hosts(self, index, channel->group.family))
        add_viewer(table, &(scope_address){0}, true);
}

static void withdraw(report *self, known_output *output)
{
    known_channel *known = output->key.channel;
    if (!output->stated)
        return;
    output->stated = false;
    const known_output *heir = output->shared ? next_namesake(output, NULL) : NULL;
    if (--known->stated == 0)
        scope_reporter_remove_channel(self->reporter, &known->channel);
    else if (!heir || !heir->stated)
        scope_reporter_remove_output(self->reporter, &known->channel, &output->name);
}

static bool has_same_viewer_at(const known_output *output, const scope_viewer *viewers, size_t count, size_t at)
{
    return at < count && at < output->viewer_count && viewers[at].or_more == output->viewers[at].or_more &&
           scope_address_equal(&viewers[at].host, &output->viewers[at].host);
}

/* Hosts keep their places in a link's list, but for one that fills a gap, so only the places that differ are looked
 * up. That would go wrong where an address is listed twice, which only the last entry or a namesake can cause. */
static scope_result state_difference(report *self, const known_output *output, const scope_viewer *viewers,
                                     size_t count)
{
    const scope_channel *channel = &output->key.channel->channel;
    size_t old_count = output->viewer_count;
    bool hides = (count > 0 && viewers[count - 1].or_more) || (old_count > 0 && output->viewers[old_count - 1].or_more);
    bool same = count == old_count && (count == 0 || memcmp(viewers, output->viewers, count * sizeof *viewers) == 0);
    if (!output->stated || output->shared || (hides && !same))
        return scope_reporter_set_viewers(self->reporter, channel, &output->name, viewers, count);
    for (size_t i = 0; !same && i < old_count; i++)
        if (!has_same_viewer_at(output, viewers, count, i))
            scope_reporter_remove_viewer(self->reporter, channel, &output->name, &output->viewers[i].host);
    scope_result result = SCOPE_OK;
    for (size_t i = 0; !same && i < count && result == SCOPE_OK; i++)
        if (!has_same_viewer_at(output, viewers, count, i))
            result = scope_reporter_set_viewer(self->reporter, channel, &output->name, &viewers[i]);
    return result == SCOPE_OK ? result
                              : scope_reporter_set_viewers(self->reporter, channel, &output->name, viewers, count);
}

static void state_output(report *self, known_output *output, const scope_viewer *viewers, size_t count)
{
    known_channel *known = output->key.channel;
    if (!output->stated && known->stated++ == 0)
        check(self, &known->channel, scope_reporter_set_channel(self->reporter, &known->channel, &known->input));
    check(self, &known->channel, state_difference(self, output, viewers, count));
    output->stated = true;
    SCOPE_RESERVE(output->viewers, output->viewer_capacity, count);
    output->viewer_count = count;
    if (count > 0)
        memcpy(output->viewers, viewers, count * sizeof *viewers);
}

static void state_viewers(report *self, known_output *output)
{
    report_channels *table = &self->channels;
    table->viewer_count = 0;
    list_viewers(self, output);
    for (known_output *other = NULL; output->shared && (other = next_namesake(output, other));)
        list_viewers(self, other);
    if (table->viewer_count == 0 && !output->name.address.family)
        withdraw(self, output);
    else
        state_output(self, output, table->viewers, table->viewer_count);
}

static void free_output(void *item)
{
    free(((known_output *)item)->viewers);
    free(item);
}

static void remove_output(report *self, known_output *output)
{
    known_output *heir = output->shared ? next_namesake(output, NULL) : NULL;
    withdraw(self, output);
    scope_list_remove(output->key.index ? &output->key.channel->outputs : &output->key.channel->tunnels, &output->node);
    free_output(scope_map_remove(&self->channels.outputs, &output->key));
    if (heir)
        state_viewers(self, heir);
}

static known_output *add_output(report *self, output_key key, const scope_link *name)
{
    known_output *output = scope_duplicate(&(known_output){key, *name, .empty_since = SCOPE_NEVER}, sizeof *output);
    known_output *namesake = next_namesake(output, NULL);
    if (namesake)
        output->shared = namesake->shared = true;
    scope_map_insert(&self->channels.outputs, output);
    scope_list_append(&key.channel->outputs, &output->node);
    state_viewers(self, output);
    return output;
}

/* An output has the name that a trace from below gives it. The source's LAN has none. */
static void keep_output(report *self, known_channel *known, unsigned index, bool is_source_lan)
{
    const router_link *link = router_link_find(self->router, index, known->channel.group.family);
    if (!link)
        return;
    scope_link name = {.address = is_source_lan ? (scope_address){0} : link->global_address};
    output_key key = {known, index};
    known_output *output = scope_map_find(&self->channels.outputs, &key);
    if (output && !scope_link_equal(&output->name, &name)) {
        remove_output(self, output);
        output = NULL;
    }
    if (!output)
        output = add_output(self, key, &name);
    else if (output->empty_since != SCOPE_NEVER)
        state_viewers(self, output);
    output->kept = true;
}

static known_channel *enter_channel(report *self, const scope_channel *channel)
{
    report_channels *table = &self->channels;
    known_channel *known = scope_map_find(&table->channels, channel);
    if (known)
        return known;
    known = SCOPE_MAP_ENTER(&table->channels, known_channel, channel);
    scope_list_append(&SCOPE_MAP_ENTER(&table->groups, known_group, &channel->group)->channels, &known->node);
    return known;
}

/* By SSDP every device of a home is a source, and a session's members are its manager's to know. */
static bool is_reported(const report *self, const scope_address *group)
{
    scope_admission_request request = {SCOPE_ASKER_PROVIDER, *group,
                                       .session_group = router_is_session_group(self->router, group)};
    return scope_admission_judge(&(scope_admission){0}, &request) == SCOPE_ADMITTED;
}

void report_channels_set(report *self, const report_flow *flow)
{
    if (!is_reported(self, &flow->channel.group))
        return;
    known_channel *known = enter_channel(self, &flow->channel);
    bool named = scope_address_is_unicast(&flow->upstream) && !scope_address_is_link_local(&flow->upstream) &&
                 flow->upstream.family == flow->channel.source.family &&
                 !scope_address_equal(&flow->upstream, &flow->channel.source);
    known->input = (scope_link){.address = named ? flow->upstream : (scope_address){0}};
    known->kept = known->routed = true;
    if (known->stated > 0)
        check(self, &known->channel, scope_reporter_set_channel(self->reporter, &known->channel, &known->input));
    SCOPE_LIST_EACH (known_output, output, &known->outputs, node)
        output->kept = false;
    for (size_t i = 0; i < flow->output_count; i++)
        if (flow->outputs[i] != flow->source_lan)
            keep_output(self, known, flow->outputs[i], false);
    keep_output(self, known, flow->source_lan, true);
    SCOPE_LIST_EACH (known_output, output, &known->outputs, node)
        if (!output->kept)
            remove_output(self, output);
}

static void forget_if_unused(report *self, known_channel *known)
{
    report_channels *table = &self->channels;
    if (known->routed || known->tunnels.count > 0)
        return;
    known_group *group = scope_map_find(&table->groups, &known->channel.group);
    scope_list_remove(&group->channels, &known->node);
    if (group->channels.count == 0)
        free(scope_map_remove(&table->groups, &group->address));
    free(scope_map_remove(&table->channels, &known->channel));
}

void report_channels_remove(report *self, const scope_channel *channel)
{
    known_channel *known = scope_map_find(&self->channels.channels, channel);
    if (!known)
        return;
    SCOPE_LIST_EACH (known_output, output, &known->outputs, node)
        remove_output(self, output);
    known->routed = false;
    forget_if_unused(self, known);
}

typedef struct tunnel_walk {
    report *owner;
    known_channel *known;
    const scope_address *near_end;
} tunnel_walk;

/* A tunnel has the name that its host gives it in its own path. */
static void keep_tunnel(void *context, const scope_tunnel_status *tunnel)
{
    const tunnel_walk *walk = context;
    report *self = walk->owner;
    scope_link name = {*walk->near_end, .tunnel = scope_tunnel_id(&tunnel->key)};
    output_key key = {walk->known, .tunnel = name.tunnel};
    known_output *output = scope_map_find(&self->channels.outputs, &key);
    if (!output) {
        output = SCOPE_MAP_ENTER(&self->channels.outputs, known_output, &key);
        scope_list_append(&walk->known->tunnels, &output->node);
    }
    output->kept = true;
    if (scope_link_equal(&output->name, &name))
        return;
    withdraw(self, output);
    output->name = name;
    const scope_address *host = &tunnel->peer.remote.address;
    state_output(self, output, &(scope_viewer){host->family == name.address.family ? *host : (scope_address){0}}, 1);
}

void report_channels_set_tunnels(report *self, const scope_channel *channel, const scope_address *near_end)
{
    known_channel *known = enter_channel(self, channel);
    SCOPE_LIST_EACH (known_output, output, &known->tunnels, node)
        output->kept = false;
    tunnels_each_of(self->router, channel, keep_tunnel, &(tunnel_walk){self, known, near_end});
    SCOPE_LIST_EACH (known_output, output, &known->tunnels, node)
        if (!output->kept)
            remove_output(self, output);
    forget_if_unused(self, known);
}

void report_channels_begin_sweep(report *self)
{
    SCOPE_MAP_EACH (known_channel, known, &self->channels.channels)
        known->kept = false;
}

void report_channels_end_sweep(report *self)
{
    SCOPE_MAP_EACH (known_channel, known, &self->channels.channels)
        if (!known->kept)
            report_channels_remove(self, &known->channel);
}

void report_channels_follow_hosts(void *context, unsigned index, const scope_address *address)
{
    report *self = context;
    const known_group *group = scope_map_find(&self->channels.groups, address);
    if (!group)
        return;
    SCOPE_LIST_EACH (known_channel, known, &group->channels, node) {
        known_output *output = scope_map_find(&self->channels.outputs, &(output_key){known, index});
        if (output)
            state_viewers(self, output);
    }
}

scope_traffic *report_channels_traffic(const report *self, const scope_channel *channel)
{
    known_channel *known = scope_map_find(&self->channels.channels, channel);
    return known ? &known->traffic : NULL;
}

void report_channels_open(report *self)
{
    scope_random *random = router_random(self->router);
    SCOPE_MAP_INIT(&self->channels.channels, known_channel, channel, random);
    SCOPE_MAP_INIT(&self->channels.groups, known_group, address, random);
    SCOPE_MAP_INIT(&self->channels.outputs, known_output, key, random);
}

void report_channels_close(report *self)
{
    scope_map_clear(&self->channels.channels, free);
    scope_map_clear(&self->channels.groups, free);
    scope_map_clear(&self->channels.outputs, free_output);
    free(self->channels.viewers);
}
