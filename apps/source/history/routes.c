/* Reads a question on the loop, has the worker answer it, and replies on the loop. */
#include "apps/source/history/private.h"

#include "apps/print/calendar.h"
#include "apps/print/output.h"
#include "libscope/base/memory.h"

#include <string.h>

enum { MAX_QUESTIONS = 32, MAX_SAMPLES = 2000 };

json_t *history_time_json(int64_t time)
{
    return json_real(scope_duration_seconds(time));
}

static bool answer(history_question *question, db *state)
{
    db_period *period = &question->period;
    *period = question->dates;
    int64_t since = 0;
    if (!db_history_since(state, &since) || !db_history_date_to_time(state, &period->from) ||
        !db_history_date_to_time(state, &period->to))
        return false;
    int64_t start = since;
    if (!db_history_time_to_date(state, &start))
        return false;
    /* A start in the future is the work of a wrong clock, so it is counted back from now. */
    if (start > question->now)
        start = since + question->skew;
    if (period->to < since) {
        question->too_early = true;
        question->dates.from = start;
        return true;
    }
    /* The log outlasts the stays when there are too many of those. */
    if (!question->before && period->from < since) {
        period->from = since;
        question->dates.from = start;
    }
    /* Only a date that a wrong clock showed can come after a later one. */
    period->from = SCOPE_MIN(period->from, period->to);
    return question->work(question);
}

static void work(void *job)
{
    history_question *question = job;
    db *state = question->history->state;
    if (!answer(question, state))
        snprintf(question->problem.text, sizeof question->problem.text, "%s", db_error(state));
}

static void discard(void *question)
{
    history_free_trees(question);
    free(question);
}

static void reply(void *job)
{
    history_question *question = job;
    if (question->problem.text[0]) {
        json_decref(question->answer);
        http_reply_error(question->request, 500, "%s", question->problem.text);
    } else if (question->too_early) {
        http_reply_error(question->request, 404, "the history starts at %s; give a later time",
                         calendar_text(question->dates.from + SCOPE_SECOND - 1).text);
    } else {
        http_reply_json(question->request, 200, question->answer ? question->answer : history_describe_trees(question));
    }
    question->history->questions--;
    worker_submit(question->history->worker, discard, NULL, question);
}

static void ask(history_question question)
{
    history *self = question.history;
    if (self->settings.keep == 0) {
        http_reply_error(question.request, 409, "this source keeps no history; set keep in its [history] section");
    } else if (self->questions >= MAX_QUESTIONS) {
        http_reply_error(question.request, 503, "the history is busy with other questions; try again shortly");
    } else {
        self->questions++;
        history_flush(self);
        worker_submit(self->worker, work, reply, scope_duplicate(&question, sizeof question));
    }
}

static bool read_time(http_request *request, const char *key, int64_t now, int64_t *time)
{
    const char *text = http_request_query(request, key);
    if (text && !calendar_parse(text, now, time)) {
        http_reply_error(request, 400, "cannot read %s='%.64s'; give " CALENDAR_FORMS, key, text);
        return false;
    }
    return true;
}

static bool read_channel(http_request *request, scope_channel *channel)
{
    const char *text = http_request_query(request, "channel");
    if (!text || !*text)
        return true;
    scope_label source;
    size_t length = strcspn(text, "@");
    snprintf(source.text, sizeof source.text, "%.*s", (int)length, text);
    if (text[length] && scope_address_parse(source.text, &channel->source) &&
        scope_address_parse(text + length + 1, &channel->group))
        return true;
    http_reply_error(request, 400, "'%.100s' is not a channel; give SOURCE@GROUP", text);
    return false;
}

/* The period runs from the start of the history to now, unless the query narrows it. */
static bool read_question(history_question *question, const char *end_key)
{
    http_request *request = question->request;
    db_period *period = &question->dates;
    history_clock_follow(question->history);
    question->skew = question->history->era.skew;
    int64_t now = period->to = question->now = history_now(question->history) + question->skew;
    if (!read_channel(request, &period->channel) || !http_request_page(request, &question->page) ||
        !read_time(request, "from", now, &period->from) || !read_time(request, end_key, now, &period->to))
        return false;
    period->to = SCOPE_MIN(period->to, now);
    if (period->from > period->to)
        http_reply_error(request, 400, "the period starts after it ends, or in the future; give an earlier start");
    return period->from <= period->to;
}

void history_show_trees(history *self, http_request *request)
{
    history_question question = {self, request, .work = history_build_trees};
    if (read_question(&question, "at"))
        ask(question);
}

static void show_bills(void *self, http_request *request)
{
    history_question question = {self, request, .work = history_make_bills};
    if (read_question(&question, "to"))
        ask(question);
}

static void add_event(void *events, const db_event *event)
{
    json_array_append_new(events, json_pack("{sI so so? ss so sI so*}", "id", (json_int_t)event->id, "time",
                                            history_time_json(event->time), "event", json_string(event->kind),
                                            "channel", scope_channel_text(&event->channel).text, "address",
                                            output_json_address(&event->receiver), "mhc", (json_int_t)event->mhc,
                                            "reason", json_string(event->reason)));
}

static bool list_events(history_question *question)
{
    json_t *events = json_array();
    size_t limit = question->page.limit;
    bool read = db_events_list(question->history->state, &question->period, question->before, (int64_t)limit + 1,
                               add_event, events);
    bool more = json_array_remove(events, limit) == 0;
    question->answer = json_pack("{so sO?}", "events", events, "next",
                                 more ? json_object_get(json_array_get(events, limit - 1), "id") : NULL);
    return read;
}

static void show_events(void *self, http_request *request)
{
    history_question question = {self, request, .before = INT64_MAX, .work = list_events};
    if (read_question(&question, "to") && http_request_integer(request, "before", 1, INT64_MAX, &question.before))
        ask(question);
}

static bool sample_audience(history_question *question)
{
    const db_period *period = &question->period;
    json_t *samples = json_array();
    question->answer = json_pack("{so so so}", "from", history_time_json(question->dates.from), "to",
                                 history_time_json(question->dates.to), "receivers", samples);
    for (int64_t i = 0, receivers; i < question->samples; i++) {
        int64_t time = period->from + (period->to - period->from) * i / (question->samples - 1);
        if (!db_audience_at(question->history->state, &period->channel, time, &receivers))
            return false;
        json_array_append_new(samples, json_integer(receivers));
    }
    return true;
}

static void show_audience(void *self, http_request *request)
{
    history_question question = {self, request, .samples = 100, .work = sample_audience};
    if (!read_question(&question, "to") || !http_request_integer(request, "samples", 2, MAX_SAMPLES, &question.samples))
        return;
    if (question.dates.channel.group.family)
        ask(question);
    else
        http_reply_error(request, 400, "name the channel, as channel=SOURCE@GROUP");
}

static void write_metrics(void *context, http_metrics *metrics)
{
    const history *self = context;
    http_metrics_gauge(metrics, "source_history_backlog", "Changes that wait to be written to the history.",
                       (double)self->unwritten);
    http_metrics_counter(metrics, "source_history_failures_total", "Times that the history could not be written.",
                         (double)self->failures);
}

void history_add_routes(history *self, http_server *server)
{
    static const http_route routes[] = {
        {"GET", "/api/v1/history/events", HTTP_ROLE_VIEWER, show_events},
        {"GET", "/api/v1/history/audience", HTTP_ROLE_VIEWER, show_audience},
        {"GET", "/api/v1/bills", HTTP_ROLE_VIEWER, show_bills},
    };
    http_server_add(server, &(http_service){routes, SCOPE_COUNT_OF(routes), .metrics = write_metrics, .context = self});
}
