#include "apps/cli/tree/live.h"

#include "libscope/host/clock.h"

#include <math.h>
#include <string.h>
#include <unistd.h>

/* The least time between two drawings. */
#define FRAME (100 * SCOPE_MILLISECOND)
/* A measured rate never stands quite still, so only a change by this share is drawn. */
#define RATE_TOLERANCE 0.05

static json_t *fetch_page(http_client *client, const char *channel, const char *parameter, const char *value,
                          json_int_t offset)
{
    char start[24];
    snprintf(start, sizeof start, "%lld", offset);
    if (channel && parameter)
        return http_client_call(client, "GET", NULL, "/api/v1/channels?limit=10000&offset=%s&channel=%s&%s=%s", start,
                                channel, parameter, value);
    if (channel || parameter)
        return http_client_call(client, "GET", NULL, "/api/v1/channels?limit=10000&offset=%s&%s=%s", start,
                                channel ? "channel" : parameter, channel ? channel : value);
    return http_client_call(client, "GET", NULL, "/api/v1/channels?limit=10000&offset=%s", start);
}

static void join_page(const json_t *document, const json_t *page)
{
    json_t *by_name = json_object();
    size_t index;
    json_t *channel;
    json_array_foreach (json_object_get(document, "channels"), index, channel)
        json_object_set(by_name, tree_text_of(channel, "channel", ""), channel);
    json_array_foreach (json_object_get(page, "channels"), index, channel) {
        const json_t *whole = json_object_get(by_name, tree_text_of(channel, "channel", ""));
        json_array_extend(json_object_get(whole, "links"), json_object_get(channel, "links"));
        json_array_extend(json_object_get(whole, "receivers"), json_object_get(channel, "receivers"));
    }
    json_decref(by_name);
}

json_t *tree_fetch(http_client *client, const char *channel, const char *parameter, const char *value)
{
    json_t *document = fetch_page(client, channel, parameter, value, 0);
    json_int_t offset = 0;
    for (json_int_t next = json_integer_value(json_object_get(document, "next")); next > offset;) {
        offset = next;
        json_t *page = fetch_page(client, channel, parameter, value, offset);
        if (!page) {
            json_decref(document);
            return NULL;
        }
        join_page(document, page);
        next = json_integer_value(json_object_get(page, "next"));
        json_decref(page);
    }
    json_object_del(document, "next");
    json_object_del(document, "total");
    return document;
}

exit_status tree_show(http_client *client, const char *channel, tree_format format)
{
    json_t *document = tree_fetch(client, channel, NULL, NULL);
    if (!document)
        return http_client_report(client);
    json_object_del(document, "version");
    tree_print(document, format);
    json_decref(document);
    return EXIT_DONE;
}

typedef struct watcher {
    http_client *client;
    const char *channel;
    tree_format format;
    json_t *shown; /* the channels, without their timings */
    json_t *rates; /* all that were in them, in order */
    json_int_t version;
    scope_time fetched_at;
    exit_status status;
} watcher;

static void redraw(const watcher *self, json_t *channels)
{
    if (self->format == TREE_TEXT && isatty(STDOUT_FILENO))
        fputs("\033[H\033[2J", stdout);
    else if (self->format == TREE_TEXT && self->shown)
        putchar('\n');
    json_t *event = json_pack("{ss sO?}", "event", "tree", "channels", channels);
    tree_print(event, self->format);
    json_decref(event);
}

static void take_rate(json_t *object, const char *key, json_t *rates)
{
    json_array_append_new(rates, json_real(json_number_value(json_object_get(object, key))));
    json_object_del(object, key);
}

/* These differ at every report, and that alone is no reason to draw again. Returns the rates. */
static json_t *take_timings(const json_t *channels)
{
    json_t *rates = json_array();
    size_t channel_index, index;
    json_t *channel, *link, *receiver;
    json_array_foreach (channels, channel_index, channel) {
        take_rate(channel, "bitrate", rates);
        json_array_foreach (json_object_get(channel, "links"), index, link)
            take_rate(link, "load", rates);
        json_array_foreach (json_object_get(channel, "receivers"), index, receiver) {
            json_object_del(receiver, "jitter_ms");
            json_object_del(receiver, "delay_ms");
        }
    }
    return rates;
}

static bool have_moved(const json_t *rates, const json_t *shown)
{
    for (size_t i = 0; i < json_array_size(rates); i++) {
        double before = json_number_value(json_array_get(shown, i));
        if (fabs(json_number_value(json_array_get(rates, i)) - before) > RATE_TOLERANCE * before)
            return true;
    }
    return false;
}

/* Rates, loss and waiting joins change without an event, so a heartbeat causes a look too. */
static bool on_event(void *context, json_t *event)
{
    watcher *self = context;
    const json_t *version = json_object_get(event, "version");
    if (self->shown && version && json_integer_value(version) <= self->version)
        return true;
    scope_duration early = self->fetched_at + FRAME - scope_clock_now();
    if (self->shown && early > 0)
        usleep((useconds_t)early);
    json_t *document = tree_fetch(self->client, self->channel, NULL, NULL);
    if (!document) {
        self->status = http_client_report(self->client);
        return false;
    }
    self->fetched_at = scope_clock_now();
    self->version = json_integer_value(json_object_get(document, "version"));
    json_t *channels = json_object_get(document, "channels");
    json_t *gist = json_deep_copy(channels);
    json_t *rates = take_timings(gist);
    if (!json_equal(gist, self->shown) || have_moved(rates, self->rates)) {
        redraw(self, channels);
        json_decref(self->rates);
        self->rates = json_incref(rates);
    }
    json_decref(rates);
    json_decref(self->shown);
    self->shown = gist;
    json_decref(document);
    return true;
}

exit_status tree_watch(http_client *client, const char *channel, tree_format format)
{
    watcher self = {client, channel, format};
    if (!http_client_follow(client, on_event, &self, "/api/v1/events"))
        self.status = http_client_report(client);
    json_decref(self.shown);
    json_decref(self.rates);
    return self.status;
}
