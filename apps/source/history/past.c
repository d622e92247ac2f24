/* The trees at a past moment, rebuilt from the stays that span it. The live tree's own code counts and describes them.
 */
#include "apps/source/history/private.h"

#include "apps/api/tree_json.h"
#include "libscope/base/memory.h"

#include <string.h>

typedef struct past_tree {
    scope_channel channel;
    scope_tree *tree;
    const scope_priced_path *placing; /* while a stay is being put on it */
} past_tree;

typedef struct past_receiver {
    scope_thresholds thresholds;
    bool or_more;
} past_receiver;

static uint32_t cost_then(void *context, const scope_link *link)
{
    const scope_priced_path *priced = ((past_tree *)context)->placing;
    for (unsigned i = 0; priced && i < priced->path.length; i++)
        if (scope_link_equal(&priced->path.links[i], link))
            return priced->costs[i];
    return 1;
}

static past_tree *tree_of(history_question *question, const scope_channel *channel)
{
    past_tree *past = scope_map_find(&question->trees, channel);
    if (!past) {
        past = SCOPE_NEW(past_tree);
        past->channel = *channel;
        past->tree =
            scope_tree_new(&(scope_tree_callbacks){.cost = cost_then, .context = past}, &question->history->random);
        scope_map_insert(&question->trees, past);
    }
    return past;
}

static void place(void *question, const db_stay *stay)
{
    past_tree *past = tree_of(question, &stay->key.channel);
    past->placing = &stay->priced;
    scope_tree_receiver *receiver = scope_tree_place(past->tree, &stay->key.receiver, &stay->priced.path);
    past->placing = NULL;
    if (receiver) {
        free(receiver->owner);
        receiver->owner = scope_duplicate(&(past_receiver){stay->thresholds, stay->key.or_more}, sizeof(past_receiver));
    }
}

bool history_build_trees(history_question *question)
{
    SCOPE_MAP_INIT(&question->trees, past_tree, channel, &question->history->random);
    if (question->period.channel.group.family)
        tree_of(question, &question->period.channel);
    return db_stays_at(question->history->state, &question->period, place, question);
}

static void add_name(void *self, const scope_tree_link *link, json_t *entry)
{
    const char *name = source_settings_link_name(((history *)self)->server->settings, &link->name);
    if (name)
        json_object_set_new(entry, "name", json_string(name));
}

static void add_terms(__attribute__((unused)) void *context, const scope_tree_receiver *receiver, json_t *entry)
{
    const past_receiver *past = receiver->owner;
    tree_json_set_thresholds(entry, past->thresholds);
    if (past->or_more)
        json_object_set_new(entry, "or_more", json_true());
}

static int by_channel(const void *a, const void *b)
{
    return memcmp(&((const past_tree *)a)->channel, &((const past_tree *)b)->channel, sizeof(scope_channel));
}

json_t *history_describe_trees(history_question *question)
{
    past_tree *sorted = scope_allocate(question->trees.count + 1, sizeof *sorted);
    size_t count = 0, total = 0;
    SCOPE_MAP_EACH (past_tree, past, &question->trees)
        sorted[count++] = *past;
    qsort(sorted, count, sizeof *sorted, by_channel);

    tree_json_options options = {question->page.offset, question->page.limit, add_name, add_terms, question->history};
    json_t *channels = json_array();
    for (size_t i = 0; i < count; i++) {
        const scope_tree *tree = sorted[i].tree;
        json_array_append_new(channels, tree_json(&sorted[i].channel, tree, &options));
        total = SCOPE_MAX(total, tree->links.count);
        total = SCOPE_MAX(total, tree->receivers.count);
    }
    free(sorted);
    json_t *answer = json_pack("{so so}", "at", history_time_json(question->dates.to), "channels", channels);
    http_page_describe(&question->page, total, answer);
    return answer;
}

static void free_tree(void *item)
{
    past_tree *past = item;
    SCOPE_MAP_EACH (scope_tree_receiver, receiver, &past->tree->receivers)
        free(receiver->owner);
    scope_tree_free(past->tree);
    free(past);
}

void history_free_trees(history_question *question)
{
    scope_map_clear(&question->trees, free_tree);
}
