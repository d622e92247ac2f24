/* The guests' port's bounds, on loopback. A rate's allowance grows while a test runs, so each is checked as a range. */
#include "apps/guests/private.h"
#include "tests/unit/support/test.h"

#include <arpa/inet.h>
#include <openssl/ssl.h>
#include <string.h>
#include <sys/resource.h>
#include <unistd.h>

static struct event_base *loop;
static guest_port *port;
static size_t opened, messages;

static void *on_opened(__attribute__((unused)) void *context, guest_socket *socket)
{
    opened++;
    return socket;
}

/* Any message counts as a valid invitation. */
static void on_message(void *socket, __attribute__((unused)) scope_bytes message, __attribute__((unused)) bool is_text)
{
    messages++;
    guest_socket_trust(socket);
}

static void on_closed(__attribute__((unused)) void *socket)
{
}

static int set_up(__attribute__((unused)) void **state)
{
    static const scope_embedded_file files[] = {{0}};
    static const guest_service services[] = {{"/in", 100, on_opened, on_message, .closed = on_closed}, {0}};
    opened = messages = 0;
    loop = scope_loop_new();
    guest_settings settings = {{test_address("127.0.0.1")}, .url = "https://example.org", .plain = true};
    port = guest_port_open(loop, &settings, &(guest_site){files, services});
    return port == NULL;
}

static int tear_down(__attribute__((unused)) void **state)
{
    guest_port_close(port);
    event_base_free(loop);
    return 0;
}

#define RUN_UNTIL(condition) \
    for (scope_time end = scope_clock_now() + SCOPE_MINUTE; !(condition); assert_true(scope_clock_now() < end)) \
    event_base_loop(loop, EVLOOP_NONBLOCK)

/* From 127.0.0.HOST. */
static int dial(unsigned host)
{
    struct sockaddr_in from = {AF_INET, .sin_addr = {htonl(INADDR_LOOPBACK - 1 + host)}};
    struct sockaddr_in to = {AF_INET, htons(guest_port_endpoint(port).port), {htonl(INADDR_LOOPBACK)}};
    int descriptor = socket(AF_INET, SOCK_STREAM, 0);
    setsockopt(descriptor, IPPROTO_IP, IP_BIND_ADDRESS_NO_PORT, &(int){1}, sizeof(int));
    assert_int_equal(bind(descriptor, (struct sockaddr *)&from, sizeof from), 0);
    assert_int_equal(connect(descriptor, (struct sockaddr *)&to, sizeof to), 0);
    return descriptor;
}

static bool is_let_in(unsigned host)
{
    uint64_t busy = port->losses[GUEST_BUSY];
    int descriptor = dial(host);
    RUN_UNTIL(port->strangers.count == 1 || port->losses[GUEST_BUSY] > busy);
    close(descriptor);
    RUN_UNTIL(port->strangers.count == 0);
    return port->losses[GUEST_BUSY] == busy;
}

static void assert_ration(unsigned host, unsigned burst, unsigned per_second)
{
    scope_time began = scope_clock_now();
    unsigned count = 0;
    for (; is_let_in(host); count++)
        assert_true(count <= burst + (scope_clock_now() - began) * per_second / SCOPE_SECOND);
    assert_true(count >= burst);
}

TEST(with_tls_one_address_has_a_ration_of_its_own)
{
    port->tls = SSL_CTX_new(TLS_server_method());
    assert_ration(2, 1024, 50);
    assert_true(is_let_in(3) || is_let_in(4)); /* one in 1,024 addresses shares its ration */
}

TEST(behind_a_proxy_all_share_one_ration_which_fills_again)
{
    assert_ration(2, 2048, 250);
    RUN_UNTIL(is_let_in(2));
}

static const uint8_t empty_frame[] = {0x82, 0x80, 0, 0, 0, 0};

static int enter(void)
{
    static const char request[] =
        "GET /in HTTP/1.1\r\nHost: example.org\r\nUpgrade: websocket\r\nConnection: Upgrade\r\n"
        "Sec-WebSocket-Key: dGhlIHNhbXBsZSBub25jZQ==\r\nSec-WebSocket-Version: 13\r\n\r\n";
    size_t opened_before = opened, messages_before = messages;
    port->arrivals = (scope_rate){0};
    int descriptor = dial(2);
    assert_int_equal(write(descriptor, request, strlen(request)), strlen(request));
    RUN_UNTIL(opened > opened_before);
    assert_int_equal(write(descriptor, empty_frame, sizeof empty_frame), sizeof empty_frame);
    RUN_UNTIL(messages > messages_before);
    return descriptor;
}

static void renew_leases(void)
{
    SCOPE_LIST_EACH (guest_socket, socket, &port->trusted, node)
        guest_socket_trust(socket);
}

TEST(a_full_port_tells_a_newcomer_to_try_later_and_keeps_its_guests)
{
    static int guests[4096];
    struct rlimit files;
    if (getrlimit(RLIMIT_NOFILE, &files) != 0 || files.rlim_cur < 3 * SCOPE_COUNT_OF(guests))
        skip();
    for (size_t i = 0; i < SCOPE_COUNT_OF(guests); i++) {
        guests[i] = enter();
        if (i % 256 == 0)
            renew_leases();
    }
    int late = enter();
    RUN_UNTIL(port->strangers.count == 0);
    char answer[512];
    ssize_t size = recv(late, answer, sizeof answer, MSG_WAITALL);
    assert_true(size > 0);
    assert_non_null(memmem(answer, (size_t)size, "\x03\xf5this host has all", 19)); /* status 1013 */
    assert_int_equal(port->trusted.count, SCOPE_COUNT_OF(guests));
    assert_int_equal(port->losses[GUEST_BUSY], 1);
    close(late);

    close(guests[0]);
    RUN_UNTIL(port->trusted.count < SCOPE_COUNT_OF(guests));
    guests[0] = enter();
    assert_int_equal(port->trusted.count, SCOPE_COUNT_OF(guests));
    for (size_t i = 0; i < SCOPE_COUNT_OF(guests); i++)
        close(guests[i]);
}

TEST(a_trusted_guest_is_cut_off_only_past_its_ration_of_frames)
{
    uint8_t frames[1000][sizeof empty_frame];
    for (size_t i = 0; i < SCOPE_COUNT_OF(frames); i++)
        memcpy(frames[i], empty_frame, sizeof empty_frame);
    scope_time began = scope_clock_now();
    int guest = enter();
    while (port->losses[GUEST_CUT_OFF] == 0) {
        size_t wanted = messages + SCOPE_COUNT_OF(frames);
        assert_int_equal(write(guest, frames, sizeof frames), sizeof frames);
        RUN_UNTIL(messages == wanted || port->losses[GUEST_CUT_OFF] > 0);
        assert_true(messages <= (size_t)(20001 + (scope_clock_now() - began) * 10000 / SCOPE_SECOND));
    }
    assert_true(messages >= 20000);
    RUN_UNTIL(port->trusted.count == 0);
    close(guest);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test_setup_teardown(with_tls_one_address_has_a_ration_of_its_own, set_up, tear_down),
        cmocka_unit_test_setup_teardown(behind_a_proxy_all_share_one_ration_which_fills_again, set_up, tear_down),
        cmocka_unit_test_setup_teardown(a_full_port_tells_a_newcomer_to_try_later_and_keeps_its_guests, set_up,
                                        tear_down),
        cmocka_unit_test_setup_teardown(a_trusted_guest_is_cut_off_only_past_its_ration_of_frames, set_up, tear_down),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
