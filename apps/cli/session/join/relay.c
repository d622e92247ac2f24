#include "apps/cli/session/join/relay.h"

#include "apps/api/ask.h"
#include "apps/cli/session/desk.h"

#define RETRY_INTERVAL (250 * SCOPE_MILLISECOND)

static void reply(void *http, int status, json_t *body)
{
    http_reply_json(http, status, json_incref(body));
}

static void on_request(void *context, http_request *http)
{
    member_ask(((member_relay *)context)->participant, http_request_body(http), reply, http);
}

static void on_speak(void *context, http_request *http)
{
    session_bridge *bridge = ((member_relay *)context)->bridge;
    scope_result result = bridge ? session_bridge_release(bridge) : SCOPE_NOT_FOUND;
    if (result == SCOPE_DENIED)
        http_reply_error(http, 403, "you may not send; 'scopecast session hand' asks the chair for the floor");
    else if (result != SCOPE_OK)
        http_reply_error(http, 409, "there is no stream to send; join with --udp-in PORT");
    else
        http_reply_json(http, 200, json_pack("{sb}", "speaking", true));
}

static void try_to_serve(void *context, scope_time now)
{
    static const http_route routes[] = {
        {"POST", SESSION_DESK_RELAY_PATH, HTTP_ROLE_LOCAL, on_request},
        {"POST", SESSION_DESK_SPEAK_PATH, HTTP_ROLE_LOCAL, on_speak},
    };
    member_relay *relay = context;
    if (http_daemon_is_running(relay->socket_name.text))
        scope_alarm_set(relay->retry, now + RETRY_INTERVAL);
    else
        relay->server = http_server_open(relay->loop, relay->socket_name.text, &(http_settings){0});
    if (relay->server)
        http_server_add(relay->server, &(http_service){routes, SCOPE_COUNT_OF(routes), .context = relay});
}

void member_relay_open(member_relay *relay, const char *session)
{
    relay->socket_name = session_desk_member_socket(session);
    relay->retry = scope_alarm_new(relay->loop, try_to_serve, relay);
    try_to_serve(relay, scope_clock_now());
}

void member_relay_close(member_relay *relay)
{
    scope_alarm_free(relay->retry);
    http_server_close(relay->server);
}
