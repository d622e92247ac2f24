/* The server and the client against each other, and against raw bytes. The server's loop runs on a second thread. */
#include "tests/unit/support/test.h"

#include "apps/http/client.h"
#include "apps/http/server.h"
#include "apps/http/sockets.h"
#include "apps/program/loop.h"
#include "libscope/base/memory.h"

#include <event2/buffer.h>
#include <fcntl.h>
#include <ftw.h>
#include <pthread.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <unistd.h>

enum { ITEMS = 25000 };

static struct {
    char folder[64];
    struct event_base *loop;
    http_server *server;
    http_request *held;
    pthread_t thread;
    http_client *client;
} bench;

static void echo(__attribute__((unused)) void *context, http_request *request)
{
    http_reply_json(request, 200,
                    json_pack("{ss ss? sO}", "name", http_request_parameter(request, "name"), "query",
                              http_request_query(request, "q"), "body", http_request_body(request)));
}

static void list_items(__attribute__((unused)) void *context, http_request *request)
{
    http_page page;
    if (!http_request_page(request, &page))
        return;
    json_t *items = json_array();
    for (size_t i = page.offset; i < ITEMS && i < page.offset + page.limit; i++)
        json_array_append_new(items, json_integer((json_int_t)i));
    json_t *document = json_pack("{so}", "items", items);
    http_page_describe(&page, ITEMS, document);
    http_reply_json(request, 200, document);
}

static void hold(__attribute__((unused)) void *context, http_request *request)
{
    bench.held = request;
}

static void let_go(__attribute__((unused)) void *context, http_request *request)
{
    http_reply_json(request, bench.held ? 200 : 409, json_object());
    if (bench.held)
        http_reply_json(bench.held, 201, json_pack("{sb}", "late", true));
    bench.held = NULL;
}

static void publish(__attribute__((unused)) void *context, http_request *request)
{
    http_server_publish(bench.server, json_incref(http_request_body(request)));
    http_reply_json(request, 200, json_pack("{sb}", "heard", http_server_has_subscribers(bench.server)));
}

static void stop(__attribute__((unused)) void *context, http_request *request)
{
    http_reply_json(request, 200, json_object());
    event_base_loopbreak(bench.loop);
}

static void *run_loop(void *loop)
{
    event_base_dispatch(loop);
    return NULL;
}

static int start_server(__attribute__((unused)) void **state)
{
    static const http_route routes[] = {
        {"POST", "/echo/{name}", HTTP_ROLE_ADMIN, echo}, {"GET", "/items", HTTP_ROLE_VIEWER, list_items},
        {"GET", "/hold", HTTP_ROLE_VIEWER, hold},        {"POST", "/let-go", HTTP_ROLE_ADMIN, let_go},
        {"POST", "/publish", HTTP_ROLE_ADMIN, publish},  {"POST", "/stop", HTTP_ROLE_ADMIN, stop},
    };
    snprintf(bench.folder, sizeof bench.folder, "%s/scopecast-XXXXXX", P_tmpdir);
    assert_non_null(mkdtemp(bench.folder));
    /* Too long for a socket's address. */
    char home[256];
    snprintf(home, sizeof home, "%s/%0120d", bench.folder, 0);
    assert_int_equal(mkdir(home, 0700), 0);
    setenv("SCOPECAST_HOME", home, 1);
    bench.loop = loop_new();
    bench.server = http_server_open(bench.loop, "test", &(http_settings){0});
    assert_non_null(bench.server);
    http_server_add(bench.server, &(http_service){routes, SCOPE_COUNT_OF(routes)});
    bench.client = http_client_new(&(http_target){.daemon = "test"});
    return pthread_create(&bench.thread, NULL, run_loop, bench.loop);
}

static int remove_entry(const char *path, __attribute__((unused)) const struct stat *status,
                        __attribute__((unused)) int kind, __attribute__((unused)) struct FTW *walk)
{
    return remove(path);
}

static int send_raw(const char *text)
{
    int descriptor = http_local_connect("test", HTTP_API_SOCKET, SOCK_STREAM);
    assert_true(descriptor >= 0);
    fcntl(descriptor, F_SETFL, 0);
    setsockopt(descriptor, SOL_SOCKET, SO_RCVTIMEO, &(struct timeval){.tv_sec = 60}, sizeof(struct timeval));
    assert_int_equal(send(descriptor, text, strlen(text), MSG_NOSIGNAL), strlen(text));
    return descriptor;
}

static int stop_server(__attribute__((unused)) void **state)
{
    int stopper = send_raw("POST /stop HTTP/1.1\r\nContent-Length: 0\r\n\r\n");
    pthread_join(bench.thread, NULL);
    http_server_close(bench.server);
    if (bench.held)
        http_reply_error(bench.held, 503, "the server has closed");
    bench.held = NULL;
    assert_false(http_daemon_is_running("test"));
    close(stopper);
    event_base_free(bench.loop);
    http_client_free(bench.client);
    return nftw(bench.folder, remove_entry, 4, FTW_DEPTH | FTW_PHYS);
}

static long read_status(int descriptor)
{
    char line[13] = "";
    assert_int_equal(recv(descriptor, line, 12, MSG_WAITALL), 12);
    return strtol(line + 9, NULL, 10);
}

static long status_of(const char *text)
{
    int descriptor = send_raw(text);
    long status = read_status(descriptor);
    close(descriptor);
    return status;
}

static long status_of_body(const char *body)
{
    json_t *text = json_sprintf("POST /echo/a HTTP/1.1\r\nContent-Length: %zu\r\n\r\n%s", strlen(body), body);
    long status = status_of(json_string_value(text));
    json_decref(text);
    return status;
}

static char *repeated(char letter, size_t count)
{
    return memset(scope_allocate(count + 1, 1), letter, count);
}

static void assert_json(json_t *actual, const char *expected)
{
    char *text = json_dumps(actual, JSON_COMPACT);
    assert_non_null(text);
    assert_string_equal(text, expected);
    free(text);
    json_decref(actual);
}

static bool is_heard(json_t *event)
{
    json_t *answer = http_client_call(bench.client, "POST", event, "/publish");
    assert_non_null(answer);
    bool heard = json_is_true(json_object_get(answer, "heard"));
    json_decref(answer);
    return heard;
}

TEST(any_name_survives_the_path_and_the_query)
{
    assert_json(http_client_call(bench.client, "POST", json_pack("{si}", "n", 1), "/echo/%s?q=%s", "a/b c+%é", "x&y=+"),
                "{\"name\":\"a/b c+%é\",\"query\":\"x&y=+\",\"body\":{\"n\":1}}");
    assert_json(http_client_call(bench.client, "POST", NULL, "/echo/%s", ".."),
                "{\"name\":\"..\",\"query\":null,\"body\":{}}");
}

TEST(a_list_comes_whole_across_pages)
{
    json_t *document = http_client_list(bench.client, "items", "/items"), *item;
    size_t index;
    json_array_foreach (json_object_get(document, "items"), index, item)
        assert_int_equal(json_integer_value(item), index);
    assert_int_equal(index, ITEMS);
    json_decref(document);
    assert_null(http_client_call(bench.client, "GET", NULL, "/items?limit=10001"));
    assert_string_equal(http_client_error(bench.client), "limit must be a whole number from 1 to 10000");
    assert_int_equal(http_client_exit_status(bench.client), EXIT_USAGE);
}

TEST(a_wrong_request_is_refused_by_kind)
{
    assert_int_equal(status_of("GET /nothing HTTP/1.1\r\n\r\n"), 404);
    assert_int_equal(status_of("POST /echo/ HTTP/1.1\r\nContent-Length: 0\r\n\r\n"), 404);
    assert_int_equal(status_of("GET /echo/a HTTP/1.1\r\n\r\n"), 405);
    assert_int_equal(status_of("GET /items%00 HTTP/1.1\r\n\r\n"), 400);
    assert_int_equal(status_of("GET /items?q=%ff HTTP/1.1\r\n\r\n"), 400);
    assert_int_equal(status_of("GET /items HTTP/1.1\r\nOrigin: http://localhost\r\n\r\n"), 403);
    assert_int_equal(status_of("nonsense\r\n\r\n"), 400);
    assert_int_equal(status_of_body("[1]"), 400);
    assert_int_equal(status_of_body("{\"a\":1,\"a\":2}"), 400);
    assert_int_equal(status_of_body("\xef\xbb\xbf{}\r\n"), 200);
}

TEST(input_past_a_limit_is_refused)
{
    char *deep = repeated('[', 60000), *large = repeated(' ', 2000000), *header = repeated('a', 20000);
    assert_int_equal(status_of_body(deep), 400);
    assert_int_equal(status_of_body(large), 413);
    assert_int_equal(status_of("POST /echo/a HTTP/1.1\r\nContent-Length: 999999999\r\n\r\n"), 413);
    json_t *text = json_sprintf("GET /items HTTP/1.1\r\nX: %s\r\n\r\n", header);
    assert_in_range(status_of(json_string_value(text)), 400, 431);
    json_decref(text);
    free(deep);
    free(large);
    free(header);
}

/* The server goes on reading for two seconds, in case the client is still sending. */
TEST(a_client_sees_the_end_of_its_connection_without_closing_its_own_side)
{
    int descriptor = send_raw("GET /items HTTP/1.1\r\nConnection: close\r\n\r\n");
    char answer[4096];
    while (recv(descriptor, answer, sizeof answer, 0) > 0)
        continue;
    assert_int_equal(send(descriptor, "x", 1, MSG_NOSIGNAL), 1);
    close(descriptor);
}

static void let_go_once_held(void)
{
    while (status_of("POST /let-go HTTP/1.1\r\nContent-Length: 0\r\n\r\n") != 200)
        usleep(1000);
}

TEST(an_answer_may_come_later_even_for_a_client_that_left)
{
    int waiting = send_raw("GET /hold HTTP/1.1\r\n\r\n");
    let_go_once_held();
    assert_int_equal(read_status(waiting), 201);
    close(waiting);

    close(send_raw("GET /hold HTTP/1.1\r\n\r\n"));
    let_go_once_held();
    /* This one is answered after the server has closed. */
    close(send_raw("GET /hold HTTP/1.1\r\n\r\n"));
    assert_int_equal(status_of("GET /items HTTP/1.1\r\n\r\n"), 200);
}

TEST(idle_connections_keep_nobody_out)
{
    int idlers[300];
    for (size_t i = 0; i < SCOPE_COUNT_OF(idlers); i++) {
        idlers[i] = send_raw("GET /it");
        if (i % 50 == 0)
            assert_int_equal(status_of("GET /items HTTP/1.1\r\n\r\n"), 200);
    }
    assert_int_equal(status_of("GET /items HTTP/1.1\r\n\r\n"), 200);
    assert_true(recv(idlers[0], &(char){0}, 1, 0) <= 0);
    for (size_t i = 0; i < SCOPE_COUNT_OF(idlers); i++)
        close(idlers[i]);
}

static bool collect(void *events, json_t *event)
{
    json_array_append(events, event);
    if (json_array_size(events) == 1) {
        assert_true(is_heard(json_pack("{ss ss}", "event", "a", "channel", "other")));
        is_heard(json_pack("{ss ss}", "event", "b\n", "channel", "mine"));
        is_heard(json_pack("{ss}", "event", "c"));
    }
    return json_array_size(events) < 3;
}

TEST(a_stream_carries_the_events_that_match_its_query)
{
    json_t *events = json_array();
    assert_true(http_client_follow(bench.client, collect, events, "/api/v1/events?channel=%s", "mine"));
    assert_json(events, "[{\"event\":\"hello\",\"daemon\":\"test\"},{\"event\":\"b\\n\",\"channel\":\"mine\"},"
                        "{\"event\":\"c\"}]");
    while (is_heard(json_object()))
        usleep(1000);
}

TEST(a_subscriber_that_does_not_read_is_cut_off)
{
    int stream = send_raw("GET /api/v1/events HTTP/1.1\r\n\r\n");
    assert_int_equal(read_status(stream), 200);
    char *padding = repeated('a', 60000);
    int sent = 0;
    while (sent < 500 && is_heard(json_pack("{ss}", "event", padding)))
        sent++;
    assert_in_range(sent, 16, 499);
    free(padding);
    close(stream);
}

TEST(labels_are_escaped_and_bounded)
{
    http_metrics metrics = {.text = evbuffer_new()};
    http_metrics_family(&metrics, HTTP_METRIC_GAUGE, "things", "Things.", "name");
    for (int i = 0; i < HTTP_METRIC_MAX_SAMPLES + 10; i++)
        http_metrics_sample(&metrics, "a\"b\\", 2);
    http_metrics_counter(&metrics, "ends_total", "Ends.", 123456789012.0);
    evbuffer_add(metrics.text, "", 1);
    const char *text = (const char *)evbuffer_pullup(metrics.text, -1);
    assert_non_null(strstr(text, "scopecast_things{name=\"a\\\"b\\\\\"} 2\nscopecast_things{name=\"other\"} 20\n"
                                 "# HELP scopecast_ends_total Ends.\n# TYPE scopecast_ends_total counter\n"
                                 "scopecast_ends_total 123456789012\n"));
    evbuffer_free(metrics.text);
}

#define SERVED(test) cmocka_unit_test_setup_teardown(test, start_server, stop_server)

int main(void)
{
    const struct CMUnitTest tests[] = {
        SERVED(any_name_survives_the_path_and_the_query),
        SERVED(a_list_comes_whole_across_pages),
        SERVED(a_wrong_request_is_refused_by_kind),
        SERVED(input_past_a_limit_is_refused),
        SERVED(a_client_sees_the_end_of_its_connection_without_closing_its_own_side),
        SERVED(an_answer_may_come_later_even_for_a_client_that_left),
        SERVED(idle_connections_keep_nobody_out),
        SERVED(a_stream_carries_the_events_that_match_its_query),
        SERVED(a_subscriber_that_does_not_read_is_cut_off),
        cmocka_unit_test(labels_are_escaped_and_bounded),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
