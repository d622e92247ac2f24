#include "apps/api/tree_json.h"

#include "apps/print/output.h"
#include "libscope/tree/page.h"

void tree_json_set_mhc(json_t *entry, scope_mhc mhc)
{
    json_object_set_new(entry, "mhc", json_integer(mhc.low));
    if (mhc.high > mhc.low)
        json_object_set_new(entry, "mhc_max", json_integer(mhc.high));
}

const char *tree_json_kind(const scope_receiver_id *id)
{
    return scope_receiver_is_plain(id) ? "plain" : "scoped";
}

static json_t *threshold_json(uint32_t threshold)
{
    return threshold == SCOPE_UNLIMITED ? json_null() : json_integer(threshold);
}

void tree_json_set_thresholds(json_t *entry, scope_thresholds thresholds)
{
    json_object_set_new(entry, "join", threshold_json(thresholds.join));
    json_object_set_new(entry, "leave", threshold_json(thresholds.leave));
}

/* Rounded to three places. */
static json_t *measure_json(bool measured, double value)
{
    int64_t thousandths = ((int64_t)(value * 10000) + 5) / 10;
    return measured ? json_real((double)thousandths / 1000) : json_null();
}

void tree_json_set_quality(json_t *entry, const scope_quality *quality)
{
    bool starved = scope_quality_is_starved(quality), measured = quality->expected > 0 && !starved;
    if (starved)
        json_object_set_new(entry, "starved", json_true());
    json_object_set_new(entry, "loss", measure_json(measured, scope_quality_loss_percent(quality)));
    json_object_set_new(entry, "jitter_ms",
                        measure_json(measured && quality->jitter_us > 0, quality->jitter_us / 1000.0));
    json_object_set_new(entry, "delay_ms", measure_json(quality->delay_us > 0, quality->delay_us / 1000.0));
}

static json_t *name_json(const scope_tree_node *node)
{
    return node->at.link ? json_string(scope_link_text(&node->at.link->name).text) : json_null();
}

json_t *tree_json_link(const scope_tree_link *link, const tree_json_options *options)
{
    const scope_tree_node *node = scope_tree_link_node(link);
    json_t *entry = json_pack("{so so sI sI}", "address", name_json(node), "parent", name_json(node->at.parent),
                              "receivers", (json_int_t)link->receivers, "cost", (json_int_t)link->cost);
    if (scope_link_is_silent(&link->name))
        json_object_set_new(entry, "silent", json_true());
    if (link->nodes.count > 1) {
        json_t *parents = json_array();
        SCOPE_LIST_EACH (scope_tree_node, twin, &link->nodes, of_link)
            json_array_append_new(parents, name_json(twin->at.parent));
        json_object_set_new(entry, "parents", parents);
    }
    if (options->describe_link)
        options->describe_link(options->context, link, entry);
    return entry;
}

json_t *tree_json_receiver(const scope_tree *tree, const scope_tree_receiver *receiver,
                           const tree_json_options *options)
{
    char id[sizeof(scope_label) + 16];
    snprintf(id, sizeof id, "%s/%08x", scope_address_text(&receiver->id.address).text, receiver->id.tag);
    json_t *entry = json_pack("{so ss ss so}", "address", output_json_address(&receiver->id.address), "id", id, "kind",
                              tree_json_kind(&receiver->id), "link", name_json(receiver->node));
    tree_json_set_mhc(entry, scope_tree_mhc(tree, receiver));
    tree_json_set_thresholds(entry, (scope_thresholds){SCOPE_UNLIMITED, SCOPE_UNLIMITED});
    if (options->describe_receiver)
        options->describe_receiver(options->context, receiver, entry);
    return entry;
}

json_t *tree_json_summary(const scope_channel *channel, const scope_tree *tree)
{
    scope_label name = channel->group.family ? scope_channel_text(channel) : scope_address_text(&channel->source);
    return json_pack("{ss sI sI sI}", "channel", name.text, "receiver_count", (json_int_t)tree->receivers.count,
                     "link_count", (json_int_t)tree->links.count, "cost", (json_int_t)tree->cost);
}

json_t *tree_json(const scope_channel *channel, const scope_tree *tree, const tree_json_options *options)
{
    static const tree_json_options everything = {0};
    options = options ? options : &everything;
    scope_tree_page page = scope_tree_page_take(tree, options->offset, options->limit ? options->limit : SIZE_MAX);
    json_t *links = json_array();
    json_t *receivers = json_array();
    for (size_t i = 0; i < page.link_count; i++)
        json_array_append_new(links, tree_json_link(scope_map_find(&tree->links, &page.links[i]), options));
    for (size_t i = 0; i < page.receiver_count; i++)
        json_array_append_new(receivers, tree_json_receiver(tree, scope_tree_find(tree, &page.receivers[i]), options));
    scope_tree_page_free(&page);
    json_t *entry = tree_json_summary(channel, tree);
    json_object_set_new(entry, "links", links);
    json_object_set_new(entry, "receivers", receivers);
    return entry;
}
