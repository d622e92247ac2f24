/*     CONNECTING --libcurl has a connection--> UPGRADING --101--> OPEN */
#include "libsession/host/web_carrier.h"

#include "libscope/base/memory.h"
#include "libscope/host/alarm.h"
#include "libsession/annex.h"
#include "libsession/host/websocket.h"
#include "libsession/wire/web.h"

#include <curl/curl.h>
#include <event2/buffer.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <string.h>

enum { RECORD = 16 << 10, READS_AT_ONCE = 16, MOST_BACKLOG = 256 << 10, LONGEST_HEAD = 8192 };

/* libcurl is asked this often while it connects, and plays no part in the waiting afterwards. */
#define CONNECT_STEP (10 * SCOPE_MILLISECOND)
#define PATIENCE (10 * SCOPE_SECOND)

struct session_web_carrier {
    struct event_base *loop;
    session_web_callbacks callbacks;
    CURLM *driver;
    CURL *connection;
    scope_alarm *alarm;
    scope_time give_up_at;
    struct event *readable; /* these two are NULL while CONNECTING */
    struct event *writable;
    session_websocket *websocket; /* NULL until OPEN */
    scope_label key;
    struct evbuffer *input;
    struct evbuffer *output;
    size_t record_size;
    uint8_t record[RECORD]; /* TLS wants a write that could not be done to be repeated from the same place */
    char problem[CURL_ERROR_SIZE];
};

static void fail(session_web_carrier *self, const char *reason)
{
    self->callbacks.closed(self->callbacks.context, self, reason);
}

static void on_writable(__attribute__((unused)) int descriptor, __attribute__((unused)) short what, void *context)
{
    session_web_carrier *self = context;
    CURLcode result = CURLE_OK;
    while (result == CURLE_OK && self->record_size + evbuffer_get_length(self->output) > 0) {
        if (self->record_size == 0)
            self->record_size = (size_t)evbuffer_remove(self->output, self->record, sizeof self->record);
        size_t sent = 0;
        result = curl_easy_send(self->connection, self->record, self->record_size, &sent);
        self->record_size -= sent;
        memmove(self->record, self->record + sent, self->record_size);
    }
    if (result == CURLE_AGAIN)
        event_add(self->writable, NULL);
    else if (result != CURLE_OK)
        fail(self, "the connection broke");
}

/* All that one turn of the loop sends goes out together. */
static void write_soon(session_web_carrier *self)
{
    if (self->record_size == 0 && evbuffer_get_length(self->output) > 0)
        event_active(self->writable, EV_WRITE, 0);
}

bool session_web_carrier_send(session_web_carrier *carrier, scope_bytes datagram)
{
    if (!carrier->websocket || evbuffer_get_length(carrier->output) > MOST_BACKLOG)
        return false;
    session_websocket_send(carrier->websocket, datagram, false);
    write_soon(carrier);
    return true;
}

static void on_message(void *context, scope_bytes message, __attribute__((unused)) bool is_text)
{
    const session_web_carrier *self = context;
    self->callbacks.receive(self->callbacks.context, message);
}

/* A server that pings and never reads would make the backlog grow. */
static bool on_frame(void *context)
{
    return evbuffer_get_length(((session_web_carrier *)context)->output) / 2 <= MOST_BACKLOG;
}

/* Returns NULL, or why it is no WebSocket. */
static const char *take_upgrade(session_web_carrier *self)
{
    char head[LONGEST_HEAD] = "";
    evbuffer_copyout(self->input, head, sizeof head - 1);
    char *end = strstr(head, "\r\n\r\n");
    if (!end)
        return evbuffer_get_length(self->input) < sizeof head ? NULL : "its answer is not HTTP";
    *end = '\0';
    evbuffer_drain(self->input, (size_t)(end - head) + 4);
    if (strncmp(head, "HTTP/1.1 101", 12) != 0 || !strstr(head, session_websocket_accept(self->key.text).text)) {
        snprintf(self->problem, sizeof self->problem, "it answered with status %ld, and no WebSocket",
                 strtol(strchrnul(head, ' '), NULL, 10));
        return self->problem;
    }
    scope_alarm_set(self->alarm, SCOPE_NEVER);
    self->websocket = session_websocket_new(
        &(session_websocket_settings){true, SESSION_MAX_MTU, self->output, self, on_message, on_frame});
    self->callbacks.opened(self->callbacks.context, self);
    return NULL;
}

static void on_readable(__attribute__((unused)) int descriptor, __attribute__((unused)) short what, void *context)
{
    session_web_carrier *self = context;
    CURLcode result = CURLE_OK;
    size_t size = 1;
    for (int reads = 0; reads < READS_AT_ONCE && result == CURLE_OK && size > 0; reads++) {
        uint8_t bytes[RECORD];
        result = curl_easy_recv(self->connection, bytes, sizeof bytes, &size);
        evbuffer_add(self->input, bytes, size);
    }
    const char *problem = self->websocket ? NULL : take_upgrade(self);
    if ((self->websocket && !session_websocket_read(self->websocket, self->input)) ||
        (!problem && result != CURLE_AGAIN && size == 0))
        problem = "it closed the connection";
    if (problem) {
        fail(self, problem);
        return;
    }
    write_soon(self);
    if (size > 0)
        event_add(self->readable, &(struct timeval){0}); /* TLS may hold more than the socket shows */
    else
        event_remove_timer(self->readable);
}

static void start_upgrade(session_web_carrier *self, int descriptor)
{
    setsockopt(descriptor, IPPROTO_TCP, TCP_NOTSENT_LOWAT, &(int){RECORD}, sizeof(int));
    self->readable = event_new(self->loop, descriptor, EV_READ | EV_PERSIST, on_readable, self);
    self->writable = event_new(self->loop, descriptor, EV_WRITE, on_writable, self);
    event_add(self->readable, NULL);
    scope_alarm_set(self->alarm, self->give_up_at);
    write_soon(self);
}

static void on_alarm(void *context, scope_time now)
{
    session_web_carrier *self = context;
    if (now >= self->give_up_at) {
        fail(self, "no answer");
        return;
    }
    int count = 0;
    curl_multi_perform(self->driver, &count);
    const CURLMsg *done = curl_multi_info_read(self->driver, &count);
    curl_socket_t descriptor = CURL_SOCKET_BAD;
    if (done && done->data.result == CURLE_OK)
        curl_easy_getinfo(self->connection, CURLINFO_ACTIVESOCKET, &descriptor);
    if (!done)
        scope_alarm_set(self->alarm, now + CONNECT_STEP);
    else if (descriptor == CURL_SOCKET_BAD)
        fail(self, self->problem[0] ? self->problem : curl_easy_strerror(done->data.result));
    else
        start_upgrade(self, descriptor);
}

static void start_connecting(session_web_carrier *self, const char *url)
{
    CURL *connection = self->connection = curl_easy_init();
    self->driver = curl_multi_init();
    curl_easy_setopt(connection, CURLOPT_URL, url);
    curl_easy_setopt(connection, CURLOPT_CONNECT_ONLY, 1L);
    curl_easy_setopt(connection, CURLOPT_HTTPPROXYTUNNEL, 1L);
    curl_easy_setopt(connection, CURLOPT_PROXYAUTH, CURLAUTH_ANY);
    curl_easy_setopt(connection, CURLOPT_HTTP_VERSION, (long)CURL_HTTP_VERSION_1_1);
    curl_easy_setopt(connection, CURLOPT_SSL_VERIFYPEER, 0L);
    curl_easy_setopt(connection, CURLOPT_SSL_VERIFYHOST, 0L);
    curl_easy_setopt(connection, CURLOPT_NOSIGNAL, 1L);
    curl_easy_setopt(connection, CURLOPT_QUICK_EXIT, 1L); /* or freeing it would wait for the resolver */
    curl_easy_setopt(connection, CURLOPT_ERRORBUFFER, self->problem);
    curl_multi_add_handle(self->driver, connection);
}

session_web_carrier *session_web_carrier_new(struct event_base *loop, const char *url,
                                             const session_web_callbacks *callbacks)
{
    session_web_carrier *self = SCOPE_NEW(session_web_carrier);
    self->loop = loop;
    self->callbacks = *callbacks;
    self->alarm = scope_alarm_new(loop, on_alarm, self);
    self->give_up_at = scope_clock_now() + PATIENCE;
    self->key = session_websocket_key();
    self->input = evbuffer_new();
    self->output = evbuffer_new();
    const char *host = strstr(url, "://") + 3;
    const char *path = strchrnul(host, '/');
    evbuffer_add_printf(self->output,
                        "GET %s" SESSION_WEB_PATH " HTTP/1.1\r\nHost: %.*s\r\nUpgrade: websocket\r\n"
                        "Connection: Upgrade\r\nSec-WebSocket-Key: %s\r\nSec-WebSocket-Version: 13\r\n\r\n",
                        path, (int)(path - host), host, self->key.text);
    start_connecting(self, url);
    scope_alarm_set(self->alarm, 0);
    return self;
}

void session_web_carrier_free(session_web_carrier *carrier)
{
    if (!carrier)
        return;
    if (carrier->readable) {
        event_free(carrier->readable);
        event_free(carrier->writable);
    }
    curl_multi_remove_handle(carrier->driver, carrier->connection);
    curl_easy_cleanup(carrier->connection);
    curl_multi_cleanup(carrier->driver);
    session_websocket_free(carrier->websocket);
    evbuffer_free(carrier->input);
    evbuffer_free(carrier->output);
    scope_alarm_free(carrier->alarm);
    free(carrier);
}
