#include "apps/source/loss.h"

#include "apps/print/output.h"
#include "libscope/base/memory.h"
#include "libscope/host/clock.h"
#include "libscope/scoping/source/routers.h"
#include "libscope/tree/loss.h"

#include <math.h>

enum { MAX_FINDINGS = 100, REST_FACTOR = 200 };

typedef struct search {
    const scope_source_channel *channel;
    uint32_t fullest; /* the most packets that a receiver which gets some has expected */
    scope_loss_finding *findings;
    size_t count, capacity;
} search;

static uint32_t fullest_report(const scope_source_channel *channel)
{
    uint32_t fullest = 0;
    SCOPE_MAP_EACH (scope_tree_receiver, receiver, &channel->tree->receivers) {
        scope_quality quality = scope_source_describe(channel, receiver).quality;
        if (!scope_quality_is_starved(&quality))
            fullest = SCOPE_MAX(fullest, quality.expected);
    }
    return fullest;
}

/* A starved receiver has lost all that the others saw sent. If nobody saw any, the sender may be idle, and no link is
 * to blame. */
static scope_loss_report report_of(void *context, const scope_tree_receiver *receiver)
{
    const search *self = context;
    scope_quality quality = scope_source_describe(self->channel, receiver).quality;
    if (scope_quality_is_starved(&quality))
        return (scope_loss_report){self->fullest, self->fullest};
    return (scope_loss_report){quality.expected, quality.lost};
}

static void keep(void *context, const scope_loss_finding *finding)
{
    search *self = context;
    *SCOPE_APPEND(self->findings, self->count, self->capacity) = *finding;
}

static uint32_t receivers_of(const scope_loss_finding *finding)
{
    return finding->host ? 1 : finding->last->at.link->receivers;
}

static int worst_first(const void *left, const void *right)
{
    const scope_loss_finding *a = left, *b = right;
    double difference = b->loss * receivers_of(b) - a->loss * receivers_of(a);
    return (difference > 0) - (difference < 0);
}

static json_t *finding_json(const scope_loss_finding *finding)
{
    json_t *links = json_array();
    for (const scope_tree_node *node = finding->last; json_array_size(links) < finding->links; node = node->at.parent)
        json_array_insert_new(links, 0, json_string(scope_link_text(&node->at.link->name).text));
    return json_pack("{ss so so? sf sI}", "by", "receivers", "links", links, "receiver",
                     finding->host ? output_json_address(&finding->host->id.address) : NULL, "loss",
                     round(finding->loss * 1000) / 10, "receivers", (json_int_t)receivers_of(finding));
}

static json_t *find(const scope_source_channel *channel)
{
    search self = {channel, channel->starved > 0 ? fullest_report(channel) : 0};
    scope_loss_locate(channel->tree, &(scope_loss_callbacks){report_of, keep, &self});
    if (self.count > 0)
        qsort(self.findings, self.count, sizeof *self.findings, worst_first);
    json_t *findings = json_array();
    for (size_t i = 0; i < self.count && i < MAX_FINDINGS; i++)
        json_array_append_new(findings, finding_json(&self.findings[i]));
    free(self.findings);
    return findings;
}

static json_t *reported_loss(const scope_source_channel *channel, json_t *recent)
{
    if (channel->losing == 0)
        return json_array();
    scope_label name = scope_channel_text(&channel->channel);
    scope_time start = scope_clock_now();
    json_t *kept = json_object_get(recent, name.text);
    if (start >= json_integer_value(json_object_get(kept, "until"))) {
        json_t *findings = find(channel);
        json_int_t until = start + REST_FACTOR * (scope_clock_now() - start);
        kept = json_pack("{so sI}", "findings", findings, "until", until);
        json_object_set_new(recent, name.text, kept);
    }
    return json_incref(json_object_get(kept, "findings"));
}

/* Loss that routers' counters show */

typedef struct tally {
    const scope_tree *tree;
    json_t *findings;
} tally;

static double weight_of(const json_t *finding)
{
    return json_number_value(json_object_get(finding, "loss")) *
           json_number_value(json_object_get(finding, "receivers"));
}

static bool share_a_link(const json_t *links, const json_t *others)
{
    for (size_t i = 0; i < json_array_size(links) * json_array_size(others); i++) {
        if (json_equal(json_array_get(links, i % json_array_size(links)),
                       json_array_get(others, i / json_array_size(links))))
            return true;
    }
    return false;
}

/* Keeps the findings in order, and only the first to name any link. Takes the reference. */
static void add_finding(json_t *findings, json_t *finding)
{
    size_t place = 0;
    for (size_t i = 0; i < json_array_size(findings); i++) {
        const json_t *other = json_array_get(findings, i);
        if (share_a_link(json_object_get(finding, "links"), json_object_get(other, "links"))) {
            json_decref(finding);
            return;
        }
        place += weight_of(other) >= weight_of(finding);
    }
    json_array_insert_new(findings, place, finding);
    json_array_remove(findings, MAX_FINDINGS);
}

static void add_counted(void *context, const scope_counted_loss *loss)
{
    const tally *self = context;
    json_t *links = json_array();
    for (unsigned i = 0; i < loss->link_count; i++)
        json_array_append_new(links, json_string(scope_link_text(&loss->links[i]).text));
    const scope_tree_link *last = scope_map_find(&self->tree->links, &loss->links[loss->link_count - 1]);
    add_finding(self->findings,
                json_pack("{ss so sn sf sI}", "by", "counters", "links", links, "receiver", "loss",
                          round(loss->loss * 1000) / 10, "receivers", (json_int_t)(last ? last->receivers : 0)));
}

/* Counters are the more exact, so receivers' reports add only the places that counters do not name. */
json_t *source_loss_json(const scope_source_channel *channel, json_t *recent)
{
    tally self = {channel->tree, json_array()};
    scope_source_each_loss(channel, add_counted, &self);
    json_t *reported = reported_loss(channel, recent);
    for (size_t i = 0; i < json_array_size(reported); i++)
        add_finding(self.findings, json_incref(json_array_get(reported, i)));
    json_decref(reported);
    return self.findings;
}
