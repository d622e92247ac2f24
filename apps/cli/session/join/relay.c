/* The member's link carries one request at a time, so the others wait here in order. */
#include "apps/cli/session/desk.h"
#include "apps/cli/session/join/participant.h"
#include "libscope/base/memory.h"

enum { MOST_WAITING = 64 };

typedef struct waiting_request {
    scope_list_node node;
    http_request *http;
} waiting_request;

/* NULL if none waits. */
static http_request *take_first(participant_relay *relay)
{
    waiting_request *first = SCOPE_LIST_ITEM(relay->waiting.first, waiting_request, node);
    if (!first)
        return NULL;
    http_request *http = first->http;
    scope_list_remove(&relay->waiting, &first->node);
    free(first);
    return http;
}

static void ask_next(participant *self)
{
    participant_relay *relay = &self->relay;
    for (http_request *http; !relay->awaits_reply && (http = take_first(relay));) {
        char text[SESSION_MAX_REQUEST];
        size_t size = json_dumpb(http_request_body(http), text, sizeof text, JSON_COMPACT);
        if (size > sizeof text) {
            http_reply_error(http, 400, "the request is over its limit of %zu bytes; shorten it", sizeof text);
        } else if (session_member_request(self->member, (scope_bytes){(uint8_t *)text, size}, scope_clock_now()) ==
                   SCOPE_OK) {
            relay->awaits_reply = true;
            relay->asked = http;
        } else {
            http_reply_error(http, 503, "this host is leaving the session; join it again");
        }
    }
    participant_set_alarm(self);
}

void participant_relay_take_reply(void *context, scope_bytes reply)
{
    participant *self = context;
    json_t *document = json_loadb((const char *)reply.data, reply.size, 0, NULL);
    int status = 0;
    json_t *body = NULL;
    bool readable = json_unpack(document, "{si so}", "status", &status, "body", &body) == 0 && status >= 200 &&
                    status < 600 && json_is_object(body);
    if (self->relay.asked && readable)
        http_reply_json(self->relay.asked, status, json_incref(body));
    else if (self->relay.asked)
        http_reply_error(self->relay.asked, 502, "cannot read the manager's answer; upgrade Scopecast on this host");
    json_decref(document);
    self->relay.asked = NULL;
    self->relay.awaits_reply = false;
    ask_next(self);
}

static void on_request(http_request *http, void *context)
{
    participant *self = context;
    if (self->unreachable || self->relay.waiting.count == MOST_WAITING) {
        http_reply_error(http, 503, "the session's manager does not answer; try again when it is back");
        return;
    }
    waiting_request *request = SCOPE_NEW(waiting_request);
    request->http = http;
    scope_list_append(&self->relay.waiting, &request->node);
    ask_next(self);
}

static void on_speak(http_request *http, void *context)
{
    participant *self = context;
    if (!self->may_send) {
        http_reply_error(http, 403, "you may not send; 'scopecast session hand' asks the chair for the floor");
    } else if (self->options.udp_in.port == 0) {
        http_reply_error(http, 409, "there is no stream to send; join with --udp-in PORT");
    } else {
        participant_bridge_release(self);
        http_reply_json(http, 200, json_pack("{sb}", "speaking", true));
    }
}

void participant_relay_open(participant *self)
{
    static const http_route routes[] = {
        {"POST", SESSION_DESK_RELAY_PATH, HTTP_ROLE_LOCAL, on_request},
        {"POST", SESSION_DESK_SPEAK_PATH, HTTP_ROLE_LOCAL, on_speak},
    };
    participant_relay *relay = &self->relay;
    if (relay->tried)
        return;
    relay->socket_name = session_desk_member_socket(self->invitation.name);
    if (http_daemon_is_running(relay->socket_name.text))
        return;
    relay->tried = true;
    relay->server = http_server_open(self->loop, relay->socket_name.text, &(http_settings){0});
    if (relay->server)
        http_server_add(relay->server, &(http_service){routes, SCOPE_COUNT_OF(routes), .context = self});
}

void participant_relay_give_up(participant *self, const char *reason)
{
    if (self->relay.asked)
        http_reply_error(self->relay.asked, 503, "%s", reason);
    self->relay.asked = NULL;
    for (http_request *http; (http = take_first(&self->relay));)
        http_reply_error(http, 503, "%s", reason);
}

void participant_relay_close(participant *self)
{
    participant_relay_give_up(self, "this host has left the session; join it again");
    http_server_close(self->relay.server);
}
