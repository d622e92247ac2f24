/* A network of simulated routers that report to a real source server on this host.
 *
 *     scopecast-source --routers 127.1.0.0/16 &
 *     router_crowd ROUTERS CHANNELS VIEWERS
 *
 * Router 0 is at the encoders, a tenth of the others hang below it, and the rest below those, with eight LANs each.
 * Viewers favour the first channels. Channel 2 is silent, and the link to the last router loses 2%.
 * It prints the event "ready" once all is sent. Then each line "SECONDS RATE" of standard input makes viewers change
 * channel for so long, RATE times a second, and is answered by "done". It ends with its input. */
#include "libscope/base/memory.h"
#include "libscope/host/udp.h"
#include "libscope/scoping/control_group.h"
#include "libscope/scoping/reports/reporter.h"

#include <event2/event.h>
#include <math.h>
#include <stdio.h>
#include <unistd.h>

#define ENCODER 0xc0000201U

enum { LANS = 8, PACKET = 1344, SILENT_CHANNEL = 2 };

typedef struct crowd crowd;

typedef struct router {
    crowd *all;
    struct router *parent;
    uint32_t number;
    scope_identity identity;
    scope_reporter *reporter;
    scope_udp_socket *udp;
    scope_alarm *alarm;
    bool owes_trace;
    uint32_t *audiences;     /* at and below it, for each channel */
    uint32_t *lan_audiences; /* for each channel and LAN */
} router;

struct crowd {
    scope_random random;
    router *routers;
    uint32_t router_count, core_count, channel_count, viewer_count;
    uint32_t *watching;
    scope_alarm *pace;
    scope_time began;
    double seconds, rate;
    uint64_t changes;
    const char *awaited; /* the event to print once all is sent */
};

static scope_channel channel_of(uint32_t number)
{
    return (scope_channel){scope_address_from_u32(ENCODER), scope_address_from_u32(0xe8010100 + number + 1)};
}

/* Place 0 is the link that feeds the router, and the others are its LANs. */
static scope_link link_of(const router *self, uint32_t place)
{
    return (scope_link){scope_address_from_u32(0x0a000001 | self->number << 12 | place << 8)};
}

static void rearm(router *self)
{
    scope_alarm_set(self->alarm, scope_reporter_deadline(self->reporter));
}

static void send_datagram(void *context, scope_bytes datagram)
{
    scope_endpoint server = {scope_address_from_u32(0x7f000001), .port = SCOPE_SOURCE_PORT};
    scope_udp_send_to(((router *)context)->udp, &server, datagram);
}

static void trace(void *context, __attribute__((unused)) const scope_address *source)
{
    ((router *)context)->owes_trace = true;
}

static bool count(void *context, const scope_channel *channel, scope_traffic *traffic)
{
    const router *self = context;
    uint32_t number = scope_address_to_u32(&channel->group) - 0xe8010101;
    double rate = number == SILENT_CHANNEL ? 0 : 250 + 100 * (number % 6);
    double share = self->number + 1 == self->all->router_count ? 0.98 : 1;
    traffic->packets = (uint64_t)(scope_duration_seconds(scope_clock_now()) * rate * share);
    traffic->bytes = traffic->packets * PACKET;
    return true;
}

static void on_alarm(void *context, scope_time now)
{
    router *self = context;
    scope_reporter_advance(self->reporter, now);
    if (self->owes_trace) {
        scope_path path = {0};
        if (self->parent && self->parent->parent)
            path.links[path.length++] = link_of(self->parent, 0);
        if (self->parent)
            path.links[path.length++] = link_of(self, 0);
        scope_address source = scope_address_from_u32(ENCODER);
        scope_reporter_set_path(self->reporter, &source, &path);
        self->owes_trace = false;
    }
    rearm(self);
}

static void on_datagram(void *context, const scope_udp_datagram *datagram, scope_time now)
{
    router *self = context;
    scope_reporter_receive(self->reporter, datagram->bytes, now);
    rearm(self);
}

/* Joins or leaves, and grafts or prunes the branch as PIM would. */
static void watch(crowd *all, uint32_t viewer, bool joins)
{
    uint32_t access = all->router_count - all->core_count;
    router *at = &all->routers[all->core_count + viewer % access];
    uint32_t lan = viewer / access % LANS;
    uint32_t number = all->watching[viewer];
    scope_channel channel = channel_of(number);
    scope_link output = link_of(at, 1 + lan);
    scope_viewer host = {scope_address_from_u32(0x64400000 + viewer), .or_more = viewer % 50 == 49};
    uint32_t step = joins ? 1 : UINT32_MAX;
    if (joins)
        scope_reporter_set_viewer(at->reporter, &channel, &output, &host);
    else
        scope_reporter_remove_viewer(at->reporter, &channel, &output, &host.host);
    if ((at->lan_audiences[number * LANS + lan] += step) == 0)
        scope_reporter_remove_output(at->reporter, &channel, &output);
    for (; at; at = at->parent) {
        scope_link input = link_of(at, 0);
        at->audiences[number] += step;
        if (at->audiences[number] == 0)
            scope_reporter_remove_channel(at->reporter, &channel);
        if (at->parent && at->audiences[number] == 0)
            scope_reporter_remove_output(at->parent->reporter, &channel, &input);
        else if (at->parent)
            scope_reporter_set_output(at->parent->reporter, &channel, &input);
        rearm(at);
    }
}

/* Zipf's law. */
static uint32_t pick_channel(crowd *all)
{
    return (uint32_t)pow(all->channel_count + 1, scope_random_fraction(&all->random)) - 1;
}

static bool all_is_sent(const crowd *all)
{
    for (const router *each = all->routers; each < all->routers + all->router_count; each++) {
        scope_reporter_status status = scope_reporter_describe(each->reporter);
        if (status.state != SCOPE_REPORTER_REPORTING || status.unsent > 0)
            return false;
    }
    return true;
}

static void on_pace(void *context, scope_time now)
{
    crowd *all = context;
    double elapsed = scope_duration_seconds(now - all->began);
    for (; (double)all->changes < fmin(elapsed, all->seconds) * all->rate; all->changes++) {
        uint32_t viewer = (uint32_t)scope_random_below(&all->random, all->viewer_count);
        uint32_t old = all->watching[viewer];
        watch(all, viewer, false);
        while (all->channel_count > 1 && all->watching[viewer] == old)
            all->watching[viewer] = pick_channel(all);
        watch(all, viewer, true);
    }
    if (elapsed < all->seconds || !all_is_sent(all)) {
        scope_alarm_set(all->pace, now + SCOPE_MILLISECOND);
        return;
    }
    size_t first = 0;
    for (uint32_t i = 0; i < all->viewer_count; i++)
        first += all->watching[i] == 0;
    printf("{\"event\":\"%s\",\"seconds\":%f,\"on_first_channel\":%zu}\n", all->awaited, elapsed, first);
    fflush(stdout);
}

static void on_command(evutil_socket_t input, __attribute__((unused)) short what, void *context)
{
    crowd *all = context;
    char line[64] = "";
    char *rest;
    if (read(input, line, sizeof line - 1) <= 0)
        exit(0);
    all->seconds = strtod(line, &rest);
    all->rate = strtod(rest, NULL);
    all->changes = 0;
    all->awaited = "done";
    all->began = scope_clock_now();
    on_pace(all, all->began);
}

static void start_router(crowd *all, uint32_t number, struct event_base *loop)
{
    router *self = &all->routers[number];
    uint32_t parent = number < all->core_count || all->core_count == 1 ? 0 : 1 + number % (all->core_count - 1);
    *self = (router){all, number ? &all->routers[parent] : NULL, number,
                     scope_identity_from_seed(&(scope_key){{(uint8_t)number, (uint8_t)(number >> 8)}})};
    self->audiences = scope_allocate(all->channel_count, sizeof(uint32_t));
    self->lan_audiences = scope_allocate((size_t)all->channel_count * LANS, sizeof(uint32_t));
    self->udp = scope_udp_open(loop, &(scope_udp_options){.local.address = scope_address_from_u32(0x7f010001 + number),
                                                          .largest = 256,
                                                          .receive = on_datagram,
                                                          .context = self});
    if (!self->udp) {
        perror("router_crowd");
        exit(1);
    }
    scope_reporter_settings settings = scope_reporter_defaults();
    snprintf(settings.name, sizeof settings.name, "%s-%u", number < all->core_count ? "core" : "access", number);
    scope_reporter_callbacks callbacks = {send_datagram, trace, count, .context = self};
    self->reporter = scope_reporter_new(&settings, &callbacks, &self->identity, &all->random, scope_clock_now());
    self->alarm = scope_alarm_new(loop, on_alarm, self);
    rearm(self);
}

int main(int argc, char **argv)
{
    static crowd all = {.awaited = "ready"};
    uint32_t *sizes[] = {&all.router_count, &all.channel_count, &all.viewer_count};
    for (int i = 0; i < 3 && argc == 4; i++)
        *sizes[i] = (uint32_t)strtoul(argv[i + 1], NULL, 10);
    if (all.router_count < 2 || all.channel_count == 0 || all.viewer_count == 0) {
        fputs("usage: router_crowd ROUTERS CHANNELS VIEWERS\n", stderr);
        return 2;
    }
    struct event_base *loop = event_base_new();
    scope_random_init_seeded(&all.random, 1);
    all.core_count = SCOPE_MAX(1, all.router_count / 10);
    all.routers = scope_allocate(all.router_count, sizeof(router));
    all.watching = scope_allocate(all.viewer_count, sizeof(uint32_t));
    for (uint32_t i = 0; i < all.router_count; i++)
        start_router(&all, i, loop);
    for (uint32_t i = 0; i < all.viewer_count; i++) {
        all.watching[i] = i < all.channel_count ? i : pick_channel(&all);
        watch(&all, i, true);
    }
    all.pace = scope_alarm_new(loop, on_pace, &all);
    all.began = scope_clock_now();
    scope_alarm_set(all.pace, all.began);
    event_add(event_new(loop, STDIN_FILENO, EV_READ | EV_PERSIST, on_command, &all), NULL);
    return event_base_dispatch(loop);
}
