/* All that one client sends to the API's Unix socket. Whatever it is, the connection ends and leaves nothing behind. */
#include "tests/fuzz/fuzz.h"

#include "apps/http/serving/private.h"
#include "apps/http/sockets.h"
#include "apps/program/home.h"
#include "apps/program/loop.h"

#include <assert.h>
#include <stdlib.h>
#include <unistd.h>

static http_server *server;

static void clean_up(void)
{
    struct event_base *loop = server->base;
    http_server_close(server);
    event_base_free(loop);
    rmdir(home_folder());
}

static void start(void)
{
    char home[] = P_tmpdir "/scopecast-XXXXXX";
    if (mkdtemp(home) && setenv("SCOPECAST_HOME", home, 1) == 0)
        server = http_server_open(loop_new(), "fuzz", &(http_settings){0});
    assert(server);
    atexit(clean_up);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    if (!server)
        start();
    const http_listener *listener = SCOPE_LIST_ITEM(server->listeners.first, http_listener, node);
    int client = http_local_connect("fuzz", HTTP_API_SOCKET, SOCK_STREAM);
    assert(client >= 0);
    send(client, data, size, 0);
    shutdown(client, SHUT_WR);
    do {
        char answer[4096];
        event_base_loop(server->base, EVLOOP_NONBLOCK);
        recv(client, answer, sizeof answer, 0);
    } while (listener->connections.count > 0);
    assert(!http_server_has_subscribers(server));
    close(client);
    return 0;
}
