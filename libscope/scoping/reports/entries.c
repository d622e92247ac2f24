/* What the router has stated, and which of it has yet to be sent. */
#include "libscope/scoping/reports/private.h"

#include "libscope/base/memory.h"
#include "libscope/base/retry.h"

_Static_assert(sizeof(reporter_key) == 76, "a key has no padding");

static const scope_link no_link;
static const scope_address no_host;

static reporter_key key_of(scope_report_kind kind, const scope_channel *channel, const scope_link *output,
                           const scope_address *host)
{
    reporter_key key = {.kind = (uint8_t)kind, .channel.source = channel->source};
    if (kind >= SCOPE_REPORTED_CHANNEL)
        key.channel.group = channel->group;
    if (kind >= SCOPE_REPORTED_OUTPUT)
        key.output = (scope_link){.address = output->address, .tunnel = output->tunnel};
    if (kind == SCOPE_REPORTED_VIEWER && !scope_address_is_unspecified(host))
        key.host = *host;
    return key;
}

static reporter_entry *find(const scope_reporter *reporter, reporter_key key)
{
    reporter_entry *entry = scope_map_find(&reporter->entries, &key);
    return entry && !entry->gone ? entry : NULL;
}

static void change(scope_reporter *reporter, reporter_entry *entry)
{
    if (!entry->changed)
        scope_list_append(&reporter->changed, &entry->change);
    entry->changed = true;
}

static scope_list *siblings_of(scope_reporter *reporter, reporter_entry *entry)
{
    return entry->parent ? &entry->parent->children : &reporter->sources;
}

static reporter_entry *open_entry(scope_reporter *reporter, reporter_entry *parent, reporter_key key)
{
    reporter_entry *entry = scope_map_find(&reporter->entries, &key);
    if (entry && !entry->gone)
        return entry;
    entry = SCOPE_MAP_ENTER(&reporter->entries, reporter_entry, &key);
    entry->gone = false;
    entry->parent = parent;
    entry->input = no_link;
    scope_list_append(siblings_of(reporter, entry), &entry->sibling);
    reporter->status.channels += key.kind == SCOPE_REPORTED_CHANNEL;
    reporter->status.viewers += key.kind == SCOPE_REPORTED_VIEWER;
    if (parent)
        change(reporter, entry);
    else
        reporter->trace_due = entry->trace_due = reporter->now;
    return entry;
}

/* Finds or makes an entry, and all above it. */
static scope_result reach(scope_reporter *reporter, reporter_key key, reporter_entry **entry)
{
    *entry = find(reporter, key);
    if (*entry)
        return SCOPE_OK;
    if (!scope_report_can_carry(&key.channel, &key.output, &key.host))
        return SCOPE_INVALID;
    if (reporter->entries.count + key.kind > SCOPE_REPORTER_MAX_ENTRIES)
        return SCOPE_FULL;
    for (scope_report_kind kind = SCOPE_REPORTED_PATH; kind <= key.kind; kind++)
        *entry = open_entry(reporter, *entry, key_of(kind, &key.channel, &key.output, &key.host));
    return SCOPE_OK;
}

static void free_entry(void *item)
{
    free(((reporter_entry *)item)->path);
    free(item);
}

static void forget(scope_reporter *reporter, reporter_entry *entry)
{
    if (entry->changed)
        scope_list_remove(&reporter->changed, &entry->change);
    free_entry(scope_map_remove(&reporter->entries, &entry->key));
}

/* NOLINTNEXTLINE(misc-no-recursion): four deep at most. */
static void remove_entry(scope_reporter *reporter, reporter_entry *entry)
{
    if (!entry)
        return;
    SCOPE_LIST_EACH (reporter_entry, child, &entry->children, sibling)
        remove_entry(reporter, child);
    scope_list_remove(siblings_of(reporter, entry), &entry->sibling);
    reporter->status.channels -= entry->key.kind == SCOPE_REPORTED_CHANNEL;
    reporter->status.viewers -= entry->key.kind == SCOPE_REPORTED_VIEWER;
    entry->gone = true;
    free(entry->path);
    entry->path = NULL;
    /* The next link begins with a whole list, which needs no removals. */
    if (reporter->seal.id == 0)
        forget(reporter, entry);
    else
        change(reporter, entry);
}

void scope_reporter_free_entries(scope_reporter *reporter)
{
    scope_map_clear(&reporter->entries, free_entry);
}

/* What the router states */

scope_result scope_reporter_set_channel(scope_reporter *reporter, const scope_channel *channel, const scope_link *input)
{
    input = input ? input : &no_link;
    if (!scope_report_can_carry(channel, input, &no_host))
        return SCOPE_INVALID;
    reporter_entry *entry;
    scope_result result = reach(reporter, key_of(SCOPE_REPORTED_CHANNEL, channel, &no_link, &no_host), &entry);
    if (result == SCOPE_OK && !scope_link_equal(&entry->input, input)) {
        entry->input = *input;
        change(reporter, entry);
    }
    return result;
}

void scope_reporter_remove_channel(scope_reporter *reporter, const scope_channel *channel)
{
    remove_entry(reporter, find(reporter, key_of(SCOPE_REPORTED_CHANNEL, channel, &no_link, &no_host)));
}

scope_result scope_reporter_set_output(scope_reporter *reporter, const scope_channel *channel, const scope_link *output)
{
    reporter_entry *entry;
    return reach(reporter, key_of(SCOPE_REPORTED_OUTPUT, channel, output, &no_host), &entry);
}

void scope_reporter_remove_output(scope_reporter *reporter, const scope_channel *channel, const scope_link *output)
{
    remove_entry(reporter, find(reporter, key_of(SCOPE_REPORTED_OUTPUT, channel, output, &no_host)));
}

scope_result scope_reporter_set_viewer(scope_reporter *reporter, const scope_channel *channel, const scope_link *output,
                                       const scope_viewer *viewer)
{
    reporter_entry *entry;
    scope_result result = reach(reporter, key_of(SCOPE_REPORTED_VIEWER, channel, output, &viewer->host), &entry);
    if (result != SCOPE_OK)
        return result;
    if (entry->or_more != viewer->or_more)
        change(reporter, entry);
    entry->or_more = viewer->or_more;
    entry->kept = true;
    return SCOPE_OK;
}

void scope_reporter_remove_viewer(scope_reporter *reporter, const scope_channel *channel, const scope_link *output,
                                  const scope_address *host)
{
    remove_entry(reporter, find(reporter, key_of(SCOPE_REPORTED_VIEWER, channel, output, host)));
}

scope_result scope_reporter_set_viewers(scope_reporter *reporter, const scope_channel *channel,
                                        const scope_link *output, const scope_viewer *viewers, size_t count)
{
    reporter_entry *parent;
    scope_result result = reach(reporter, key_of(SCOPE_REPORTED_OUTPUT, channel, output, &no_host), &parent);
    if (result != SCOPE_OK)
        return result;
    SCOPE_LIST_EACH (reporter_entry, entry, &parent->children, sibling)
        entry->kept = false;
    for (size_t i = 0; i < count; i++) {
        scope_result one = scope_reporter_set_viewer(reporter, channel, output, &viewers[i]);
        result = result == SCOPE_OK ? one : result;
    }
    SCOPE_LIST_EACH (reporter_entry, entry, &parent->children, sibling) {
        if (!entry->kept)
            remove_entry(reporter, entry);
    }
    return result;
}

/* Paths */

/* Routers ration their ICMP errors, so a hop that merely stays silent this time is no news. */
static bool says_no_more(const scope_path *traced, const scope_path *known)
{
    for (unsigned i = 0; traced->length == known->length && i < traced->length; i++) {
        if (!scope_link_is_silent(&traced->links[i]) && !scope_link_equal(&traced->links[i], &known->links[i]))
            return false;
    }
    return traced->length == known->length;
}

void scope_reporter_set_path(scope_reporter *reporter, const scope_address *source, const scope_path *path)
{
    reporter_entry *entry = find(reporter, key_of(SCOPE_REPORTED_PATH, &(scope_channel){*source}, &no_link, &no_host));
    if (!entry || (entry->path && (!path || says_no_more(path, entry->path))))
        return;
    if (!entry->path)
        entry->path = SCOPE_NEW(scope_path);
    /* With no trace at all, one silent hop stands for the way here, so that the viewers are listed. */
    if (path)
        *entry->path = *path;
    else
        *entry->path = (scope_path){1, {{.address = *source, .above = 1}}};
    change(reporter, entry);
}

void scope_reporter_retrace(scope_reporter *reporter)
{
    SCOPE_LIST_EACH (reporter_entry, source, &reporter->sources, sibling)
        reporter->trace_due = source->trace_due = reporter->now;
}

void scope_reporter_trace(scope_reporter *reporter)
{
    reporter->trace_due = SCOPE_NEVER;
    SCOPE_LIST_EACH (reporter_entry, source, &reporter->sources, sibling) {
        if (source->trace_due <= reporter->now && source->children.count == 0) {
            remove_entry(reporter, source);
            continue;
        }
        if (source->trace_due <= reporter->now) {
            source->trace_due =
                reporter->now + scope_retry_spread(reporter->random, reporter->settings.retrace_interval);
            reporter->callbacks.trace(reporter->callbacks.context, &source->key.channel.source);
        }
        reporter->trace_due = scope_time_earliest(reporter->trace_due, source->trace_due);
    }
}

/* What has yet to be sent */

/* NOLINTNEXTLINE(misc-no-recursion): four deep at most. */
static void change_each(scope_reporter *reporter, const scope_list *entries)
{
    SCOPE_LIST_EACH (reporter_entry, entry, entries, sibling) {
        if (entry->parent || entry->path)
            change(reporter, entry);
        change_each(reporter, &entry->children);
    }
}

void scope_reporter_change_all(scope_reporter *reporter)
{
    change_each(reporter, &reporter->sources);
}

void scope_reporter_peek_change(const scope_reporter *reporter, scope_report_record *record)
{
    const reporter_entry *entry = SCOPE_LIST_ITEM(reporter->changed.first, reporter_entry, change);
    record->kind = entry->key.kind;
    record->gone = entry->gone || (record->kind == SCOPE_REPORTED_PATH && !entry->path);
    record->channel = entry->key.channel;
    record->link = record->kind == SCOPE_REPORTED_CHANNEL ? entry->input : entry->key.output;
    record->viewer = (scope_viewer){entry->key.host, entry->or_more};
    record->path.length = 0;
    if (entry->path)
        record->path = *entry->path;
}

void scope_reporter_pop_change(scope_reporter *reporter)
{
    reporter_entry *entry = SCOPE_LIST_ITEM(reporter->changed.first, reporter_entry, change);
    scope_list_remove(&reporter->changed, &entry->change);
    entry->changed = false;
    if (entry->gone)
        forget(reporter, entry);
}
