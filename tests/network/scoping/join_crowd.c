/* join_crowd SOURCE GROUP PORT COUNT GROUPS: holds COUNT joins in one process, over GROUPS groups that count up from
 * GROUP. It prints a line when all have joined and one when all have had data, and leaves at SIGTERM. */
#include "apps/program/loop.h"
#include "libscope/base/memory.h"
#include "libscope/host/join.h"

#include <stdio.h>

typedef struct crowd {
    struct event_base *loop;
    struct viewer *viewers;
    unsigned long count, joined, fed, ended, failed;
} crowd;

typedef struct viewer {
    crowd *all;
    scope_join *join;
    bool fed;
} viewer;

static void count_up(const crowd *all, unsigned long *counter, const char *event)
{
    if (++*counter == all->count)
        printf("{\"event\":\"%s\"}\n", event);
    fflush(stdout);
}

static void on_news(void *context, const scope_join_news *news)
{
    crowd *all = ((viewer *)context)->all;
    if (news->event.kind == SCOPE_JOIN_JOINED)
        count_up(all, &all->joined, "joined");
}

static void on_data(void *context, __attribute__((unused)) unsigned layer,
                    __attribute__((unused)) const scope_stream_packet *packet, __attribute__((unused)) scope_time now)
{
    viewer *self = context;
    if (!self->fed)
        count_up(self->all, &self->all->fed, "fed");
    self->fed = true;
}

static void on_ended(void *context, scope_join_outcome outcome, const char *cause)
{
    viewer *self = context;
    scope_join_free(self->join);
    self->join = NULL;
    self->all->failed += outcome != SCOPE_OUTCOME_LEFT;
    if (*cause)
        fprintf(stderr, "%s\n", cause);
    if (++self->all->ended == self->all->count)
        event_base_loopbreak(self->all->loop);
}

/* Half leave and wait, and half are freed on the spot. */
static void on_interrupt(void *context)
{
    crowd *all = context;
    for (unsigned long i = 0; i < all->count; i++) {
        if (all->viewers[i].join && i % 2)
            scope_join_leave(all->viewers[i].join);
        else if (all->viewers[i].join)
            on_ended(&all->viewers[i], SCOPE_OUTCOME_LEFT, "");
    }
}

static const char *find_no_pin(__attribute__((unused)) void *context, __attribute__((unused)) const scope_address *peer,
                               bool *found, __attribute__((unused)) scope_public_key *key)
{
    *found = false;
    return NULL;
}

static const char *forget_pin(__attribute__((unused)) void *context, __attribute__((unused)) const scope_address *peer,
                              __attribute__((unused)) const scope_public_key *key)
{
    return NULL;
}

int main(int argc, char **argv)
{
    scope_channel first;
    if (argc != 6 || !scope_address_parse(argv[1], &first.source) || !scope_address_parse(argv[2], &first.group))
        return 2;
    scope_random random;
    scope_random_init_system(&random);
    scope_key seed = scope_key_generate(&random);
    scope_keys keys = {scope_identity_from_seed(&seed), find_no_pin, forget_pin};
    crowd all = {loop_new(), .count = strtoul(argv[4], NULL, 10)};
    all.viewers = scope_allocate(all.count, sizeof(viewer));
    scope_joiner *joiner = scope_joiner_new(all.loop, &keys);
    for (unsigned long i = 0; i < all.count; i++) {
        scope_join_options options = scope_join_defaults(&first, (uint16_t)strtoul(argv[3], NULL, 10));
        options.channels[0].group.bytes[scope_family_size(first.group.family) - 1] +=
            (uint8_t)(i % strtoul(argv[5], NULL, 10));
        options.stack.layers[0].thresholds.join = 9;
        scope_join_callbacks callbacks = {on_news, .data = on_data, .ended = on_ended, .context = &all.viewers[i]};
        all.viewers[i] = (viewer){&all, scope_join_start(joiner, &options, &callbacks)};
    }
    loop_interrupt *interrupt = loop_interrupt_new(all.loop, on_interrupt, &all);
    event_base_dispatch(all.loop);
    loop_interrupt_free(interrupt);
    scope_joiner_free(joiner);
    event_base_free(all.loop);
    free(all.viewers);
    return all.failed > 0;
}
