#include "apps/source/listing.h"

#include "apps/api/tree_json.h"
#include "apps/print/output.h"
#include "apps/source/loss.h"
#include "libscope/base/memory.h"
#include "libscope/tree/page.h"

#include <event2/buffer.h>
#include <string.h>

/* In entries, which take a few microseconds each. */
enum { SMALL_LISTING = 512, SLICE = 16 };

typedef struct listing {
    scope_list *listings;
    scope_list_node node;
    source_server *server;
    http_request *request;
    http_page wanted;
    scope_channel *channels;
    const scope_source_channel *channel; /* the current one, found anew for each entry, since it may close */
    size_t channel_count;
    size_t current;
    bool channel_is_open;
    scope_tree_page page;
    size_t position; /* in the page's links and then its receivers, with one place for the seam between */
    bool needs_comma;
    struct evbuffer *text;
    scope_alarm *alarm;
} listing;

static int compare_channels(const void *left, const void *right)
{
    const scope_source_channel *a = *(const scope_source_channel *const *)left;
    const scope_source_channel *b = *(const scope_source_channel *const *)right;
    int order = (a->tree->receivers.count == 0) - (b->tree->receivers.count == 0);
    order = order ? order : scope_address_compare(&a->channel.group, &b->channel.group);
    return order ? order : scope_address_compare(&a->channel.source, &b->channel.source);
}

const scope_source_channel **source_list_channels(const source_server *server, size_t *count)
{
    size_t capacity = 0;
    size_t position = 0;
    const scope_source_channel **listed = scope_reserve(NULL, &capacity, 1, sizeof(void *));
    *count = 0;
    for (const scope_source_channel *next; (next = scope_source_next_channel(server->source, &position));) {
        listed = scope_reserve(listed, &capacity, *count + 1, sizeof(void *));
        if (server->settings->protocol.routers || source_settings_names(server->settings, &next->channel) ||
            source_settings_serves_group(server->settings, &next->channel.group))
            listed[(*count)++] = next;
    }
    qsort(listed, *count, sizeof(void *), compare_channels);
    return listed;
}

/* Entries */

const char *source_channel_state(const scope_source_channel *channel, bool losing)
{
    if (channel->state == SCOPE_CHANNEL_SILENT)
        return "silent";
    return losing ? "losing" : channel->state == SCOPE_CHANNEL_FLOWING ? "flowing" : "unknown";
}

/* Receivers cannot tell what the sender skips from what a link loses. Their windows are not the server's, so only
 * clearly more than that blames a link. */
static void excuse_network(json_t *findings, double sender_loss)
{
    for (size_t i = json_array_size(findings); i-- > 0;) {
        const json_t *finding = json_array_get(findings, i);
        if (strcmp(json_string_value(json_object_get(finding, "by")), "receivers") == 0 &&
            json_number_value(json_object_get(finding, "loss")) < SCOPE_MIN(2 * sender_loss, sender_loss + 10))
            json_array_remove(findings, i);
    }
}

json_t *source_channel_summary(const source_server *server, const scope_source_channel *channel)
{
    const scope_channel *name = &channel->channel;
    uint16_t port = source_settings_port(server->settings, name);
    json_t *loss = source_loss_json(channel, server->recent_loss);
    json_t *summary = tree_json_summary(name, channel->tree);
    json_t *stream = server->describe_stream(server->reader, name);
    if (stream)
        json_object_set_new(summary, "stream", stream);
    if (!source_server_stands_in(server, name))
        excuse_network(loss, json_number_value(json_object_get(stream, "loss")));
    json_object_update_new(
        summary,
        json_pack("{ss* so* sb ss so? sI sI sI sb so}", "name",
                  server->channel_name ? server->channel_name(server->names, name) : NULL, "port",
                  port ? json_integer(port) : NULL, "stand_in", source_server_stands_in(server, name), "state",
                  source_channel_state(channel, json_array_size(loss) > 0), "bitrate",
                  channel->state == SCOPE_CHANNEL_UNMEASURED ? NULL : json_integer((json_int_t)channel->bitrate),
                  "plain_count", (json_int_t)channel->plain, "waiting", (json_int_t)channel->waiting, "starved",
                  (json_int_t)channel->starved, "settling", channel->unanswered > 0, "loss", loss));
    return summary;
}

void source_describe_reported(json_t *entry, const scope_source_router *router, bool or_more)
{
    json_object_set_new(entry, "router", output_json_address(&router->address));
    if (or_more)
        json_object_set_new(entry, "or_more", json_true());
    if (router->silent)
        json_object_set_new(entry, "stale", json_true());
}

/* Writing */

static int append(const char *text, size_t size, void *buffer)
{
    return evbuffer_add(buffer, text, size);
}

/* `rest` closes it, or opens an array as its last member. Takes the reference. */
static void write_object(listing *self, json_t *object, const char *rest)
{
    evbuffer_add_printf(self->text, self->needs_comma ? ",{" : "{");
    json_dump_callback(object, append, self->text, JSON_COMPACT | JSON_EMBED | JSON_REAL_PRECISION(15));
    json_decref(object);
    append(rest, strlen(rest), self->text);
    self->needs_comma = rest[0] == '}';
}

static void describe_link(void *context, const scope_tree_link *link, json_t *entry)
{
    const listing *self = context;
    const char *name = source_settings_link_name(self->server->settings, &link->name);
    if (name)
        json_object_set_new(entry, "name", json_string(name));
    const scope_link_load *load = scope_map_find(&self->server->loads, &link->name);
    if (self->channel->state != SCOPE_CHANNEL_UNMEASURED)
        json_object_set_new(entry, "load", json_integer((json_int_t)(load ? load->bitrate : self->channel->bitrate)));
}

static void describe_receiver(void *context, const scope_tree_receiver *receiver, json_t *entry)
{
    scope_source_member member = scope_source_describe(((const listing *)context)->channel, receiver);
    tree_json_set_thresholds(entry, member.thresholds);
    tree_json_set_quality(entry, &member.quality);
    if (member.forked)
        json_object_set_new(entry, "equal_cost", json_true());
    if (member.router)
        source_describe_reported(entry, member.router, member.or_more);
    else
        json_object_set_new(entry, "identity", json_string(scope_public_key_fingerprint(&member.identity).text));
}

static void open_channel(listing *self, const scope_source_channel *channel)
{
    json_t *summary = source_channel_summary(self->server, channel);
    if (channel->state != SCOPE_CHANNEL_UNMEASURED)
        source_server_loads(self->server);
    write_object(self, summary, ",\"links\":[");
    self->page = scope_tree_page_take(channel->tree, self->wanted.offset, self->wanted.limit);
    self->position = 0;
    self->channel_is_open = true;
}

static void write_next(listing *self)
{
    const scope_tree *tree = self->channel ? self->channel->tree : NULL;
    tree_json_options options = {
        .describe_link = describe_link, .describe_receiver = describe_receiver, .context = self};
    const scope_tree_page *page = &self->page;
    size_t position = self->position++;
    if (position < page->link_count) {
        const scope_tree_link *link = tree ? scope_map_find(&tree->links, &page->links[position]) : NULL;
        if (link)
            write_object(self, tree_json_link(link, &options), "}");
    } else if (position == page->link_count) {
        evbuffer_add_printf(self->text, "],\"receivers\":[");
        self->needs_comma = false;
    } else if (position <= page->link_count + page->receiver_count) {
        const scope_tree_receiver *receiver =
            tree ? scope_tree_find(tree, &page->receivers[position - page->link_count - 1]) : NULL;
        if (receiver)
            write_object(self, tree_json_receiver(tree, receiver, &options), "}");
    } else {
        evbuffer_add_printf(self->text, "]}");
        scope_tree_page_free(&self->page);
        self->needs_comma = true;
        self->channel_is_open = false;
        self->current++;
    }
}

/* Its life */

static void end_listing(listing *self)
{
    scope_list_remove(self->listings, &self->node);
    scope_tree_page_free(&self->page);
    evbuffer_free(self->text);
    scope_alarm_free(self->alarm);
    free(self->channels);
    free(self);
}

static void write_slice(listing *self, size_t entries, scope_time now)
{
    for (; entries > 0 && self->current < self->channel_count; entries--) {
        self->channel = scope_source_find_channel(self->server->source, &self->channels[self->current]);
        if (self->channel_is_open)
            write_next(self);
        else if (self->channel)
            open_channel(self, self->channel);
        else
            self->current++;
    }
    if (self->current < self->channel_count) {
        scope_alarm_set(self->alarm, now);
        return;
    }
    evbuffer_add_printf(self->text, "]}\n");
    http_reply_buffer(self->request, 200, "application/json", self->text);
    end_listing(self);
}

static void on_alarm(void *context, scope_time now)
{
    write_slice(context, SLICE, now);
}

/* Keeps the channel with this name, or all for NULL. Returns the length of the longest of their lists. */
static size_t choose_channels(listing *self, const char *name, size_t *entries)
{
    size_t count;
    size_t longest = 0;
    const scope_source_channel **listed = source_list_channels(self->server, &count);
    self->channels = scope_allocate(count + 1, sizeof *self->channels);
    for (size_t i = 0; i < count; i++) {
        const scope_source_channel *channel = listed[i];
        if (name && strcmp(name, scope_channel_text(&channel->channel).text) != 0)
            continue;
        size_t length = SCOPE_MAX(channel->tree->links.count, channel->tree->receivers.count);
        self->channels[self->channel_count++] = channel->channel;
        longest = SCOPE_MAX(longest, length);
        *entries += 1 + 2 * SCOPE_MIN(length, self->wanted.limit);
    }
    free(listed);
    return longest;
}

void source_listing_start(scope_list *listings, source_server *server, http_request *request, uint64_t version)
{
    http_page wanted;
    if (!http_request_page(request, &wanted))
        return;
    listing *self = SCOPE_NEW(listing);
    *self = (listing){listings, .server = server, .request = request, .wanted = wanted, .text = evbuffer_new()};
    self->alarm = scope_alarm_new(server->host->loop, on_alarm, self);
    scope_list_append(listings, &self->node);
    const char *name = http_request_query(request, "channel");
    size_t entries = 0;
    size_t longest = choose_channels(self, name, &entries);
    if (name && self->channel_count == 0) {
        http_reply_error(request, 404, "this source has no channel %.100s; 'scopecast tree' lists its channels", name);
        end_listing(self);
        return;
    }
    json_t *head = json_pack("{sI}", "version", (json_int_t)version);
    http_page_describe(&wanted, longest, head);
    write_object(self, head, ",\"channels\":[");
    write_slice(self, entries <= SMALL_LISTING ? SIZE_MAX : SLICE, scope_clock_now());
}

void source_listings_abandon(scope_list *listings)
{
    SCOPE_LIST_EACH (listing, self, listings, node) {
        http_reply_error(self->request, 503, "the source is stopping; ask again when it is back");
        end_listing(self);
    }
}
