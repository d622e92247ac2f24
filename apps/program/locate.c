#include "apps/program/locate.h"

#include "apps/print/log.h"
#include "apps/program/home.h"
#include "db/identity.h"
#include "libscope/base/memory.h"
#include "libscope/host/directory.h"
#include "libscope/host/udp.h"
#include "libscope/host/way.h"
#include "libscope/playlist/url.h"

#define PATIENCE_WITH_GIVEN (3 * SCOPE_SECOND)
#define PATIENCE_WITH_GUESSES SCOPE_SECOND

enum { MOST_SERVERS = 64 };

typedef struct inquiry {
    struct event_base *loop;
    scope_endpoint group;
    scope_directory_options asking;
    bool server_is_given;
    scope_directory_fetch *fetches[MOST_SERVERS];
    size_t count;
    scope_address sources[2]; /* as a server lists them */
    scope_address server;
    scope_address heard; /* the first sender */
    const scope_directory *failure;
} inquiry;

static void on_list(void *context, const scope_directory *directory)
{
    inquiry *self = context;
    if (self->server.family)
        return;
    if (directory->outcome != SCOPE_OUTCOME_LEFT && self->server_is_given)
        self->failure = directory;
    for (size_t i = 0; directory->outcome == SCOPE_OUTCOME_LEFT && i < directory->list.count; i++) {
        const scope_playlist_entry *entry = &directory->list.entries[i];
        if (!entry->channel.source.family || !scope_address_equal(&entry->channel.group, &self->group.address) ||
            scope_address_equal(&entry->channel.source, &self->sources[0]))
            continue;
        self->sources[self->server.family != 0] = entry->channel.source;
        self->server = directory->server;
    }
    if (self->server.family || self->failure)
        event_base_loopbreak(self->loop);
}

static void on_datagram(void *context, const scope_udp_datagram *datagram, __attribute__((unused)) scope_time now)
{
    inquiry *self = context;
    if (!self->heard.family && scope_address_equal(&datagram->local, &self->group.address))
        self->heard = datagram->peer.address;
}

static void ask(void *context, const scope_address *server, __attribute__((unused)) const scope_public_key *key)
{
    inquiry *self = context;
    self->asking.server = *server;
    if (self->count < MOST_SERVERS && server->family == self->group.address.family)
        self->fetches[self->count++] = scope_directory_fetch_start(self->loop, &self->asking);
}

/* A sender on any of this host's LANs is heard with no router's help. */
static scope_udp_socket *listen_everywhere(inquiry *self)
{
    scope_udp_socket *udp = scope_udp_open(
        self->loop, &(scope_udp_options){.local = {{self->group.address.family}, .port = self->group.port},
                                         .shared = true,
                                         .receive = on_datagram,
                                         .context = self});
    struct if_nameindex *interfaces = udp ? if_nameindex() : NULL;
    for (const struct if_nameindex *each = interfaces; each && each->if_index; each++)
        if (!scope_udp_join(udp, &self->group.address, NULL, each->if_index))
            log_debug("cannot listen for the source on %s", each->if_name);
    if (interfaces)
        if_freenameindex(interfaces);
    return udp;
}

static void inquire(inquiry *self, db *state, const scope_address *given, bool listens)
{
    scope_address own;
    if (given->family) {
        ask(self, given, NULL);
    } else if (scope_address_parse(self->group.address.family == SCOPE_IPV4 ? "127.0.0.1" : "::1", &own)) {
        ask(self, &own, NULL);
        if (!db_pin_list(state, ask, self))
            log_warning("%s", db_error(state));
    }
    scope_udp_socket *udp = listens ? listen_everywhere(self) : NULL;
    scope_duration patience = self->asking.patience * 5 / 4;
    event_base_loopexit(self->loop, &(struct timeval){patience / SCOPE_SECOND, patience % SCOPE_SECOND});
    event_base_dispatch(self->loop);
    scope_udp_close(udp);
}

static exit_status conclude(const inquiry *self, scope_channel *channel, scope_address *server)
{
    scope_label typed = scope_channel_url_text(channel, self->group.port);
    if (self->failure)
        return log_failure((exit_status)self->failure->outcome, "%s", self->failure->cause);
    if (self->sources[1].family)
        return log_failure(EXIT_USAGE, "%s has more than one source, among them %s and %s; write SOURCE%s",
                           typed.text + 1, scope_address_text(&self->sources[0]).text,
                           scope_address_text(&self->sources[1]).text, typed.text);
    channel->source = self->server.family ? self->sources[0] : self->heard;
    if (!channel->source.family)
        return log_failure(EXIT_USAGE, "%s knows the source of %s; write SOURCE%s, as in 192.0.2.1@232.1.1.1:5004%s",
                           self->server_is_given ? "neither that server nor this host" : "nobody here", typed.text + 1,
                           typed.text, self->server_is_given ? "" : ", or run 'scopecast channels SERVER' first");
    /* A server enters a receiver under the address that it dials from, which must not be the loopback's. */
    scope_way way;
    scope_address found = self->server;
    if (scope_address_is_loopback(&found))
        found = scope_way_find(&channel->source, &way) ? way.route.source : channel->source;
    if (!self->server_is_given && !scope_address_equal(&found, &channel->source))
        *server = found;
    return EXIT_DONE;
}

exit_status locate_source(scope_channel *channel, uint16_t port, scope_address *server, bool thrifty)
{
    if (channel->source.family)
        return EXIT_DONE;
    db *state = home_open_state();
    if (!state)
        return EXIT_FAILED;
    scope_keys keys;
    inquiry self = {scope_loop_new(), {channel->group, .port = port}, .server_is_given = server->family};
    self.asking =
        (scope_directory_options){.keys = &keys,
                                  .pin = self.server_is_given,
                                  .done = on_list,
                                  .context = &self,
                                  .patience = self.server_is_given ? PATIENCE_WITH_GIVEN : PATIENCE_WITH_GUESSES};
    exit_status status = EXIT_FAILED;
    if (!self.loop) {
        log_error("cannot make an event loop; raise this program's limit of open files");
    } else if (!db_keys_load(state, &keys)) {
        log_error("%s", db_error(state));
    } else {
        inquire(&self, state, server, port && (!thrifty || scope_address_is_source_specific(&channel->group)));
        status = conclude(&self, channel, server);
    }
    for (size_t i = 0; i < self.count; i++)
        scope_directory_fetch_free(self.fetches[i]);
    if (self.loop)
        event_base_free(self.loop);
    scope_secret_erase(&keys, sizeof keys);
    db_close(state);
    return status;
}
