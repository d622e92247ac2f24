/* `scopecast channels`: a source server's list, for people, scripts and players. */
#include "apps/cli/commands.h"
#include "apps/print/log.h"
#include "apps/print/output.h"
#include "apps/print/table.h"
#include "apps/program/home.h"
#include "apps/program/loop.h"
#include "apps/program/options.h"
#include "apps/program/resolve.h"
#include "db/identity.h"
#include "libscope/host/directory.h"
#include "libscope/host/way.h"
#include "libscope/playlist/url.h"

#define PATIENCE (3 * SCOPE_SECOND)

typedef struct channels_run {
    bool m3u;
    bool json;
    const char *host;           /* as typed */
    scope_address addresses[2]; /* its first of each family, IPv4 first; or its only one twice */
    bool has_other_family;      /* among the channels, than that of the address which was asked */
    struct event_base *loop;
    exit_status status;
} channels_run;

static const options_usage usage = {
    .name = "scopecast channels",
    .operands = "HOST",
    .summary = "List the channels of the source server on HOST, and what each would cost this host.",
    .example = "scopecast channels 192.0.2.1\nscopecast channels 192.0.2.1 --m3u > channels.m3u",
    .least_operands = 1,
    .most_operands = 1,
};

static const setting flag_table[] = {
    {"m3u", SETTING_BOOLEAN(channels_run, m3u), NULL, "write a playlist for VLC and other players"},
    {0},
};

static bool is_priced(scope_mhc mhc)
{
    return !scope_mhc_equal(mhc, SCOPE_DIRECTORY_UNPRICED);
}

/* A join speaks to its server in the channel's family. */
static const scope_address *server_for(const channels_run *self, const scope_playlist_entry *entry)
{
    return &self->addresses[entry->channel.group.family == SCOPE_IPV6];
}

static bool needs_server(const channels_run *self, const scope_playlist_entry *entry)
{
    return !scope_address_equal(&entry->channel.source, server_for(self, entry));
}

static json_t *text_json(const char *text)
{
    return *text ? json_string(text) : NULL;
}

static void print_json(const channels_run *self, const scope_directory *directory)
{
    json_t *channels = json_array();
    for (size_t i = 0; i < directory->list.count; i++) {
        const scope_playlist_entry *entry = &directory->list.entries[i];
        scope_mhc mhc = directory->prices[i];
        json_array_append_new(channels,
                              json_pack("{so? ss so? so* so* so* so* so*}", "name", text_json(entry->name), "channel",
                                        scope_channel_url_text(&entry->channel, entry->port).text, "mhc",
                                        is_priced(mhc) ? json_integer(mhc.low) : NULL, "mhc_max",
                                        mhc.high > mhc.low ? json_integer(mhc.high) : NULL, "source_server",
                                        needs_server(self, entry) ? output_json_address(server_for(self, entry)) : NULL,
                                        "logo", text_json(entry->logo), "category", text_json(entry->category),
                                        "guide_id", text_json(entry->guide_id)));
    }
    output_json(json_pack("{so}", "channels", channels));
}

static void print_table(const channels_run *self, const scope_directory *directory)
{
    table *rows = TABLE_NEW("NAME", "CHANNEL", ">MHC", "CATEGORY");
    bool stands_in = false;
    for (size_t i = 0; i < directory->list.count; i++) {
        const scope_playlist_entry *entry = &directory->list.entries[i];
        scope_mhc mhc = directory->prices[i];
        stands_in = stands_in || needs_server(self, entry);
        table_cell(rows, "%s", *entry->name ? entry->name : "-");
        table_cell(rows, "%s", scope_channel_url_text(&entry->channel, entry->port).text);
        if (mhc.high > mhc.low)
            table_cell(rows, "%u to %u", mhc.low, mhc.high);
        else if (is_priced(mhc))
            table_cell(rows, "%u", mhc.low);
        else
            table_cell(rows, "?");
        table_cell(rows, "%s", entry->category);
    }
    if (directory->list.count > 0)
        table_print(rows, 0);
    else
        output_print(OUTPUT_PLAIN, "No channels.\n");
    table_free(rows);
    if (stands_in)
        output_print(OUTPUT_DIM, "To join a channel of another source, add --source-server %s.\n", self->host);
}

static void print_m3u(const scope_playlist *list)
{
    size_t portless = 0;
    for (size_t i = 0; i < list->count; i++)
        portless += list->entries[i].port == 0;
    if (portless > 0)
        log_warning("the server knows no port for %zu of the channels, so a player will guess; name them in its config "
                    "as [channel GROUP:PORT]",
                    portless);
    char *text = scope_m3u_write(list, NULL);
    fputs(text, stdout);
    free(text);
}

static void on_directory(void *context, const scope_directory *directory)
{
    channels_run *self = context;
    event_base_loopbreak(self->loop);
    if (directory->outcome != SCOPE_OUTCOME_LEFT) {
        self->status = log_failure((exit_status)directory->outcome, "%s", directory->cause);
        return;
    }
    if (*directory->cause)
        log_warning("some costs are unknown: %s", directory->cause);
    if (self->m3u)
        print_m3u(&directory->list);
    else if (self->json)
        print_json(self, directory);
    else
        print_table(self, directory);
    for (size_t i = 0; i < directory->list.count; i++)
        self->has_other_family |=
            !scope_address_equal(server_for(self, &directory->list.entries[i]), &directory->server);
}

static void on_pinned(void *context, const scope_directory *directory)
{
    event_base_loopbreak(((channels_run *)context)->loop);
    if (directory->outcome != SCOPE_OUTCOME_LEFT)
        log_warning("some of the channels cannot be joined by way of this server: %s", directory->cause);
}

static void ask(channels_run *self, const scope_directory_options *options)
{
    self->loop = loop_new();
    scope_directory_fetch *running = scope_directory_fetch_start(self->loop, options);
    event_base_dispatch(self->loop);
    scope_directory_fetch_free(running);
    event_base_free(self->loop);
}

/* A join with no source asks the servers whose keys are pinned, in its own family. */
static exit_status fetch(channels_run *self, const scope_keys *keys)
{
    scope_way way;
    bool first = !scope_way_find(&self->addresses[0], &way);
    ask(self, &(scope_directory_options){self->addresses[first], keys, .prices = !self->m3u, .pin = true, PATIENCE,
                                         on_directory, self});
    if (self->has_other_family)
        ask(self, &(scope_directory_options){self->addresses[!first], keys, .pin = true, PATIENCE, on_pinned, self});
    return self->status;
}

exit_status command_channels(int argc, char **argv)
{
    channels_run self = {0};
    options_result arguments = options_parse(&usage, flag_table, &self, argc, argv);
    self.json = arguments.json;
    if (self.json && self.m3u)
        return log_failure(EXIT_USAGE, "--m3u and --json are two formats; choose one");
    self.host = arguments.operands[0];
    if (resolve_families(self.host, self.addresses) == 0)
        return EXIT_USAGE;
    db *state = home_open_state();
    if (!state)
        return EXIT_FAILED;
    scope_keys keys;
    exit_status status =
        db_keys_load(state, &keys) ? fetch(&self, &keys) : log_failure(EXIT_FAILED, "%s", db_error(state));
    scope_secret_erase(&keys, sizeof keys);
    db_close(state);
    return status;
}
