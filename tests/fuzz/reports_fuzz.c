/* A source server under a listed router that says anything, among honest routers and scoped receivers.
 * A malformed message must change no tree, the counts must always add up, and once all is quiet only the truth may be
 * left. The router's end is handed stray datagrams too. */
#include "libscope/crypto/handshake.h"
#include "tests/fuzz/fuzz.h"
#include "tests/unit/scoping/reports/estate.h"

#include <stdlib.h>

enum { MOST_STEPS = 48, HOSTS = 24, ROUTERS = HOSTS / (ESTATE_LANS * ESTATE_NEIGHBOURS) };

typedef struct liar {
    estate *world;
    scope_seal seal;
    uint32_t next;
} liar;

static void deliver(const liar *self, scope_bytes datagram)
{
    estate *world = self->world;
    scope_source_receive(world->source, &world->server, &(scope_endpoint){world->server, .port = 1}, datagram,
                         world->sim.now);
}

static void dial(liar *self)
{
    estate *world = self->world;
    scope_dialer dialer;
    scope_dialer_start(&dialer, SCOPE_SERVICE_REPORTS, &world->identity, NULL, &world->sim.random, world->sim.now);
    for (int step = 0; step < 2; step++) {
        deliver(self, scope_dialer_poll(&dialer, world->sim.now));
        scope_bytes answer = {world->unclaimed, world->unclaimed_size};
        if (scope_dialer_receive(&dialer, answer, world->sim.now, &self->seal) == SCOPE_DIAL_DROPPED)
            abort();
    }
    self->next = 0;
}

static void say(liar *self, scope_report_type type, scope_bytes records)
{
    uint8_t plain_buffer[512];
    uint8_t sealed_buffer[sizeof plain_buffer + SCOPE_SEAL_OVERHEAD];
    scope_writer plain = scope_writer_over(plain_buffer, sizeof plain_buffer);
    scope_writer sealed = scope_writer_over(sealed_buffer, sizeof sealed_buffer);
    scope_report_write_head(&plain, &(scope_report_head){type, self->next});
    scope_write_bytes(&plain, records.data, records.size);
    scope_seal_write(&self->seal, &sealed, scope_writer_bytes(&plain));
    const scope_source_counters *counters = scope_source_count(self->world->source);
    scope_source_counters before = *counters;
    size_t receivers = estate_channel(self->world)->tree->receivers.count;
    deliver(self, scope_writer_bytes(&sealed));
    self->next += counters->router_reports > before.router_reports;
    if (!scope_report_is_sound(scope_reader_over(records), type) &&
        (counters->malformed + counters->unknown_link != before.malformed + before.unknown_link + 1 ||
         estate_channel(self->world)->tree->receivers.count != receivers))
        abort();
}

/* A sound record about the others' links and hosts, so that paths contradict one another and loop. */
static void lie(liar *self, scope_reader *script)
{
    estate *world = self->world;
    uint8_t form = scope_read_u8(script);
    const estate_host *host = &world->hosts[scope_read_u8(script) % HOSTS];
    scope_path path = estate_path(host);
    scope_report_record record = {1 + form % 7 % 6, form & 8, world->channel};
    record.link = form & 16 ? path.links[path.length - 1] : estate_link_to(world, host->number % ROUTERS);
    record.viewer.host = form & 32 ? (scope_address){0} : estate_member_address(host);
    if (form >= 224)
        record.kind = form & 1 ? SCOPE_REPORTED_REFUSAL : SCOPE_REPORTED_ADDRESSES;
    record.refusal = (scope_refusal){record.viewer.host, world->channel.group, record.link.address, "it is so"};
    record.addresses = (scope_router_addresses){1, {record.link.address}};
    for (uint8_t hops = scope_read_u8(script); hops != 0; hops /= 6) {
        scope_link link = estate_link_to(world, hops % 6);
        if ((hops % 6 == 5 ? scope_path_append_silent(&record.path, &world->server)
                           : scope_path_append(&record.path, &link.address, 0)) != SCOPE_OK)
            break;
    }
    uint8_t buffer[256];
    scope_writer writer = scope_writer_over(buffer, sizeof buffer);
    scope_report_record_write(&writer, &record);
    say(self, SCOPE_REPORT_CHANGES, scope_writer_bytes(&writer));
}

static void act(liar *self, scope_reader *script)
{
    estate *world = self->world;
    uint8_t action = scope_read_u8(script);
    uint8_t choice = scope_read_u8(script);
    estate_host *host = &world->hosts[choice % HOSTS];
    if (action % 16 < 6) {
        lie(self, script);
    } else if (action % 16 < 8) {
        say(self, action & 1 ? SCOPE_REPORT_COUNTERS : SCOPE_REPORT_CHANGES, scope_read_view(script, choice));
    } else if (action % 16 < 10) {
        estate_play(host, !host->player);
    } else if (action % 16 < 13 && !host->admitted) {
        estate_join(host, action & 16 ? SCOPE_UNLIMITED : action >> 6);
    } else if (action % 16 < 13) {
        estate_leave(host);
    } else if (action % 16 == 13) {
        estate_start_router(&world->routers[choice % ROUTERS]);
    } else if (action % 16 == 14) {
        dial(self);
    } else {
        scope_bytes stray = scope_read_view(script, choice);
        deliver(self, stray);
        scope_reporter_receive(world->routers[0].reporter, stray, world->sim.now);
    }
    estate_run(world, (action >> 5) * (action >> 5) * 20 * SCOPE_MILLISECOND);
}

static void check_counts(const scope_source_channel *channel)
{
    size_t on_links = 0;
    size_t on_paths = 0;
    size_t plain = 0;
    SCOPE_MAP_EACH (scope_tree_link, link, &channel->tree->links)
        on_links += link->receivers;
    SCOPE_MAP_EACH (scope_tree_receiver, receiver, &channel->tree->receivers) {
        on_paths += receiver->node->depth;
        plain += scope_source_describe(channel, receiver).router != NULL;
    }
    if (on_links != on_paths || plain != channel->plain)
        abort();
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    liar self = {estate_new(1, size % 2 ? SCOPE_IPV4 : SCOPE_IPV6)};
    estate *world = self.world;
    world->settings.router_lifetime = 4 * SCOPE_SECOND;
    world->settings.lifetime = 4 * SCOPE_SECOND;
    world->settings.refresh_interval = SCOPE_SECOND;
    estate_restart_server(world);
    for (unsigned i = 0; i < ROUTERS; i++)
        estate_start_router(&world->routers[i]);
    for (unsigned i = 0; i < HOSTS; i++) {
        world->hosts[i].tagless = i % 4 == 0;
        world->hosts[i].proxied = i % 5 == 0;
    }
    dial(&self);
    scope_reader script = scope_reader_over((scope_bytes){data, size});
    for (int step = 0; step < MOST_STEPS && script.left > 0 && !script.failed; step++) {
        act(&self, &script);
        check_counts(estate_channel(world));
    }
    size_t players = 0;
    for (unsigned i = 0; i < HOSTS; i++) {
        estate_leave(&world->hosts[i]);
        players += world->hosts[i].player;
    }
    estate_run(world, 12 * SCOPE_SECOND);
    if (estate_channel(world)->tree->receivers.count != players || estate_channel(world)->plain != players)
        abort();
    estate_free(world);
    return 0;
}
