#include "apps/source/loss.h"

#include "apps/print/output.h"
#include "libscope/base/memory.h"
#include "libscope/host/clock.h"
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
    SCOPE_RESERVE(self->findings, self->capacity, self->count + 1);
    self->findings[self->count++] = *finding;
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
    return json_pack("{so so? sf sI}", "links", links, "receiver",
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

json_t *source_loss_json(const scope_source_channel *channel, json_t *recent)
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
