/* Joins many channels at once over one tunnel, which `scopecast join` never does.
 *
 *     tunnel_joins ROUTER SOURCE GROUP...
 *
 * It has the host's own key, prints an event for each outcome, and stays until it is stopped. */
#include "apps/print/log.h"
#include "apps/print/output.h"
#include "apps/program/home.h"
#include "apps/program/loop.h"
#include "libscope/host/udp.h"
#include "libscope/membership/tunnel/client.h"

typedef struct host {
    scope_endpoint router;
    scope_udp_socket *udp;
    scope_alarm *alarm;
    scope_tunnel_client *client;
} host;

static void set_alarm(void *context)
{
    const host *self = context;
    scope_alarm_set(self->alarm, scope_tunnel_client_deadline(self->client));
}

static void on_alarm(void *context, scope_time now)
{
    scope_tunnel_client_advance(((host *)context)->client, now);
    set_alarm(context);
}

static void on_datagram(void *context, const scope_udp_datagram *datagram, scope_time now)
{
    scope_tunnel_client_receive(((host *)context)->client, datagram->bytes, now);
}

static void on_send(void *context, scope_bytes datagram)
{
    const host *self = context;
    scope_udp_send_to(self->udp, &self->router, datagram);
}

static void on_opened(void *context, const scope_public_key *router)
{
    (void)context, (void)router;
}

static void on_ended(void *context, scope_tunnel_end why)
{
    (void)context;
    log_error("the tunnel ended, for reason %d", (int)why);
}

static void on_settled(void *context, const scope_address *group, scope_p2p_outcome outcome)
{
    (void)context;
    static const char *const names[] = {"accepted", "refused", "unanswered"};
    output_json(json_pack("{ss so}", "event", names[outcome], "group", output_json_address(group)));
}

int main(int argc, char **argv)
{
    host self = {.router.port = SCOPE_TUNNEL_PORT};
    scope_address source;
    if (argc < 4 || !scope_address_parse(argv[1], &self.router.address) || !scope_address_parse(argv[2], &source))
        return (int)log_failure(EXIT_USAGE, "use: tunnel_joins ROUTER SOURCE GROUP...");
    scope_identity identity;
    db *state = home_open_state();
    if (!state || !home_load_identity(state, &identity))
        return EXIT_FAILED;
    db_close(state);
    struct event_base *loop = loop_new();
    self.udp =
        scope_udp_open(loop, &(scope_udp_options){.receive = on_datagram, .batch_done = set_alarm, .context = &self});
    if (!self.udp)
        return (int)log_failure(EXIT_FAILED, "cannot open a UDP socket");

    scope_random random;
    scope_random_init_system(&random);
    /* Short timers keep the test short. */
    scope_tunnel_client_settings settings = scope_tunnel_client_defaults(source.family);
    settings.dial_time = SCOPE_MINUTE;
    settings.membership.first_timeout = settings.membership.least_timeout = 20 * SCOPE_MILLISECOND;
    settings.membership.most_timeout = settings.membership.slow_interval = 100 * SCOPE_MILLISECOND;
    scope_tunnel_client_callbacks callbacks = {on_send, on_opened, on_ended, on_settled, .context = &self};
    self.client = scope_tunnel_client_new(&identity, NULL, &settings, &callbacks, &random, scope_clock_now());
    for (int i = 3; i < argc; i++) {
        scope_address group;
        if (!scope_address_parse(argv[i], &group))
            return (int)log_failure(EXIT_USAGE, "%s is not a group", argv[i]);
        scope_tunnel_client_set(self.client, &group, &(scope_filter){.count = 1, .sources = &source},
                                scope_clock_now());
    }
    self.alarm = scope_alarm_new(loop, on_alarm, &self);
    set_alarm(&self);
    return event_base_dispatch(loop);
}
