/* Ties the stack of layers to a mode and a carrier. Whatever must not happen inside a callback is left to `tidy`,
 * which runs from the loop. */
#include "libscope/host/join/private.h"

#include "libscope/base/memory.h"

#include <errno.h>
#include <stdarg.h>
#include <string.h>

#define TIME_FOR_GOODBYES SCOPE_SECOND
#define GOODBYE_POLL (2 * SCOPE_MILLISECOND)

static void schedule_tidy(const scope_join *join)
{
    if (!join->over)
        scope_alarm_set(join->alarm, 0);
}

void scope_join_leave(scope_join *join)
{
    join->must_leave = true;
    schedule_tidy(join);
}

void scope_join_fail(scope_join *join, scope_join_outcome outcome, const char *format, ...)
{
    if (join->must_leave || join->ended_at)
        return;
    join->outcome = outcome;
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(join->cause.text, sizeof join->cause.text, format, arguments);
    va_end(arguments);
    scope_join_leave(join);
}

void scope_join_fail_to_open(scope_join *join, const char *what, const char *advice)
{
    scope_join_fail(join, SCOPE_OUTCOME_FAILED, "cannot %s: %s; %s", what, strerror(errno),
                    errno == EMFILE         ? "raise the limit on open files"
                    : errno == EAFNOSUPPORT ? "is that family of addresses on?"
                                            : advice);
}

void scope_join_warn(const scope_join *join, scope_join_warning kind, const char *format, ...)
{
    join_text warning;
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(warning.text, sizeof warning.text, format, arguments);
    va_end(arguments);
    if (join->callbacks.warning)
        join->callbacks.warning(join->callbacks.context, kind, warning.text);
}

/* Runs */

void scope_join_run_report(void *context, const scope_join_event *event)
{
    const join_run *run = context;
    scope_join *join = run->join;
    if (run->cargo->seeker != run || join->must_leave)
        return;
    join->lanes[run->layer].method = run->method;
    join->reporting = run;
    scope_layers_take(join->layers, run->layer, event, scope_clock_now());
    join->reporting = NULL;
    schedule_tidy(join);
}

static void let_go(const join_run *run)
{
    if (run->cargo->seeker != run)
        return;
    run->cargo->seeker = NULL;
    run->join->carrier->find_path(run->cargo);
}

void scope_join_run_settle(join_run *run)
{
    scope_alarm_set(run->alarm, run->join->mode->deadline(run));
    scope_join_repair_settle(&run->join->lanes[run->layer]);
    if (!run->join->mode->is_finished(run))
        return;
    let_go(run);
    schedule_tidy(run->join);
}

void scope_join_cargo_found(const join_cargo *cargo, const join_route *route)
{
    join_run *run = cargo->seeker;
    if (!run)
        return;
    run->join->mode->take_route(run, route, scope_clock_now());
    scope_join_run_settle(run);
}

void scope_join_cargo_rerouted(const join_cargo *cargo)
{
    join_run *run = cargo->seeker;
    if (!run)
        return;
    run->join->mode->rerouted(run, scope_clock_now());
    scope_join_run_settle(run);
}

static void on_run_alarm(void *context, scope_time now)
{
    join_run *run = context;
    run->join->mode->advance(run, now);
    scope_join_run_settle(run);
}

static void on_run_datagram(void *context, const scope_udp_datagram *datagram, scope_time now)
{
    join_run *run = context;
    run->join->counts.rejected += !run->join->mode->receive(run, datagram, now);
    scope_join_run_settle(run);
}

static void free_runs(scope_join *join, bool all)
{
    SCOPE_LIST_EACH (join_run, run, &join->runs, node) {
        if (!all && !join->mode->is_finished(run))
            continue;
        let_go(run);
        join->mode->stop(run, SCOPE_REASON_CHOICE, scope_clock_now());
        join->mode->free(run);
        scope_list_remove(&join->runs, &run->node);
        scope_alarm_free(run->alarm);
        scope_udp_close(run->udp);
        free(run);
    }
}

/* From the layers */

static void start_layer(void *context, unsigned layer, bool wait)
{
    scope_join *join = context;
    join_run *run = SCOPE_NEW(join_run);
    *run = (join_run){join, layer, &join->lanes[layer].cargo, wait};
    run->udp = scope_udp_open(join->joiner->loop,
                              &(scope_udp_options){.local.address.family = run->cargo->channel.source.family,
                                                   .largest = join->mode->largest_datagram,
                                                   .kernel_buffer = run->cargo->port ? JOIN_DATA_BUFFER : 0,
                                                   .receive = on_run_datagram,
                                                   .context = run});
    if (!run->udp) {
        scope_join_fail_to_open(join, "open a socket", JOIN_ASK_DOCTOR);
        free(run);
        return;
    }
    run->alarm = scope_alarm_new(join->joiner->loop, on_run_alarm, run);
    run->cargo->seeker = run;
    scope_list_append(&join->runs, &run->node);
    join->mode->start(run, scope_clock_now());
    scope_join_run_settle(run);
}

static void stop_layer(void *context, unsigned layer, scope_reason reason)
{
    const scope_join *join = context;
    join_run *run = join->lanes[layer].cargo.seeker;
    if (!run)
        return;
    let_go(run);
    if (run == join->reporting)
        return;
    join->mode->stop(run, reason, scope_clock_now());
    scope_join_run_settle(run);
}

static void subscribe_layer(void *context, unsigned layer, bool wanted)
{
    scope_join *join = context;
    join_lane *lane = &join->lanes[layer];
    lane->unmeasured = lane->idle_steps = lane->idle_checks = 0;
    lane->cargo.wanted = wanted;
    scope_order_flush(&lane->order, scope_clock_now());
    scope_join_lane_break(lane);
    join->carrier->subscribe(&lane->cargo);
    if (join->callbacks.membership)
        join->callbacks.membership(join->callbacks.context, layer, wanted);
}

static scope_duration exchange_quality(void *context, unsigned layer, const scope_quality *measured)
{
    scope_join *join = context;
    scope_quality quality = scope_join_lane_judge(&join->lanes[layer], measured);
    join_run *run = join->lanes[layer].cargo.seeker;
    if (!run || !join->mode->exchange_quality)
        return 0;
    scope_duration round_trip = join->mode->exchange_quality(run, &quality, scope_clock_now());
    scope_join_run_settle(run);
    return round_trip;
}

static void report(void *context, unsigned layer, const scope_join_event *event, const scope_quality *quality,
                   bool last)
{
    static const scope_join_outcome outcomes[SCOPE_JOIN_LEFT + 1] = {
        [SCOPE_JOIN_REFUSED] = SCOPE_OUTCOME_REFUSED,
        [SCOPE_JOIN_FORCED_LEAVE] = SCOPE_OUTCOME_FORCED_LEAVE,
        [SCOPE_JOIN_COST_UNKNOWN] = SCOPE_OUTCOME_COST_UNKNOWN,
        [SCOPE_JOIN_DENIED] = SCOPE_OUTCOME_DENIED,
    };
    scope_join *join = context;
    scope_join_news news = {layer, *event, quality, join->lanes[layer].method, .last = last};
    bool is_advised = event->kind == SCOPE_JOIN_COST_UNKNOWN || event->kind == SCOPE_JOIN_DENIED;
    join_text cause = is_advised ? join->reporting->advice : scope_join_explain(&join->options.stack, &news);
    news.cause = cause.text;
    if (last)
        join->ended_at = scope_clock_now();
    if (last && event->kind != SCOPE_JOIN_LEFT) {
        join->outcome = outcomes[event->kind];
        join->cause = cause;
    }
    if (join->callbacks.news && join->begun)
        join->callbacks.news(join->callbacks.context, &news);
}

/* The loop */

static bool has_goodbyes(const scope_join *join)
{
    bool busy = join->runs.count > 0;
    for (unsigned i = 0; join->begun && join->carrier->is_busy && i < join->options.stack.count; i++)
        busy = busy || join->carrier->is_busy(&join->lanes[i].cargo);
    return busy;
}

static void check_lanes(scope_join *join, scope_time now)
{
    join->check_at = now + SCOPE_SECOND;
    for (unsigned i = 0; i < join->options.stack.count; i++)
        scope_join_lane_check(&join->lanes[i]);
}

static void release(scope_join *join)
{
    join->over = true;
    free_runs(join, true);
    for (unsigned i = 0; i < join->options.stack.count; i++) {
        join_cargo *cargo = &join->lanes[i].cargo;
        if (cargo->state)
            join->carrier->close(cargo);
        *cargo = (join_cargo){0};
        scope_join_repair_close(&join->lanes[i]);
    }
    scope_alarm_set(join->alarm, SCOPE_NEVER);
}

/* A recording should not end in holes that a moment more would have filled. */
static bool awaits_repairs(scope_join *join, scope_time now)
{
    if (!join->leave_by)
        join->leave_by = now + TIME_FOR_GOODBYES;
    return !join->ended_at && join->outcome == SCOPE_OUTCOME_LEFT && now < join->leave_by &&
           scope_join_repair_is_closing(join);
}

static void tidy(void *context, scope_time now)
{
    scope_join *join = context;
    if (now >= join->check_at && !join->ended_at)
        check_lanes(join, now);
    if (join->must_leave && awaits_repairs(join, now)) {
        scope_alarm_set(join->alarm, now + GOODBYE_POLL);
        return;
    }
    if (join->must_leave)
        scope_layers_leave(join->layers);
    scope_layers_advance(join->layers, now);
    free_runs(join, false);
    if (!join->ended_at) {
        scope_time deadline = scope_time_earliest(scope_layers_deadline(join->layers), join->check_at);
        scope_alarm_set(join->alarm, join->must_leave ? now : deadline);
    } else if (has_goodbyes(join) && now < join->ended_at + TIME_FOR_GOODBYES) {
        scope_alarm_set(join->alarm, now + GOODBYE_POLL);
    } else {
        check_lanes(join, now);
        release(join);
        join_text cause = join->cause;
        join->callbacks.ended(join->callbacks.context, join->outcome, cause.text);
    }
}

scope_join_options scope_join_defaults(const scope_channel *channel, uint16_t port)
{
    scope_layer_conditions none = {{SCOPE_UNLIMITED, SCOPE_UNLIMITED}, -1, -1, -1};
    return (scope_join_options){{1, {none}, .window = 5 * SCOPE_SECOND}, {*channel}, {port}};
}

scope_join *scope_join_start(scope_joiner *joiner, const scope_join_options *options,
                             const scope_join_callbacks *callbacks)
{
    scope_join *join = SCOPE_NEW(scope_join);
    *join = (scope_join){joiner, *options, *callbacks,
                         options->mode == SCOPE_JOIN_END_TO_END ? &scope_join_end_to_end : &scope_join_router_supported,
                         options->via.port ? &scope_join_tunnel : &scope_join_kernel};
    scope_layers_callbacks from_layers = {start_layer, stop_layer, subscribe_layer, exchange_quality, report, join};
    join->layers = scope_layers_new(&options->stack, &from_layers, &joiner->random, scope_clock_now());
    join->alarm = scope_alarm_new(joiner->loop, tidy, join);
    join->begun = true;
    for (unsigned i = 0; join->begun && i < options->stack.count; i++) {
        join_lane *lane = &join->lanes[i];
        lane->cargo = (join_cargo){join, options->channels[i], options->ports[i], scope_join_lane_take, lane};
        scope_join_repair_open(lane);
        join->begun = join->carrier->open(&lane->cargo);
    }
    schedule_tidy(join);
    return join;
}

void scope_join_free(scope_join *join)
{
    if (!join)
        return;
    release(join);
    scope_alarm_free(join->alarm);
    for (unsigned i = 0; i < join->options.stack.count; i++)
        scope_monitor_free(join->lanes[i].monitor);
    scope_layers_free(join->layers);
    free(join);
}
