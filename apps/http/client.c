#include "apps/http/client.h"

#include "apps/http/request.h"
#include "apps/http/sockets.h"
#include "apps/print/log.h"
#include "apps/program/home.h"
#include "libscope/base/address.h"
#include "libscope/base/memory.h"
#include "libscope/base/text.h"
#include "libscope/host/clock.h"

#include <curl/curl.h>
#include <errno.h>
#include <event2/buffer.h>
#include <netinet/in.h>
#include <signal.h>
#include <string.h>
#include <unistd.h>

#define MAX_ANSWER_BYTES (256 * 1048576L)
#define CONNECT_SECONDS 5L
/* Streams have a heartbeat, and no answer takes this long. */
#define MAX_SILENCE (30 * SCOPE_SECOND)

struct http_client {
    http_target target;
    http_local_address local;
    char *base_url; /* NULL until the target has been checked */
    struct curl_slist *headers;
    int status;
    exit_status outcome;
    char error[640];
};

typedef struct transfer {
    CURL *curl;
    struct evbuffer *received;
    scope_time heard;
    http_event_handler *handler; /* NULL unless it is a stream */
    void *context;
    bool stopped;
    long dialled_port;
    char detail[CURL_ERROR_SIZE];
} transfer;

const setting http_target_flags[] = {
    {"server", SETTING_TEXT(http_target, server), "URL", "ask the daemon at this URL, not this host's"},
    {"token-file", SETTING_TEXT(http_target, token_file), "FILE", "its token, if that is not in SCOPECAST_TOKEN"},
    {"ca-file", SETTING_TEXT(http_target, ca_file), "FILE", "trust only this PEM certificate for it"},
    {0},
};

static volatile sig_atomic_t interrupted;

SCOPE_PRINTF(3, 4) static bool fail(http_client *client, exit_status outcome, const char *format, ...)
{
    char line[512];
    SCOPE_TEXT_FORMAT(line, sizeof line, format);
    char *printable = scope_text_printable(line);
    snprintf(client->error, sizeof client->error, "%s", printable);
    free(printable);
    client->outcome = outcome;
    return false;
}

static bool fail_locally(http_client *client, int reason)
{
    const char *daemon = client->target.daemon;
    if (reason == ENOENT || reason == ECONNREFUSED)
        return fail(client, EXIT_FAILED,
                    "no scopecast-%s is running in %s; start one, or name another host's with --server", daemon,
                    home_folder());
    return fail(client, EXIT_FAILED, "cannot reach scopecast-%s in %s: %s; run this as the daemon's user", daemon,
                home_folder(), strerror(reason));
}

static char *read_token(http_client *client)
{
    const char *path = client->target.token_file;
    if (!path) {
        const char *token = getenv("SCOPECAST_TOKEN");
        return scope_duplicate_text(token ? token : "");
    }
    uint8_t bytes[512];
    FILE *file = fopen(path, "rbe");
    if (!file) {
        fail(client, EXIT_USAGE, "cannot read the token file %s: %s", path, strerror(errno));
        return NULL;
    }
    char *text = scope_text_decode((scope_bytes){bytes, fread(bytes, 1, sizeof bytes, file)});
    fclose(file);
    if (!text)
        fail(client, EXIT_USAGE, "%s is not text; it should hold what `scopecast token create` printed", path);
    return text;
}

static bool add_token(http_client *client)
{
    static const char blank[] = " \t\r\n";
    char *text = read_token(client);
    if (!text)
        return false;
    const char *token = text + strspn(text, blank);
    size_t length = strspn(token, "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789-_");
    bool whole = token[length + strspn(token + length, blank)] == '\0';
    char header[600];
    snprintf(header, sizeof header, "Authorization: Bearer %.*s", (int)length, token);
    free(text);
    if (!whole)
        return fail(client, EXIT_USAGE, "%s holds more than a token; give just what `scopecast token create` printed",
                    client->target.token_file ? client->target.token_file : "SCOPECAST_TOKEN");
    if (length > 0)
        client->headers = curl_slist_append(client->headers, header);
    return true;
}

static bool is_loopback(const char *host)
{
    scope_address address;
    return strcasecmp(host, "localhost") == 0 ||
           (scope_address_parse(host, &address) && scope_address_is_loopback(&address));
}

/* Keeps the URL's scheme, host and port. */
static bool check_server(http_client *client)
{
    CURLU *url = curl_url();
    char *scheme = NULL, *host = NULL, *port = NULL;
    bool parsed = !curl_url_set(url, CURLUPART_URL, client->target.server, 0) &&
                  !curl_url_get(url, CURLUPART_SCHEME, &scheme, 0) && !curl_url_get(url, CURLUPART_HOST, &host, 0) &&
                  !curl_url_get(url, CURLUPART_PORT, &port, CURLU_DEFAULT_PORT);
    char base[320];
    if (!parsed || (strcmp(scheme, "http") != 0 && strcmp(scheme, "https") != 0)) {
        fail(client, EXIT_USAGE, "--server is not an HTTP URL; write it as https://HOST:PORT");
    } else if (strcmp(scheme, "http") == 0 && !is_loopback(host)) {
        fail(client, EXIT_USAGE, "a token would cross the network to %s in the clear; use https://", host);
    } else if (add_token(client)) {
        snprintf(base, sizeof base, "%s://%s:%s", scheme, host, port);
        client->base_url = scope_duplicate_text(base);
    }
    curl_free(scheme);
    curl_free(host);
    curl_free(port);
    curl_url_cleanup(url);
    return client->base_url;
}

static bool check_target(http_client *client)
{
    client->status = 0;
    if (client->base_url)
        return true;
    if (client->target.server)
        return check_server(client);
    if (!http_local_address_find(&client->local, client->target.daemon, HTTP_API_SOCKET))
        return fail_locally(client, errno);
    client->base_url = scope_duplicate_text("http://localhost");
    return true;
}

http_client *http_client_new(const http_target *target)
{
    http_client *client = SCOPE_NEW(http_client);
    *client = (http_client){.target = *target, .local.folder = -1};
    client->headers = curl_slist_append(NULL, "Content-Type: application/json");
    return client;
}

void http_client_free(http_client *client)
{
    if (!client)
        return;
    http_local_address_release(&client->local);
    curl_slist_free_all(client->headers);
    free(client->base_url);
    free(client);
}

static void deliver_events(transfer *stream)
{
    char *line;
    while (!stream->stopped && (line = evbuffer_readln(stream->received, NULL, EVBUFFER_EOL_CRLF))) {
        json_t *event = strncmp(line, "data:", 5) == 0 ? json_loads(line + 5, 0, NULL)
                        : line[0] == ':'               ? json_pack("{ss}", "event", "heartbeat")
                                                       : NULL;
        stream->stopped = event && !stream->handler(stream->context, event);
        json_decref(event);
        free(line);
    }
}

static int status_of(const transfer *self)
{
    long status = 0;
    curl_easy_getinfo(self->curl, CURLINFO_RESPONSE_CODE, &status);
    return (int)status;
}

static size_t on_data(char *data, size_t size, size_t count, void *context)
{
    transfer *self = context;
    evbuffer_add(self->received, data, size * count);
    if (self->handler && status_of(self) == 200)
        deliver_events(self);
    self->heard = scope_clock_now();
    return self->stopped || evbuffer_get_length(self->received) > MAX_ANSWER_BYTES ? 0 : size * count;
}

static int on_progress(void *context, curl_off_t to_get, curl_off_t got, curl_off_t to_send, curl_off_t sent)
{
    (void)to_get, (void)got, (void)to_send, (void)sent;
    transfer *self = context;
    self->stopped |= self->handler && interrupted;
    return self->stopped || scope_clock_now() - self->heard > MAX_SILENCE;
}

static curl_socket_t open_socket(void *context, curlsocktype purpose, struct curl_sockaddr *address)
{
    (void)purpose;
    /* Both families of IP have the port in the same place. */
    ((transfer *)context)->dialled_port = ntohs(((const struct sockaddr_in *)&address->addr)->sin_port);
    return socket(address->family, address->socktype | SOCK_CLOEXEC, address->protocol);
}

static void prepare(const http_client *client, transfer *self, const char *path)
{
    CURL *curl = self->curl = curl_easy_init();
    self->received = evbuffer_new();
    self->heard = scope_clock_now();
    json_t *url = json_sprintf("%s%s", client->base_url, path);
    curl_easy_setopt(curl, CURLOPT_URL, json_string_value(url));
    json_decref(url);
    if (!client->target.server)
        curl_easy_setopt(curl, CURLOPT_UNIX_SOCKET_PATH, client->local.address.sun_path);
    if (strncmp(client->base_url, "http:", 5) == 0)
        curl_easy_setopt(curl, CURLOPT_NOPROXY, "*"); /* a proxy would see the token */
    if (client->target.ca_file) {
        curl_easy_setopt(curl, CURLOPT_CAINFO, client->target.ca_file);
        curl_easy_setopt(curl, CURLOPT_CAPATH, NULL); /* or the system's folder of authorities would count too */
    }
    curl_easy_setopt(curl, CURLOPT_OPENSOCKETFUNCTION, open_socket);
    curl_easy_setopt(curl, CURLOPT_OPENSOCKETDATA, self);
    curl_easy_setopt(curl, CURLOPT_PATH_AS_IS, 1L); /* a member may be called ".." */
    curl_easy_setopt(curl, CURLOPT_HTTPHEADER, client->headers);
    curl_easy_setopt(curl, CURLOPT_CONNECTTIMEOUT, CONNECT_SECONDS);
    curl_easy_setopt(curl, CURLOPT_ERRORBUFFER, self->detail);
    curl_easy_setopt(curl, CURLOPT_WRITEFUNCTION, on_data);
    curl_easy_setopt(curl, CURLOPT_WRITEDATA, self);
    curl_easy_setopt(curl, CURLOPT_XFERINFOFUNCTION, on_progress);
    curl_easy_setopt(curl, CURLOPT_XFERINFODATA, self);
    curl_easy_setopt(curl, CURLOPT_NOPROGRESS, 0L);
}

static const char *first_set(const char *const *variables)
{
    for (; *variables; variables++) {
        const char *value = getenv(*variables);
        if (value && *value)
            break;
    }
    return *variables;
}

/* The variable that names a proxy which was tried and did not connect us; else NULL. Before 8.7 libcurl does not say
 * whether no_proxy applied, so that is told from what it did. */
static const char *failed_proxy(const http_client *client, const transfer *self, CURLcode code)
{
    long answer = 0;
    curl_easy_getinfo(self->curl, CURLINFO_HTTP_CONNECTCODE, &answer);
    if (strncmp(client->base_url, "https:", 6) != 0 || answer / 100 == 2)
        return NULL;
    bool tried = !first_set((const char *[]){"no_proxy", "NO_PROXY", NULL}) || answer != 0 ||
                 code == CURLE_COULDNT_RESOLVE_PROXY || code == CURLE_PROXY ||
                 (self->dialled_port && self->dialled_port != strtol(strrchr(client->base_url, ':') + 1, NULL, 10));
    return tried ? first_set((const char *[]){"https_proxy", "HTTPS_PROXY", "all_proxy", "ALL_PROXY", NULL}) : NULL;
}

static void explain_transport(http_client *client, const transfer *self, CURLcode code)
{
    const char *detail = *self->detail ? self->detail : curl_easy_strerror(code);
    const char *daemon = client->target.daemon;
    const char *proxy = failed_proxy(client, self, code);
    client->status = 0;
    if (code == CURLE_COULDNT_CONNECT && !client->target.server && !http_daemon_is_running(daemon))
        fail_locally(client, errno);
    else if (code == CURLE_PEER_FAILED_VERIFICATION || code == CURLE_SSL_CACERT_BADFILE)
        fail(client, EXIT_FAILED, "cannot trust %s: %s; give its certificate or its issuer's with --ca-file",
             client->base_url, detail);
    else if (proxy)
        fail(client, EXIT_FAILED, "cannot reach %s through the proxy in %s: %s; check it, or list the host in no_proxy",
             client->base_url, proxy, detail);
    else if (client->target.server)
        fail(client, EXIT_FAILED, "no answer from %s: %s; check the URL against the daemon's --http", client->base_url,
             detail);
    else
        fail(client, EXIT_FAILED, "scopecast-%s %s; see its log", daemon,
             code == CURLE_ABORTED_BY_CALLBACK ? "does not answer" : "has stopped, or closed the connection");
}

static void explain_refusal(http_client *client, const json_t *answer)
{
    const char *reason = json_string_value(json_object_get(answer, "error"));
    int status = client->status;
    exit_status outcome = status == 401 || status == 403 ? EXIT_DENIED : status == 400 ? EXIT_USAGE : EXIT_FAILED;
    if (reason)
        fail(client, outcome, "%s%s", reason,
             status == 401 ? ", and give it with --token-file or SCOPECAST_TOKEN" : "");
    else if (status == 413)
        fail(client, EXIT_USAGE, "the request is too large for the daemon; shorten it");
    else
        fail(client, EXIT_FAILED, "%s answered %d, and not as a Scopecast daemon does; check the URL", client->base_url,
             status);
}

/* Runs the transfer and frees it. Returns the answer if there is one and it is a success. */
static json_t *perform(http_client *client, transfer *self)
{
    CURLcode code = curl_easy_perform(self->curl);
    client->status = status_of(self);
    size_t size = evbuffer_get_length(self->received);
    json_t *answer = size ? json_loadb((char *)evbuffer_pullup(self->received, -1), size, 0, NULL) : NULL;
    if (client->status == 204)
        answer = json_object();
    bool success = code == CURLE_OK && client->status / 100 == 2 && json_is_object(answer);
    if (code != CURLE_OK || (self->handler && client->status == 200))
        explain_transport(client, self, code);
    else if (!success)
        explain_refusal(client, answer);
    curl_easy_cleanup(self->curl);
    evbuffer_free(self->received);
    if (success)
        return answer;
    json_decref(answer);
    return NULL;
}

/* Takes the reference to the body. */
static json_t *call(http_client *client, const char *method, json_t *body, const char *path)
{
    char *text = body ? json_dumps(body, JSON_COMPACT) : NULL;
    json_decref(body);
    json_t *answer = NULL;
    if (check_target(client)) {
        transfer self = {0};
        prepare(client, &self, path);
        curl_easy_setopt(self.curl, CURLOPT_CUSTOMREQUEST, method);
        if (strcmp(method, "GET") != 0)
            curl_easy_setopt(self.curl, CURLOPT_POSTFIELDS, text ? text : "");
        answer = perform(client, &self);
    }
    free(text);
    return answer;
}

/* The caller frees the path. */
static char *format_path(const char *format, va_list arguments)
{
    struct evbuffer *path = evbuffer_new();
    for (const char *slot; (slot = strstr(format, "%s")); format = slot + 2) {
        char *escaped = curl_easy_escape(NULL, va_arg(arguments, const char *), 0);
        evbuffer_add_printf(path, "%.*s%s", (int)(slot - format), format, escaped);
        curl_free(escaped);
    }
    evbuffer_add(path, format, strlen(format) + 1);
    char *text = scope_duplicate_text((char *)evbuffer_pullup(path, -1));
    evbuffer_free(path);
    return text;
}

json_t *http_client_call(http_client *client, const char *method, json_t *body, const char *path, ...)
{
    va_list arguments;
    va_start(arguments, path);
    char *target = format_path(path, arguments);
    va_end(arguments);
    json_t *answer = call(client, method, body, target);
    free(target);
    return answer;
}

static json_t *get_page(http_client *client, const char *path, json_int_t offset)
{
    json_t *paged = json_sprintf("%s%climit=%d&offset=%" JSON_INTEGER_FORMAT, path, strchr(path, '?') ? '&' : '?',
                                 HTTP_MAX_PAGE, offset);
    json_t *page = call(client, "GET", NULL, json_string_value(paged));
    json_decref(paged);
    return page;
}

json_t *http_client_list(http_client *client, const char *member, const char *path, ...)
{
    va_list arguments;
    va_start(arguments, path);
    char *target = format_path(path, arguments);
    va_end(arguments);
    json_t *whole = get_page(client, target, 0);
    for (json_int_t offset = 0, next = json_integer_value(json_object_get(whole, "next")); next > offset;) {
        json_t *page = get_page(client, target, offset = next);
        next = json_integer_value(json_object_get(page, "next"));
        json_array_extend(json_object_get(whole, member), json_object_get(page, member));
        if (!page) {
            json_decref(whole);
            whole = NULL;
        }
        json_decref(page);
    }
    json_object_del(whole, "next");
    free(target);
    return whole;
}

static void on_signal(int number)
{
    (void)number;
    interrupted = 1;
}

bool http_client_follow(http_client *client, http_event_handler *handler, void *context, const char *path, ...)
{
    if (!check_target(client))
        return false;
    va_list arguments;
    va_start(arguments, path);
    char *target = format_path(path, arguments);
    va_end(arguments);
    transfer self = {.handler = handler, .context = context};
    prepare(client, &self, target);
    free(target);

    struct sigaction noting = {.sa_handler = on_signal, .sa_flags = SA_RESTART}, on_interrupt, on_terminate;
    interrupted = 0;
    sigaction(SIGINT, &noting, &on_interrupt);
    sigaction(SIGTERM, &noting, &on_terminate);
    json_decref(perform(client, &self));
    sigaction(SIGINT, &on_interrupt, NULL);
    sigaction(SIGTERM, &on_terminate, NULL);
    return self.stopped || interrupted;
}

const char *http_client_error(const http_client *client)
{
    return client->error;
}

int http_client_status(const http_client *client)
{
    return client->status;
}

exit_status http_client_exit_status(const http_client *client)
{
    return client->outcome;
}

exit_status http_client_report(const http_client *client)
{
    log_error("%s", client->error);
    return client->outcome;
}

bool http_daemon_is_running(const char *daemon)
{
    int descriptor = http_local_connect(daemon, HTTP_API_SOCKET, SOCK_STREAM);
    if (descriptor >= 0)
        close(descriptor);
    return descriptor >= 0 || errno == EAGAIN;
}

bool http_daemon_is_present(const char *daemon)
{
    return http_daemon_is_running(daemon) || errno == EACCES;
}
