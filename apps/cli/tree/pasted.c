#include "apps/cli/tree/pasted.h"

#include "apps/api/tree_json.h"
#include "apps/print/log.h"
#include "apps/program/file.h"
#include "libscope/base/memory.h"
#include "libscope/base/text.h"
#include "libscope/trace/pasted/pasted.h"

#include <limits.h>
#include <stdio.h>
#include <string.h>

enum { LARGEST_FILE = 16 << 20, MOST_TRACES = 20000, LONGEST_NAME = 255 };

typedef struct entry {
    scope_pasted_trace trace;
    const char *file;
    bool is_done;
    bool is_detached; /* how its links join the source is not known */
} entry;

typedef struct collection {
    entry *entries;
    size_t count;
    size_t capacity;
    const char *file; /* the one being read */
    bool is_full;
    bool failed; /* some file or trace is left out */
} collection;

/* The traces toward one source. */
typedef struct planting {
    scope_channel channel;
    const char *source_name; /* empty unless the source has no address */
    bool groups_differ;
    bool failed;
    scope_tree *tree;
    json_t *numbers; /* of receivers with no address, by what tells them apart */
    json_t *names;   /* how often each name has been shown */
    json_t *loose;   /* the top links of detached traces */
} planting;

static void collect(void *context, const scope_pasted_trace *trace)
{
    collection *all = context;
    size_t count_before = all->count;
    if (trace->outcome == SCOPE_TRACE_LOOP) {
        log_error("%s:%u: the trace passes one router twice, so it is no path; trace again once routing has settled",
                  all->file, trace->line);
    } else if (trace->outcome == SCOPE_TRACE_TOO_LONG) {
        log_error("%s:%u: the path is longer than the limit of %d links; leave this trace out", all->file, trace->line,
                  SCOPE_PATH_MAX_LINKS);
    } else if (all->count == MOST_TRACES) {
        if (!all->is_full)
            log_error("%s:%u: more than %d traces, so the rest are left out; give fewer at a time", all->file,
                      trace->line, MOST_TRACES);
        all->is_full = true;
    } else {
        *SCOPE_APPEND(all->entries, all->count, all->capacity) = (entry){*trace, all->file};
    }
    all->failed |= all->count == count_before;
}

static bool read_file(collection *all, const char *path)
{
    char *text = file_read_text(path, LARGEST_FILE);
    if (!text)
        return false;
    all->file = strcmp(path, "-") == 0 ? "stdin" : path;
    size_t found = scope_pasted_parse(text, collect, all);
    free(text);
    if (found == 0)
        log_error("%s holds no trace; paste the output of " SCOPE_PASTED_FORMS, all->file);
    return found > 0;
}

/* A trace may not say where it was going, or only by name. If all others go to one source, so did it. */
static void lend_source(collection *all)
{
    scope_address only = {0};
    char name[sizeof all->entries->trace.source_name] = "";
    for (size_t i = 0; i < all->count; i++) {
        const scope_pasted_trace *trace = &all->entries[i].trace;
        if ((trace->source.family && only.family && !scope_address_equal(&trace->source, &only)) ||
            (trace->source_name[0] && name[0] && strcmp(trace->source_name, name) != 0))
            return;
        only = trace->source.family ? trace->source : only;
        if (trace->source_name[0])
            memcpy(name, trace->source_name, sizeof name);
    }
    for (size_t i = 0; i < all->count; i++) {
        all->entries[i].trace.source = only;
        memcpy(all->entries[i].trace.source_name, name, sizeof name);
    }
}

/* A name is weak evidence, since one file may hold the traces of several hosts. So two traces are taken for one
 * receiver's only if they also start on one link. */
static scope_receiver_id identify(planting *plot, const entry *item)
{
    const scope_pasted_trace *trace = &item->trace;
    if (trace->receiver.family)
        return (scope_receiver_id){.address = trace->receiver};
    scope_link own = trace->path.length > 0 ? trace->path.links[trace->path.length - 1] : (scope_link){0};
    char key[PATH_MAX + sizeof(scope_label)];
    snprintf(key, sizeof key, "%s %s", scope_link_text(&own).text,
             trace->receiver_name[0] ? trace->receiver_name : item->file);
    if (!json_object_get(plot->numbers, key))
        json_object_set_new_nocheck(plot->numbers, key, json_integer((json_int_t)json_object_size(plot->numbers) + 1));
    /* No host has an address in 0.0.0.0/8. */
    uint32_t number = (uint32_t)json_integer_value(json_object_get(plot->numbers, key));
    return (scope_receiver_id){.address = scope_address_from_u32(number)};
}

/* Everything above a link that is on the tree is on it too, so another trace may supply what this one lacks. */
static bool attach(const planting *plot, scope_path *path)
{
    const scope_tree_link *top = path->length > 0 ? scope_map_find(&plot->tree->links, &path->links[0]) : NULL;
    if (!top)
        return false;
    const scope_tree_node *node = SCOPE_LIST_ITEM(top->nodes.first, scope_tree_node, of_link)->at.parent;
    if (node->depth + path->length > SCOPE_PATH_MAX_LINKS)
        return false;
    memmove(&path->links[node->depth], path->links, path->length * sizeof *path->links);
    for (path->length += node->depth; node->depth > 0; node = node->at.parent)
        path->links[node->depth - 1] = node->at.link->name;
    return !json_object_get(plot->loose, scope_link_text(&path->links[0]).text);
}

static void warn_of_doubts(const entry *item)
{
    const scope_pasted_trace *trace = &item->trace;
    unsigned links_found = trace->path.length;
    if (trace->repeated.family)
        log_warning("%s:%u: %s is repeated in hops that follow each other, and counts as one link", item->file,
                    trace->line, scope_address_text(&trace->repeated).text);
    if (trace->cut_short > 0)
        log_warning("%s:%u: mtr may have cut %u address%s short at the column's edge; trace again with mtr -rnw",
                    item->file, trace->line, trace->cut_short, trace->cut_short == 1 ? "" : "es");
    unsigned silent = scope_path_silent_hops(&trace->path);
    const char *hint =
        trace->named_only > 0 ? "; hops with only a host name count as silent, so trace again with -n" : "";
    if (trace->outcome != SCOPE_TRACE_REACHED)
        log_warning("%s:%u: incomplete: the trace stops short of the source after %u link%s, %s%s", item->file,
                    trace->line, links_found, links_found == 1 ? "" : "s",
                    item->is_detached ? "so its MHC is unknown and others' may be too high"
                                      : "and another trace supplies the rest",
                    hint);
    else if (silent > 0)
        log_warning("%s:%u: incomplete: %u of its %u hops %s%s", item->file, trace->line, silent, trace->path.length,
                    trace->cut_short > 0 ? "gave no whole address" : "did not answer", hint);
}

/* The later of a receiver's traces stands, unless it stops short. */
static bool plant(planting *plot, entry *item)
{
    scope_receiver_id id = identify(plot, item);
    scope_path path = item->trace.path;
    bool stops_short = item->trace.outcome != SCOPE_TRACE_REACHED;
    if (stops_short && scope_tree_find(plot->tree, &id)) {
        log_warning("%s:%u: incomplete, so another trace of this receiver is used", item->file, item->trace.line);
        return true;
    }
    item->is_detached = stops_short && !attach(plot, &path);
    if (item->is_detached && path.length > 0)
        json_object_set_new(plot->loose, scope_link_text(&path.links[0]).text, json_true());
    scope_tree_receiver *receiver = scope_tree_place(plot->tree, &id, &path);
    if (!receiver) {
        log_error("%s:%u: with the other traces this one makes a loop; trace again", item->file, item->trace.line);
        return false;
    }
    receiver->owner = item;
    warn_of_doubts(item);
    return true;
}

/* The host's own name, or else the file's, without its folder and its extension. */
static json_t *name_of(planting *plot, const entry *item)
{
    const char *slash = strrchr(item->file, '/');
    char stem[LONGEST_NAME + 1];
    snprintf(stem, sizeof stem, "%s", slash ? slash + 1 : item->file);
    char *dot = strrchr(stem, '.');
    if (dot && dot != stem && dot[1 + strspn(dot + 1, "0123456789")] != '\0')
        *dot = '\0';
    char *name = scope_text_printable(item->trace.receiver_name[0] ? item->trace.receiver_name : stem);
    json_int_t uses = json_integer_value(json_object_get(plot->names, name)) + 1;
    json_object_set_new(plot->names, name, json_integer(uses));
    json_t *shown = uses == 1 ? json_string(name) : json_sprintf("%s (%lld)", name, uses);
    free(name);
    return shown;
}

static void describe_receiver(void *context, const scope_tree_receiver *receiver, json_t *json)
{
    const entry *item = receiver->owner;
    const scope_pasted_trace *trace = &item->trace;
    if (!trace->receiver.family)
        json_object_set_new(json, "address", name_of(context, item));
    bool is_complete = trace->outcome == SCOPE_TRACE_REACHED && scope_path_silent_hops(&trace->path) == 0;
    json_object_set_new(json, "trace", json_string(is_complete ? "complete" : "incomplete"));
    if (trace->forked)
        json_object_set_new(json, "equal_cost", json_true());
    if (item->is_detached) {
        json_object_set(json, "mhc_min", json_object_get(json, "mhc"));
        json_object_set_new(json, "mhc", json_null());
        json_object_del(json, "mhc_max");
    }
}

static void describe_link(void *context, const scope_tree_link *link, json_t *json)
{
    if (json_object_get(((const planting *)context)->loose, scope_link_text(&link->name).text))
        json_object_set_new(json, "detached", json_true());
}

static void note_group(planting *plot, const scope_address *group)
{
    if (group->family == SCOPE_NO_FAMILY)
        return;
    plot->groups_differ |= plot->channel.group.family && !scope_address_equal(group, &plot->channel.group);
    plot->channel.group = plot->groups_differ ? (scope_address){0} : *group;
}

/* Whole paths go in first, then the longer of those that stop short, so that each can hang from an earlier one. */
static unsigned rank_of(const scope_pasted_trace *trace)
{
    return trace->outcome == SCOPE_TRACE_REACHED ? 0 : 1 + SCOPE_PATH_MAX_LINKS - trace->path.length;
}

static void plant_all(planting *plot, entry *entries, size_t count)
{
    for (unsigned rank = 0; rank <= 1 + SCOPE_PATH_MAX_LINKS; rank++) {
        for (entry *item = entries; item < entries + count; item++) {
            if (rank_of(&item->trace) != rank || !scope_address_equal(&item->trace.source, &plot->channel.source) ||
                strcmp(item->trace.source_name, plot->source_name) != 0)
                continue;
            item->is_done = true;
            note_group(plot, &item->trace.group);
            plot->failed |= !plant(plot, item);
        }
    }
}

/* The channel of the first entry's source. */
static json_t *channel_json(collection *all, entry *entries, scope_random *random)
{
    planting plot = {.channel.source = entries->trace.source,
                     .source_name = entries->trace.source_name,
                     .tree = scope_tree_new(NULL, random),
                     .numbers = json_object(),
                     .names = json_object(),
                     .loose = json_object()};
    tree_json_options options = {
        .describe_link = describe_link, .describe_receiver = describe_receiver, .context = &plot};
    plant_all(&plot, entries, all->count - (size_t)(entries - all->entries));
    all->failed |= plot.failed;
    json_t *channel = tree_json(&plot.channel, plot.tree, &options);
    char *name = scope_text_printable(plot.source_name[0] ? plot.source_name : "unknown source");
    if (plot.channel.source.family == SCOPE_NO_FAMILY)
        json_object_set_new(channel, "channel", json_string(name));
    free(name);
    json_decref(plot.numbers);
    json_decref(plot.names);
    json_decref(plot.loose);
    scope_tree_free(plot.tree);
    return channel;
}

json_t *tree_from_files(char *const *paths, size_t count, bool *is_whole)
{
    collection all = {0};
    for (size_t i = 0; i < count; i++)
        if (!read_file(&all, paths[i]))
            all.failed = true;
    lend_source(&all);

    scope_random random;
    scope_random_init_system(&random);
    json_t *channels = json_array();
    for (size_t i = 0; i < all.count; i++)
        if (!all.entries[i].is_done)
            json_array_append_new(channels, channel_json(&all, &all.entries[i], &random));
    free(all.entries);
    *is_whole = !all.failed;
    if (all.count > 0)
        return json_pack("{so}", "channels", channels);
    json_decref(channels);
    return NULL;
}
