#include "apps/console/console.h"
#include "apps/print/log.h"
#include "apps/source/api.h"
#include "apps/source/lineup.h"
#include "apps/source/reading.h"
#include "apps/source/store.h"

typedef struct source_daemon {
    source_flags flags;
    source_server server;
    source_api api;
    source_lineup lineup;
    source_readings *readings;
    source_store *store;
    history_settings history_settings;
} source_daemon;

static bool configure(void *context, daemon_host *host)
{
    source_daemon *self = context;
    history_settings keeping = HISTORY_DEFAULTS;
    source_settings *settings =
        source_settings_read(host, &self->flags, &(config_section){"history", history_config_keys, &keeping}, 1);
    if (!settings)
        return false;
    bool repriced = self->api.history && !source_settings_have_same_costs(settings, self->server.settings);
    self->history_settings = keeping;
    source_server_configure(&self->server, settings);
    if (self->readings)
        source_readings_review(self->readings);
    if (self->api.history)
        history_reconfigure(self->api.history, &keeping, repriced);
    self->lineup.fresh_until = 0;
    if (self->api.server)
        source_api_announce_reload(&self->api);
    return true;
}

static const char *name_channel(void *server, const scope_channel *channel)
{
    const scope_playlist_entry *entry = source_names_find(&((source_server *)server)->settings->names, channel);
    return entry && *entry->name ? entry->name : NULL;
}

static bool start(void *context, daemon_host *host)
{
    source_daemon *self = context;
    self->server.host = host;
    self->server.channel_name = name_channel;
    self->server.names = &self->server;
    if (!source_server_open(&self->server))
        return false;
    self->readings = source_readings_new(&self->server);
    source_readings_review(self->readings);
    source_api_open(&self->api, &self->server);
    source_lineup_open(&self->lineup, &self->server);
    console_serve(host->http);
    self->store = source_store_open(&self->server);
    self->api.history = history_open(&self->server, &self->history_settings);
    if (!self->api.history)
        return false;
    log_info("the key of this source is %s", scope_public_key_text(&self->server.identity.public_key).text);
    return true;
}

static void stop(void *context)
{
    source_daemon *self = context;
    source_api_close(&self->api);
    history_close(self->api.history);
    source_store_close(self->store);
    source_lineup_close(&self->lineup);
    if (self->readings)
        source_readings_free(self->readings);
    source_server_close(&self->server);
}

int main(int argc, char **argv)
{
    source_daemon self = {0};
    const daemon_program program = {
        .name = "source",
        .usage = {.name = "scopecast-source",
                  .operands = "[[SOURCE@]GROUP[:PORT]]...",
                  .summary = "Keep the tree of each channel that this host sends or stands in for, with every viewer.",
                  .example = "scopecast-source 232.1.1.1 232.1.1.2",
                  .most_operands = OPTIONS_ANY_NUMBER},
        .flags = &(setting_group){source_flag_table, &self.flags},
        .flag_group_count = 1,
        .configure = configure,
        .start = start,
        .stop = stop,
    };
    exit_status status = daemon_run(&program, &self, argc, argv);
    source_settings_free(self.server.settings);
    return (int)status;
}
