/* `scopecast join`: ties the stack of layers to a mode that judges their cost, a carrier that brings their data, and
 * the sinks that take it. Whatever must not happen inside a callback is left to `tidy`, which runs from the loop. */
#include "apps/cli/commands.h"
#include "apps/cli/join/report.h"
#include "apps/cli/join/sink.h"
#include "apps/print/log.h"
#include "apps/program/home.h"
#include "apps/program/loop.h"
#include "libscope/base/memory.h"

#define TIME_FOR_GOODBYES SCOPE_SECOND
#define GOODBYE_POLL (2 * SCOPE_MILLISECOND)

enum { ENOUGH_TO_MEASURE = 20 };

typedef struct joiner joiner;
typedef struct lane lane;

typedef struct run {
    join_attempt attempt;
    lane *lane;
    void *state;    /* the mode's */
    bool reporting; /* an event of its own is in hand, so it is ending by itself if it is ending */
    bool finished;
    scope_list_node node;
} run;

/* One layer's parts. */
struct lane {
    joiner *joiner;
    unsigned index;
    join_cargo cargo;
    void *carried;
    join_sink *sink;
    run *run; /* NULL between attempts */
    const char *method;
    const char *advice; /* during an event */
    size_t unmeasured;  /* datagrams since the stream last read as RTP */
    bool warned;
    unsigned idle_steps; /* of the meter, since the last datagram */
};

struct joiner {
    join_plan plan;
    join_environment environment;
    scope_layers *layers;
    scope_alarm *alarm;
    struct event *tidy;
    scope_list runs;
    lane lanes[SCOPE_MAX_LAYERS];
    bool must_leave;
    scope_time ended_at; /* 0 until the last event */
    exit_status status;
};

static void schedule_tidy(const joiner *self)
{
    event_active(self->tidy, 0, 0);
}

static void leave_with(joiner *self, exit_status status)
{
    if (!self->must_leave && !self->ended_at)
        self->status = status;
    self->must_leave = true;
    schedule_tidy(self);
}

/* From a mode */

static void on_run_event(void *context, const scope_join_event *event, const char *advice)
{
    run *current = context;
    lane *layer = current->lane;
    if (layer->run != current)
        return;
    layer->method = current->attempt.method;
    layer->advice = advice;
    current->reporting = true;
    scope_layers_take(layer->joiner->layers, layer->index, event, scope_clock_now());
    current->reporting = false;
    layer->advice = NULL;
    schedule_tidy(layer->joiner);
}

static void let_go(lane *layer)
{
    layer->joiner->plan.carrier->find_path(layer->carried, NULL, NULL);
    layer->run = NULL;
}

static void on_run_finished(void *context)
{
    run *done = context;
    done->finished = true;
    if (done->lane->run == done)
        let_go(done->lane);
    schedule_tidy(done->lane->joiner);
}

/* From the layers */

static void start_layer(void *context, unsigned index, bool wait)
{
    joiner *self = context;
    lane *layer = &self->lanes[index];
    const scope_layer_conditions *conditions = &self->plan.stack.layers[index];
    run *started = SCOPE_NEW(run);
    started->lane = layer;
    started->attempt = (join_attempt){.environment = &self->environment,
                                      .channel = self->plan.channels[index],
                                      .thresholds = conditions->thresholds,
                                      .wait = wait,
                                      .full_view = self->plan.full_view,
                                      .measure_delay = conditions->max_delay >= 0,
                                      .carrier = self->plan.carrier,
                                      .carried = layer->carried,
                                      .event = on_run_event,
                                      .finished = on_run_finished,
                                      .context = started};
    started->state = self->plan.mode->start(&started->attempt);
    if (!started->state) {
        free(started);
        leave_with(self, EXIT_FAILED);
        return;
    }
    layer->run = started;
    scope_list_append(&self->runs, &started->node);
}

static void stop_layer(void *context, unsigned index, scope_reason reason)
{
    joiner *self = context;
    run *stopped = self->lanes[index].run;
    if (!stopped)
        return;
    let_go(&self->lanes[index]);
    if (!stopped->reporting)
        self->plan.mode->stop(stopped->state, reason);
}

static void subscribe_layer(void *context, unsigned index, bool wanted)
{
    joiner *self = context;
    if (!self->plan.carrier->subscribe(self->lanes[index].carried, wanted))
        leave_with(self, EXIT_FAILED);
    join_sink_want(self->lanes[index].sink, wanted);
    self->lanes[index].unmeasured = 0;
    self->lanes[index].idle_steps = 0;
}

static void check_measurable(lane *layer, const scope_quality *quality)
{
    const join_plan *plan = &layer->joiner->plan;
    const scope_layer_conditions *conditions = &plan->stack.layers[layer->index];
    if (quality->expected > 0)
        layer->unmeasured = 0;
    if (layer->unmeasured < ENOUGH_TO_MEASURE || layer->warned ||
        (conditions->max_loss < 0 && conditions->max_jitter < 0))
        return;
    layer->warned = true;
    log_warning("%s is not RTP, so --max-loss and --max-jitter have no effect; have its sender use RTP",
                scope_channel_text(&plan->channels[layer->index]).text);
}

static scope_duration exchange_quality(void *context, unsigned index, const scope_quality *quality)
{
    joiner *self = context;
    const scope_quality starved = SCOPE_QUALITY_STARVED;
    check_measurable(&self->lanes[index], quality);
    if (self->plan.ports[index] != 0 && self->lanes[index].idle_steps++ >= SCOPE_METER_STEPS)
        quality = &starved;
    const run *current = self->lanes[index].run;
    return current && self->plan.mode->exchange_quality ? self->plan.mode->exchange_quality(current->state, quality)
                                                        : 0;
}

static void report(void *context, unsigned index, const scope_join_event *event, const scope_quality *quality,
                   bool last)
{
    joiner *self = context;
    const lane *layer = &self->lanes[index];
    join_report(&self->plan, &(join_news){index, event, quality, layer->method});
    if (layer->advice && (event->kind == SCOPE_JOIN_COST_UNKNOWN || event->kind == SCOPE_JOIN_DENIED))
        (last ? log_error : log_warning)("%s", layer->advice);
    if (last && event->kind != SCOPE_JOIN_LEFT)
        self->status = join_report_status(event);
    if (last)
        self->ended_at = scope_clock_now();
}

/* From a carrier or a sink */

static void on_data(void *context, scope_bytes datagram, scope_time now)
{
    lane *layer = context;
    layer->unmeasured++;
    layer->idle_steps = 0;
    scope_layers_take_data(layer->joiner->layers, layer->index, datagram, now);
    join_sink_take(layer->sink, datagram);
}

static void on_rerouted(void *context)
{
    const lane *layer = context;
    if (layer->run && layer->joiner->plan.mode->rerouted)
        layer->joiner->plan.mode->rerouted(layer->run->state);
}

static void on_lane_ended(void *context, exit_status status)
{
    leave_with(((const lane *)context)->joiner, status);
}

/* The loop */

static bool is_winding_up(const joiner *self, scope_time now)
{
    const join_carrier *carrier = self->plan.carrier;
    bool in_time = now < self->ended_at + TIME_FOR_GOODBYES;
    bool busy = in_time && self->runs.count > 0;
    for (const lane *layer = self->lanes; layer < self->lanes + self->plan.stack.count; layer++) {
        busy = busy || join_sink_has_process(layer->sink) || (in_time && join_sink_has_unwritten(layer->sink));
        busy = busy || (in_time && carrier->is_busy && carrier->is_busy(layer->carried));
    }
    return busy;
}

static void free_runs(joiner *self, bool all)
{
    SCOPE_LIST_EACH (run, done, &self->runs, node) {
        if (!done->finished && !all)
            continue;
        scope_list_remove(&self->runs, &done->node);
        self->plan.mode->free(done->state);
        free(done);
    }
}

static void tidy(void *context, scope_time now)
{
    joiner *self = context;
    if (self->must_leave)
        scope_layers_leave(self->layers);
    scope_layers_advance(self->layers, now);
    free_runs(self, false);
    if (!self->ended_at)
        scope_alarm_set(self->alarm, scope_layers_deadline(self->layers));
    else if (is_winding_up(self, now))
        scope_alarm_set(self->alarm, now + GOODBYE_POLL);
    else
        event_base_loopbreak(self->environment.loop);
}

static void on_tidy(__attribute__((unused)) int descriptor, __attribute__((unused)) short what, void *context)
{
    tidy(context, scope_clock_now());
}

static void on_interrupt(void *context)
{
    leave_with(context, EXIT_DONE);
}

static exit_status open_lanes(joiner *self)
{
    for (unsigned i = 0; i < self->plan.stack.count; i++) {
        lane *layer = &self->lanes[i];
        layer->joiner = self;
        layer->index = i;
        layer->cargo = (join_cargo){&self->environment,
                                    self->plan.channels[i],
                                    self->plan.ports[i],
                                    on_data,
                                    on_rerouted,
                                    on_lane_ended,
                                    layer};
        layer->sink = join_sink_open(self->environment.loop, &self->plan, i, on_lane_ended, layer);
        if (!layer->sink)
            return EXIT_USAGE;
        layer->carried = self->plan.carrier->open(&layer->cargo);
        if (!layer->carried)
            return EXIT_FAILED;
    }
    return EXIT_DONE;
}

static void close_lanes(joiner *self)
{
    for (const lane *layer = self->lanes; layer < self->lanes + self->plan.stack.count; layer++) {
        if (layer->carried)
            self->plan.carrier->close(layer->carried);
        join_sink_close(layer->sink);
    }
}

static void run_loop(joiner *self)
{
    struct event_base *loop = self->environment.loop = loop_new();
    scope_layers_callbacks callbacks = {start_layer, stop_layer, subscribe_layer, exchange_quality, report, self};
    self->layers = scope_layers_new(&self->plan.stack, &callbacks, self->environment.random, scope_clock_now());
    self->alarm = scope_alarm_new(loop, tidy, self);
    self->tidy = event_new(loop, -1, 0, on_tidy, self);
    self->status = open_lanes(self);
    if (self->status == EXIT_DONE) {
        loop_interrupt *interrupt = loop_interrupt_new(loop, on_interrupt, self);
        schedule_tidy(self);
        event_base_dispatch(loop);
        loop_interrupt_free(interrupt);
    }
    free_runs(self, true);
    close_lanes(self);
    event_free(self->tidy);
    scope_alarm_free(self->alarm);
    scope_layers_free(self->layers);
    event_base_free(loop);
}

exit_status command_join(int argc, char **argv)
{
    joiner self = {.status = EXIT_FAILED};
    if (!join_plan_read(&self.plan, argc, argv))
        return EXIT_USAGE;
    scope_random random;
    scope_random_init_system(&random);
    scope_identity identity;
    self.environment = (join_environment){.random = &random,
                                          .state = home_open_state(),
                                          .identity = &identity,
                                          .source_key = self.plan.has_source_key ? &self.plan.source_key : NULL,
                                          .method = self.plan.method,
                                          .via = self.plan.via,
                                          .via_key = self.plan.has_via_key ? &self.plan.via_key : NULL};
    if (self.environment.state && home_load_identity(self.environment.state, &identity))
        run_loop(&self);
    scope_secret_erase(&identity, sizeof identity);
    db_close(self.environment.state);
    return self.status;
}
