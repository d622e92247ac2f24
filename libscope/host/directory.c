/* First the pages, and then for each source a trace and its prices. The traces run side by side. */
#include "libscope/host/directory.h"

#include "libscope/base/memory.h"
#include "libscope/base/text.h"
#include "libscope/host/tracer.h"
#include "libscope/host/udp.h"
#include "libscope/host/way.h"
#include "libscope/scoping/control_group.h"
#include "libscope/scoping/directory/client.h"

#include <errno.h>
#include <stdio.h>
#include <string.h>

enum { TRACES_AT_ONCE = 16, MOST_RESTARTS = 5, LARGEST_DATAGRAM = 1536 };

/* The pricing of one source's channels. */
typedef struct survey {
    scope_directory_fetch *fetch;
    bool busy;
    scope_host_tracer *tracer; /* NULL once the path is known */
    scope_directory_message question;
    size_t next; /* no entry before this awaits its price */
    size_t asked[SCOPE_DIRECTORY_MAX_GROUPS];
} survey;

struct scope_directory_fetch {
    struct event_base *loop;
    scope_directory_options options;
    scope_directory result;
    scope_random random;
    scope_directory_client client;
    scope_udp_socket *udp;
    scope_alarm *alarm;
    scope_time give_up_at;
    uint32_t edition;
    unsigned restarts;
    bool ended, told;
    bool *claimed;    /* of each entry: a survey has taken its source */
    size_t unclaimed; /* no entry before this is */
    survey surveys[TRACES_AT_ONCE];
    survey *asking;
};

SCOPE_PRINTF(3, 4) static void fail(scope_directory_fetch *self, scope_join_outcome outcome, const char *format, ...)
{
    SCOPE_TEXT_FORMAT(self->result.cause, sizeof self->result.cause, format);
    self->result.outcome = outcome;
    self->ended = true;
}

static void ask(scope_directory_fetch *self, const scope_directory_message *question)
{
    scope_time now = scope_clock_now();
    scope_directory_client_ask(&self->client, question, now);
    self->give_up_at = now + self->options.patience;
}

/* Prices */

static void on_traced(void *context, const scope_trace *trace)
{
    survey *self = context;
    scope_directory *result = &self->fetch->result;
    if (!trace->final)
        return;
    self->busy = trace->outcome == SCOPE_TRACE_REACHED;
    self->question.path = trace->path;
    scope_way way;
    if (scope_way_find(&self->question.source, &way))
        self->question.tag = scope_receiver_tag(&way.reporting_address);
    if (!self->busy && !*result->cause)
        snprintf(result->cause, sizeof result->cause, "no path to %.46s: %s",
                 scope_address_text(&self->question.source).text, scope_trace_explain(trace).text);
    scope_host_tracer_stop(self->tracer);
    self->tracer = NULL;
    scope_alarm_set(self->fetch->alarm, 0);
}

static void start_survey(scope_directory_fetch *self, survey *idle)
{
    const scope_playlist *list = &self->result.list;
    while (self->unclaimed < list->count &&
           (self->claimed[self->unclaimed] || !list->entries[self->unclaimed].channel.source.family))
        self->unclaimed++;
    if (self->unclaimed == list->count)
        return;
    scope_address source = list->entries[self->unclaimed].channel.source;
    for (size_t i = self->unclaimed; i < list->count; i++)
        self->claimed[i] = self->claimed[i] || scope_address_equal(&list->entries[i].channel.source, &source);
    *idle = (survey){self, true, .question = {SCOPE_DIRECTORY_PRICE, .source = source}, .next = self->unclaimed};
    idle->tracer = scope_host_tracer_start(
        self->loop, &(scope_host_tracer_options){.source = source, .traced = on_traced, .context = idle});
}

/* False if its source has no more channels. */
static bool ask_prices(scope_directory_fetch *self, survey *traced)
{
    scope_directory_message *question = &traced->question;
    unsigned room = scope_directory_room(&question->path, question->source.family);
    for (question->count = 0; traced->next < self->result.list.count && question->count < room; traced->next++) {
        const scope_channel *channel = &self->result.list.entries[traced->next].channel;
        if (scope_address_equal(&channel->source, &question->source)) {
            traced->asked[question->count] = traced->next;
            question->groups[question->count++] = channel->group;
        }
    }
    if (question->count > 0) {
        self->asking = traced;
        ask(self, question);
    }
    return question->count > 0;
}

static void advance_surveys(scope_directory_fetch *self)
{
    bool busy = false;
    for (survey *each = self->surveys; each < self->surveys + TRACES_AT_ONCE; each++) {
        if (each->busy && !each->tracer && !self->client.asking)
            each->busy = ask_prices(self, each);
        if (!each->busy)
            start_survey(self, each);
        busy = busy || each->busy;
    }
    self->ended = !busy;
}

/* Pages */

static void finish_list(scope_directory_fetch *self)
{
    size_t count = self->result.list.count;
    self->claimed = scope_allocate(count + 1, sizeof *self->claimed);
    self->result.prices = scope_allocate(count + 1, sizeof *self->result.prices);
    for (size_t i = 0; i < count; i++)
        self->result.prices[i] = SCOPE_DIRECTORY_UNPRICED;
    self->ended = !self->options.prices;
}

static void take_page(scope_directory_fetch *self, const scope_directory_message *page)
{
    scope_playlist *list = &self->result.list;
    uint32_t position = self->client.question.position;
    scope_label server = scope_address_text(&self->options.server);
    if (position == 0) {
        scope_playlist_free(list);
        memcpy(list->guide, page->guide, sizeof list->guide);
        self->edition = page->edition;
    }
    bool stale = page->edition != self->edition,
         fits = !page->more || (page->position > position && page->position < SCOPE_PLAYLIST_MAX_ENTRIES);
    for (scope_reader entries = scope_reader_over(page->entries); entries.left > 0 && fits;) {
        scope_playlist_entry entry = {0};
        scope_directory_read_entry(&entries, &entry);
        fits = scope_playlist_add(list, &entry) != NULL;
    }
    if (stale && ++self->restarts > MOST_RESTARTS)
        fail(self, SCOPE_OUTCOME_FAILED, "the list of %s keeps changing; try again shortly", server.text);
    else if (!stale && !fits)
        fail(self, SCOPE_OUTCOME_FAILED, "the list of %s has no end; tell its operator", server.text);
    else if (stale || page->more)
        ask(self, &(scope_directory_message){SCOPE_DIRECTORY_LIST, .position = stale ? 0 : page->position});
    else
        finish_list(self);
}

/* The connection */

static void judge_key(scope_directory_fetch *self)
{
    const scope_keys *keys = self->options.keys;
    scope_label server = scope_address_text(&self->options.server);
    bool known = false;
    scope_public_key pinned;
    const char *problem = keys->find_pin(keys->context, &self->options.server, &known, &pinned);
    if (!problem && !known && self->options.pin)
        problem = keys->store_pin(keys->context, &self->options.server, &self->client.server);
    if (problem)
        fail(self, SCOPE_OUTCOME_FAILED, "%s", problem);
    else if (known && !scope_public_key_equal(&pinned, &self->client.server))
        fail(self, SCOPE_OUTCOME_DENIED,
             "the key of %s has changed; if its operator confirms that, run 'scopecast key forget %s'", server.text,
             server.text);
}

static void take_answer(scope_directory_fetch *self, const scope_directory_message *answer)
{
    self->give_up_at = SCOPE_NEVER;
    if (answer->type == SCOPE_DIRECTORY_DENIAL)
        fail(self, SCOPE_OUTCOME_DENIED, "%s admits only the keys on its list; ask its operator to add this host's, %s",
             scope_address_text(&self->options.server).text,
             scope_public_key_text(&self->options.keys->identity.public_key).text);
    else if (answer->type == SCOPE_DIRECTORY_PAGE)
        take_page(self, answer);
    for (unsigned i = 0; i < answer->count; i++)
        self->result.prices[self->asking->asked[i]] = answer->prices[i];
}

static void give_up(scope_directory_fetch *self)
{
    scope_label server = scope_address_text(&self->options.server);
    if (self->client.seal.id)
        fail(self, SCOPE_OUTCOME_COST_UNKNOWN,
             "%s answered, but gave no list; its scopecast-source may be too old to have one", server.text);
    else
        fail(self, SCOPE_OUTCOME_COST_UNKNOWN,
             "%s does not answer on UDP port %d; check that scopecast-source runs there", server.text,
             SCOPE_SOURCE_PORT);
}

static void advance(void *context, scope_time now)
{
    scope_directory_fetch *self = context;
    if (!self->ended && now >= self->give_up_at)
        give_up(self);
    if (!self->ended && self->claimed)
        advance_surveys(self);
    if (!self->ended) {
        scope_bytes datagram = scope_directory_client_poll(&self->client, scope_clock_now());
        if (datagram.size > 0)
            scope_udp_send_to(self->udp, &(scope_endpoint){self->options.server, .port = SCOPE_SOURCE_PORT}, datagram);
        scope_alarm_set(self->alarm,
                        scope_time_earliest(self->give_up_at, scope_directory_client_deadline(&self->client)));
    } else if (!self->told) {
        self->told = true;
        self->options.done(self->options.context, &self->result);
    }
}

static void on_datagram(void *context, const scope_udp_datagram *datagram, scope_time now)
{
    scope_directory_fetch *self = context;
    if (self->ended || !scope_address_equal(&datagram->peer.address, &self->options.server))
        return;
    scope_directory_message answer;
    scope_directory_outcome outcome = scope_directory_client_receive(&self->client, datagram->bytes, now, &answer);
    if (outcome == SCOPE_DIRECTORY_CONNECTED)
        judge_key(self);
    else if (outcome == SCOPE_DIRECTORY_ANSWERED)
        take_answer(self, &answer);
    advance(self, now);
}

scope_directory_fetch *scope_directory_fetch_start(struct event_base *loop, const scope_directory_options *options)
{
    scope_directory_fetch *self = SCOPE_NEW(scope_directory_fetch);
    self->loop = loop;
    self->options = *options;
    self->result.server = options->server;
    scope_random_init_system(&self->random);
    scope_directory_client_start(&self->client, &options->keys->identity, &self->random, scope_clock_now());
    ask(self, &(scope_directory_message){SCOPE_DIRECTORY_LIST});
    self->udp = scope_udp_open(loop, &(scope_udp_options){.local.address.family = options->server.family,
                                                          .largest = LARGEST_DATAGRAM,
                                                          .receive = on_datagram,
                                                          .context = self});
    if (!self->udp)
        fail(self, SCOPE_OUTCOME_FAILED, "cannot open a UDP socket: %s; check this host's limits", strerror(errno));
    self->alarm = scope_alarm_new(loop, advance, self);
    scope_alarm_set(self->alarm, 0);
    return self;
}

void scope_directory_fetch_free(scope_directory_fetch *self)
{
    for (size_t i = 0; i < TRACES_AT_ONCE; i++)
        scope_host_tracer_stop(self->surveys[i].tracer);
    scope_alarm_free(self->alarm);
    scope_udp_close(self->udp);
    scope_playlist_free(&self->result.list);
    free(self->result.prices);
    free(self->claimed);
    scope_secret_erase(&self->client, sizeof self->client);
    free(self);
}
