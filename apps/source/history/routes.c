/* Reads a question on the loop, has the worker answer it, and replies on the loop. */
#include "apps/source/history/private.h"

#include "apps/print/calendar.h"
#include "apps/print/output.h"
#include "libscope/base/memory.h"

#include <string.h>

enum { MAX_QUESTIONS = 32, MAX_SAMPLES = 2000, MAX_SAMPLES_OF_EACH = 200, MAX_GAPS = 1000 };

json_t *history_time_json(int64_t time)
{
    return json_real(scope_duration_seconds(time));
}

static void add_gap(void *members, db_span dates, int64_t count)
{
    json_array_append_new(json_object_get(members, "gaps"), json_pack("{so so}", "from", history_time_json(dates.began),
                                                                      "to", history_time_json(dates.ended)));
    json_object_set_new(members, "gap_count", json_integer(count));
}

/* Of a period, or the one that a past moment falls in. */
static bool find_gaps(history_question *question, db *state)
{
    db_period period = question->period;
    bool is_moment = question->work == history_build_trees;
    period.from = is_moment ? period.to : period.from;
    json_t *found = json_pack("{s[] si}", "gaps", "gap_count", 0);
    bool read = db_gaps_list(state, &period, MAX_GAPS, add_gap, found);
    question->gaps =
        is_moment ? json_pack("{sO*}", "gap", json_array_get(json_object_get(found, "gaps"), 0)) : json_incref(found);
    json_decref(found);
    return read;
}

static bool answer(history_question *question, db *state)
{
    db_period *period = &question->period;
    *period = question->dates;
    int64_t since = 0;
    if (!(question->reach == HISTORY_STAYS ? db_history_since : db_totals_since)(state, &since) ||
        !db_history_date_to_time(state, &period->from) || !db_history_date_to_time(state, &period->to))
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
    if (question->reach != HISTORY_LOG && period->from < since) {
        period->from = since;
        question->dates.from = start;
    }
    /* Only a date that a wrong clock showed can come after a later one. */
    period->from = SCOPE_MIN(period->from, period->to);
    return find_gaps(question, state) && question->work(question);
}

static void work(void *job)
{
    history_question *question = job;
    db *state = question->history->state;
    if (!answer(question, state) && !question->problem.text[0])
        snprintf(question->problem.text, sizeof question->problem.text, "%s", db_error(state));
}

static void discard(void *job)
{
    history_question *question = job;
    history_free_trees(question);
    json_decref(question->gaps);
    free(question->search.text);
    free(question->search.channels);
    free(question);
}

static json_t *finish_answer(history_question *question)
{
    static const char *const lists[] = {"channels", "events", "bills"};
    json_t *document = question->answer ? question->answer : history_describe_trees(question);
    json_object_update_new(document, question->gaps);
    question->gaps = NULL;
    for (size_t i = 0; i < SCOPE_COUNT_OF(lists); i++)
        history_name_entries(question->history, json_object_get(document, lists[i]));
    return document;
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
        http_reply_json(question->request, 200, finish_answer(question));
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
        question.search = history_search_new(self, http_request_query(question.request, "search"));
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
    if (!text || !*text || history_parse_channel(text, channel))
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
    history_question question = {self, request, .reach = HISTORY_TOTALS, .work = history_make_bills};
    if (read_question(&question, "to"))
        ask(question);
}

static void add_event(void *events, const db_event *event)
{
    json_t *entry =
        json_pack("{sI so so? ss so ss sI so*}", "id", (json_int_t)event->id, "time", history_time_json(event->time),
                  "event", json_string(event->kind), "channel", scope_channel_text(&event->channel).text, "address",
                  output_json_address(&event->receiver), "kind", event->plain ? "plain" : "scoped", "mhc",
                  (json_int_t)event->mhc, "reason", json_string(event->reason));
    if (event->leave != SCOPE_UNLIMITED)
        json_object_set_new(entry, "leave", json_integer(event->leave));
    if (event->loss > 0 && event->reason && strcmp(event->reason, scope_reason_name(SCOPE_REASON_LOSS)) == 0)
        json_object_set_new(entry, "loss", json_real(event->loss / 10000.0));
    json_array_append_new(events, entry);
}

static bool list_events(history_question *question)
{
    json_t *events = json_array();
    size_t limit = question->page.limit;
    bool read = db_events_list(question->history->state, &question->period, &question->search, question->before,
                               (int64_t)limit + 1, add_event, events);
    bool more = json_array_remove(events, limit) == 0;
    question->answer = json_pack("{so sO?}", "events", events, "next",
                                 more ? json_object_get(json_array_get(events, limit - 1), "id") : NULL);
    return read;
}

static void show_events(void *self, http_request *request)
{
    history_question question = {self, request, .reach = HISTORY_LOG, .before = INT64_MAX, .work = list_events};
    if (read_question(&question, "to") && http_request_integer(request, "before", 1, INT64_MAX, &question.before))
        ask(question);
}

static void show_audience(void *self, http_request *request)
{
    history_question question = {self, request, .reach = HISTORY_TOTALS, .samples = 100,
                                 .work = history_sample_audience};
    if (read_question(&question, "to") && http_request_integer(request, "samples", 2, MAX_SAMPLES, &question.samples))
        ask(question);
}

static void show_channels(void *self, http_request *request)
{
    history_question question = {self, request, .reach = HISTORY_TOTALS, .work = history_list_channels};
    if (read_question(&question, "to") &&
        http_request_integer(request, "samples", 2, MAX_SAMPLES_OF_EACH, &question.samples))
        ask(question);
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
        {"GET", "/api/v1/history/channels", HTTP_ROLE_VIEWER, show_channels},
        {"GET", "/api/v1/bills", HTTP_ROLE_VIEWER, show_bills},
    };
    http_server_add(server, &(http_service){routes, SCOPE_COUNT_OF(routes), .metrics = write_metrics, .context = self});
}
