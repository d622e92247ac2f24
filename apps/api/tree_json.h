/* A tree as one entry of the "channels" array that the API serves and `scopecast tree` draws. */
#pragma once

#include "libscope/scoping/join.h"

#include <jansson.h>

typedef struct tree_json_options {
    /* A page: up to `limit` links and as many receivers, after `offset` of each. A limit of 0 takes all. */
    size_t offset;
    size_t limit;
    /* These may be NULL. They add members to an entry. A receiver's "join" and "leave" start as null. */
    void (*describe_link)(void *context, const scope_tree_link *link, json_t *entry);
    void (*describe_receiver)(void *context, const scope_tree_receiver *receiver, json_t *entry);
    void *context;
} tree_json_options;

/* Parents come before their children. A channel with no group is named by its source. `options` may be NULL. */
json_t *tree_json(const scope_channel *channel, const scope_tree *tree, const tree_json_options *options);

/* The same in parts, for a caller that cannot make a whole page at once. The summary lacks the two arrays. */
json_t *tree_json_summary(const scope_channel *channel, const scope_tree *tree);
json_t *tree_json_link(const scope_tree_link *link, const tree_json_options *options);
json_t *tree_json_receiver(const scope_tree *tree, const scope_tree_receiver *receiver,
                           const tree_json_options *options);

/* "scoped" or "plain". */
const char *tree_json_kind(const scope_receiver_id *id);
/* Sets "mhc", and "mhc_max" where there is a doubt. */
void tree_json_set_mhc(json_t *entry, scope_mhc mhc);
/* Sets "join" and "leave", to null for no limit. */
void tree_json_set_thresholds(json_t *entry, scope_thresholds thresholds);
/* Sets "loss" in percent, "jitter_ms" and "delay_ms", each to null if it was not measured. */
void tree_json_set_quality(json_t *entry, const scope_quality *quality);
