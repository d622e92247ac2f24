/* `scopecast join`: runs one join, prints its news, and hands its data to the sinks. */
#include "apps/cli/commands.h"
#include "apps/cli/join/report.h"
#include "apps/cli/join/sink.h"
#include "apps/print/log.h"
#include "apps/program/home.h"
#include "apps/program/spool.h"
#include "db/identity.h"

#include <inttypes.h>
#include <signal.h>

#define SINK_POLL (2 * SCOPE_MILLISECOND)

typedef struct command {
    join_plan plan;
    struct event_base *loop;
    scope_join *join;
    scope_alarm *alarm; /* ends the duration, and after the join waits for the sinks */
    join_sink *sinks[SCOPE_MAX_LAYERS];
    scope_rate warnings;
    uint64_t unwritten;
    bool was_member;
    bool ended;
    scope_time drain_until;
    exit_status status;
} command;

static void on_news(void *context, const scope_join_news *news)
{
    const command *self = context;
    join_report(&self->plan, self->join, self->unwritten, news);
}

static void on_health(void *context, unsigned layer, const scope_stream_health *health)
{
    join_report_health(&((const command *)context)->plan, layer, health);
}

static void on_question(__attribute__((unused)) evutil_socket_t number, __attribute__((unused)) short what,
                        void *context)
{
    const command *self = context;
    join_report_summary(&self->plan, self->join, self->unwritten);
}

static void on_warning(void *context, __attribute__((unused)) scope_join_warning kind, const char *text)
{
    log_limited(&((command *)context)->warnings, "%s", text);
}

static void on_membership(void *context, unsigned layer, bool held)
{
    command *self = context;
    if (self->plan.duration && !self->was_member)
        scope_alarm_set(self->alarm, scope_clock_now() + self->plan.duration);
    self->was_member = true;
    join_sink_want(self->sinks[layer], held);
}

static void on_data(void *context, unsigned layer, const scope_stream_packet *packet, scope_time now)
{
    command *self = context;
    self->unwritten += !join_sink_take(self->sinks[layer], packet, now);
}

static void on_ended(void *context, scope_join_outcome outcome, const char *cause)
{
    command *self = context;
    /* The line of a refusal or a forced leave has given its cause. */
    if (*cause && outcome != SCOPE_OUTCOME_REFUSED && outcome != SCOPE_OUTCOME_FORCED_LEAVE)
        log_error("%s", cause);
    if (outcome != SCOPE_OUTCOME_LEFT)
        self->status = (exit_status)outcome;
    self->ended = true;
    scope_alarm_set(self->alarm, 0);
}

static void on_sink_ended(void *context, exit_status status)
{
    command *self = context;
    self->status = self->status ? self->status : status;
    scope_join_leave(self->join);
}

static void on_interrupt(void *context)
{
    command *self = context;
    self->drain_until = scope_time_earliest(self->drain_until, scope_clock_now() + SCOPE_SECOND);
    scope_join_leave(self->join);
}

static void on_alarm(void *context, scope_time now)
{
    command *self = context;
    if (!self->ended) {
        scope_join_leave(self->join);
        return;
    }
    bool busy = false;
    for (unsigned i = 0; i < self->plan.options.stack.count; i++)
        busy = join_sink_is_finishing(self->sinks[i], self->drain_until, now) || busy;
    if (busy)
        scope_alarm_set(self->alarm, now + SINK_POLL);
    else
        event_base_loopbreak(self->loop);
}

static void run_join(command *self, const scope_keys *keys)
{
    scope_joiner *joiner = scope_joiner_new(self->loop, keys);
    scope_join_callbacks callbacks = {on_news, on_warning, on_membership, on_data, on_ended, self, on_health};
    self->alarm = scope_alarm_new(self->loop, on_alarm, self);
    self->join = scope_join_start(joiner, &self->plan.options, &callbacks);
    loop_interrupt *interrupt = loop_interrupt_new(self->loop, on_interrupt, self);
    struct event *question = evsignal_new(self->loop, SIGUSR1, on_question, self);
    evsignal_add(question, NULL);
    event_base_dispatch(self->loop);
    event_free(question);
    scope_join_counts counts = scope_join_count(self->join);
    log_debug("datagrams: %" PRIu64 " of data, %" PRIu64 " overrun, %" PRIu64 " malformed, late or wrongly keyed",
              counts.received, counts.overrun, counts.rejected);
    bool is_whole = !counts.overrun_left && !counts.stream.missing && !counts.stream.restarts;
    if (counts.overrun && !is_whole && (self->plan.output || self->plan.command) && !self->status)
        self->status = EXIT_FAILED;
    loop_interrupt_free(interrupt);
    scope_join_free(self->join);
    scope_alarm_free(self->alarm);
    scope_joiner_free(joiner);
}

static exit_status run_with_sinks(command *self, const scope_keys *keys)
{
    self->loop = loop_new();
    spool_start(self->loop);
    for (unsigned i = 0; !self->status && i < self->plan.options.stack.count; i++) {
        self->sinks[i] = join_sink_open(self->loop, &self->plan, i, on_sink_ended, self);
        self->status = self->sinks[i] ? EXIT_DONE : EXIT_USAGE;
    }
    if (!self->status)
        run_join(self, keys);
    for (unsigned i = 0; i < self->plan.options.stack.count; i++) {
        if (!join_sink_close(self->sinks[i]) && !self->status)
            self->status = EXIT_FAILED;
    }
    spool_stop(self->drain_until != SCOPE_NEVER);
    event_base_free(self->loop);
    return self->status;
}

exit_status command_join(int argc, char **argv)
{
    command self = {.drain_until = SCOPE_NEVER};
    exit_status planned = join_plan_read(&self.plan, argc, argv);
    if (planned != EXIT_DONE)
        return planned;
    db *state = home_open_state();
    if (!state)
        return EXIT_FAILED;
    scope_keys keys;
    exit_status status =
        db_keys_load(state, &keys) ? run_with_sinks(&self, &keys) : log_failure(EXIT_FAILED, "%s", db_error(state));
    scope_secret_erase(&keys, sizeof keys);
    db_close(state);
    return status;
}
