#include "apps/source/reading.h"

#include "apps/api/stream_json.h"
#include "apps/http/server.h"
#include "apps/print/log.h"
#include "libscope/base/memory.h"
#include "libscope/host/dvb_text.h"
#include "libscope/scoping/meter.h"
#include "libscope/scoping/source/repair.h"
#include "libscope/stream/monitor.h"
#include "libscope/stream/parser.h"

#include <errno.h>
#include <math.h>
#include <string.h>

/* More often than the source's shortest round, so that each round has a reading. */
#define INTERVAL (500 * SCOPE_MILLISECOND)

enum { UDP_HEADER = 8, IPV4_HEADER = 20, IPV6_HEADER = 40, SOCKET_BUFFER = 1 << 20 };

typedef struct reading {
    scope_channel channel;
    uint16_t port;
    scope_source *source;
    scope_udp_socket *udp;
    unsigned interface; /* that it has joined on, or 0 */
    scope_traffic traffic;
    bool complained;
    scope_stream_parser parser;
    scope_meter meter;
    scope_monitor *monitor; /* NULL until there is data */
    scope_time step_at;
} reading;

struct source_readings {
    source_server *server;
    scope_map channels;
    scope_alarm *alarm;
    scope_rate complaints;
};

static void on_datagram(void *context, const scope_udp_datagram *datagram, scope_time now)
{
    reading *self = context;
    if (!scope_address_equal(&datagram->peer.address, &self->channel.source))
        return;
    scope_stream_packet packet = scope_stream_parser_take(&self->parser, datagram->bytes);
    if (packet.is_rtcp)
        return;
    if (!self->monitor)
        self->monitor = scope_monitor_new();
    scope_meter_take(&self->meter, &packet, now);
    scope_monitor_take(self->monitor, &packet, now);
    scope_source_keep(self->source, &self->channel, &packet, now);
    self->traffic.packets++;
    self->traffic.bytes +=
        datagram->bytes.size + UDP_HEADER + (self->channel.group.family == SCOPE_IPV4 ? IPV4_HEADER : IPV6_HEADER);
}

static void close_reading(void *item)
{
    reading *self = item;
    scope_source_set_read(self->source, &self->channel, false);
    scope_udp_close(self->udp);
    scope_monitor_free(self->monitor);
    free(self);
}

/* The membership follows the route to the source. */
static bool keep_joined(const source_server *server, reading *self)
{
    const scope_channel *channel = &self->channel;
    scope_netlink_route route;
    if (!self->udp)
        self->udp =
            scope_udp_open(server->host->loop, &(scope_udp_options){.local = {channel->group, .port = self->port},
                                                                    .shared = true,
                                                                    .no_hop_limits = true,
                                                                    .kernel_buffer = SOCKET_BUFFER,
                                                                    .receive = on_datagram,
                                                                    .context = self});
    if (!self->udp)
        return false;
    if (!scope_netlink_route_lookup(server->kernel, &channel->source, &route)) {
        errno = ENETUNREACH;
        return false;
    }
    if (route.interface == self->interface)
        return true;
    if (self->interface)
        scope_udp_leave(self->udp, &channel->group, &channel->source, self->interface);
    bool joined = scope_udp_join(self->udp, &channel->group, &channel->source, route.interface);
    self->interface = joined ? route.interface : 0;
    return joined;
}

/* A group is read for each of this host's addresses, and one that nobody uses is not silent. */
static bool is_expected(const source_server *server, const reading *self)
{
    return self->traffic.packets > 0 || source_settings_names(server->settings, &self->channel) ||
           scope_source_find_channel(server->source, &self->channel)->tree->receivers.count > 0;
}

static void log_health(const reading *self)
{
    json_t *stream = stream_json(scope_monitor_health(self->monitor));
    stream_words faults = stream_json_faults(stream, false);
    json_decref(stream);
    if (*faults.text)
        log_warning("%s fails TR 101 290 where this server reads it: %s", scope_channel_text(&self->channel).text,
                    faults.text);
    else
        log_info("%s is sound again", scope_channel_text(&self->channel).text);
}

static void review_health(source_readings *readings, reading *self, scope_time now)
{
    if (!self->monitor || now < self->step_at)
        return;
    self->step_at = now + SCOPE_SECOND - INTERVAL / 2;
    unsigned long long unread = scope_udp_take_losses(self->udp).unread;
    if (unread > 0)
        log_limited(&readings->complaints,
                    "%llu datagrams of %s were not read in time, and look like the sender's loss; free this host's "
                    "processor, or raise net.core.rmem_max",
                    unread, scope_channel_text(&self->channel).text);
    scope_meter_step(&self->meter);
    bool was_failing = scope_monitor_health(self->monitor)->failing;
    if (!scope_monitor_review(self->monitor, now))
        return;
    if (was_failing != (scope_monitor_health(self->monitor)->failing != 0))
        log_health(self);
    const source_server *server = readings->server;
    const scope_source_channel *channel = scope_source_find_channel(server->source, &self->channel);
    if (server->notice && channel)
        server->notice(server->noticer, SCOPE_NOTICE_CHANNEL, channel, NULL);
}

static void on_alarm(void *context, scope_time now)
{
    source_readings *readings = context;
    SCOPE_MAP_EACH (reading, each, &readings->channels) {
        bool joined = keep_joined(readings->server, each);
        scope_source_set_read(each->source, &each->channel, joined);
        if (joined && is_expected(readings->server, each))
            scope_source_measure(readings->server->source, &each->channel, &each->traffic, now);
        if (!joined && !each->complained)
            log_warning("cannot read %s on port %u, so it is not repaired, and only routers can measure it: %s",
                        scope_channel_text(&each->channel).text, each->port, strerror(errno));
        each->complained = !joined;
        review_health(readings, each, now);
    }
    scope_alarm_set(readings->alarm, readings->channels.count > 0 ? now + INTERVAL : SCOPE_NEVER);
    source_server_schedule(readings->server);
}

/* Only channels that the settings keep open are read. */
static uint16_t port_to_read(const source_server *server, const scope_channel *channel)
{
    bool kept =
        source_settings_names(server->settings, channel) || scope_map_find(&server->addresses, &channel->source);
    return kept ? source_settings_port(server->settings, channel) : 0;
}

void source_readings_review(source_readings *readings)
{
    const source_server *server = readings->server;
    SCOPE_MAP_EACH (reading, each, &readings->channels) {
        if (port_to_read(server, &each->channel) != each->port)
            close_reading(scope_map_remove(&readings->channels, &each->channel));
    }
    size_t position = 0;
    for (const scope_source_channel *next; (next = scope_source_next_channel(server->source, &position));) {
        reading wanted = {next->channel, port_to_read(server, &next->channel), server->source};
        if (wanted.port && !scope_map_find(&readings->channels, &next->channel))
            scope_map_insert(&readings->channels, scope_duplicate(&wanted, sizeof wanted));
    }
    on_alarm(readings, scope_clock_now());
}

/* What was found */

static double loss_of(const reading *self)
{
    scope_quality quality = scope_meter_read(&self->meter);
    return scope_quality_loss_percent(&quality);
}

static json_t *describe(void *context, const scope_channel *channel)
{
    const reading *found = scope_map_find(&((const source_readings *)context)->channels, channel);
    if (!found || !found->monitor)
        return NULL;
    json_t *stream = stream_json(scope_monitor_health(found->monitor));
    json_object_set_new(stream, "loss", json_real(round(loss_of(found) * 1000) / 1000));
    return stream;
}

static void add_metrics(void *context, http_metrics *metrics)
{
    const source_readings *readings = context;
    http_metrics_family(metrics, HTTP_METRIC_GAUGE, "source_stream_loss_ratio",
                        "The share that is missing already where the server reads.", "channel");
    SCOPE_MAP_EACH (reading, each, &readings->channels) {
        if (each->monitor)
            http_metrics_sample(metrics, scope_channel_text(&each->channel).text, loss_of(each) / 100);
    }
    for (unsigned check = 0; check < SCOPE_TS_CHECK_COUNT; check++) {
        char name[64];
        snprintf(name, sizeof name, "source_ts_%s_errors_total", scope_ts_check_name(check));
        http_metrics_family(metrics, HTTP_METRIC_COUNTER, name, "Failures of this check of TR 101 290.", "channel");
        SCOPE_MAP_EACH (reading, each, &readings->channels) {
            const scope_stream_health *health = each->monitor ? scope_monitor_health(each->monitor) : NULL;
            if (health && health->is_ts)
                http_metrics_sample(metrics, scope_channel_text(&each->channel).text, (double)health->ts.errors[check]);
        }
    }
    http_metrics_family(metrics, HTTP_METRIC_GAUGE, "source_programme_info", "The name that the stream gives itself.",
                        "channel");
    SCOPE_MAP_EACH (reading, each, &readings->channels) {
        if (!each->monitor)
            continue;
        scope_dvb_line name = scope_dvb_text_decode(&scope_monitor_health(each->monitor)->ts.name);
        if (*name.text)
            http_metrics_info(metrics, scope_channel_text(&each->channel).text, "programme", name.text);
    }
}

/* Its life */

source_readings *source_readings_new(source_server *server)
{
    source_readings *readings = SCOPE_NEW(source_readings);
    readings->server = server;
    SCOPE_MAP_INIT(&readings->channels, reading, channel, &server->host->random);
    readings->alarm = scope_alarm_new(server->host->loop, on_alarm, readings);
    server->describe_stream = describe;
    server->reader = readings;
    http_server_add(server->host->http, &(http_service){NULL, 0, NULL, add_metrics, readings});
    return readings;
}

void source_readings_free(source_readings *readings)
{
    scope_map_clear(&readings->channels, close_reading);
    scope_alarm_free(readings->alarm);
    free(readings);
}
