#include "apps/cli/console_port.h"

#include "apps/http/sockets.h"
#include "apps/print/log.h"
#include "apps/program/home.h"

#include <errno.h>
#include <fcntl.h>
#include <netinet/in.h>
#include <poll.h>
#include <string.h>
#include <unistd.h>

enum { LOOK_MS = 250, LOOKS_FOR_A_KEEPER = 4, LOOKS_FOR_A_DAEMON = 10 * 60 * 1000 / LOOK_MS };

typedef struct port_request {
    const char *daemon;
    scope_endpoint endpoint;
    uint64_t network;
    int64_t until;
} port_request;

static json_t *ask(http_client *client, const port_request *wanted)
{
    uint16_t port = wanted->endpoint.port;
    json_t *body = json_pack("{sI si sb sI}", "network", (json_int_t)wanted->network, "port", port, "reuse", port == 0,
                             "until", (json_int_t)wanted->until);
    return http_client_call(client, "POST", body, "/api/v1/console");
}

/* Gives the socket to a daemon that runs without it. False if none answers. */
static bool hand_back(const port_request *wanted, int listener)
{
    http_client *client = http_client_new(&(http_target){.daemon = wanted->daemon});
    json_t *answer = ask(client, wanted);
    if (!answer && http_client_status(client) == 400 && http_handover_send(wanted->daemon, listener))
        answer = ask(client, wanted);
    bool served = answer != NULL;
    json_decref(answer);
    http_client_free(client);
    return served;
}

/* A daemon cannot open a port again in a namespace that is not its own, so a process stays behind and holds it.
 * That ends when the daemon closes the port or stays away, or its folder goes. */
static _Noreturn void keep(const port_request *wanted, int listener)
{
    int null = open("/dev/null", O_RDWR);
    setsid();
    dup2(listener, STDIN_FILENO);
    dup2(null, STDOUT_FILENO);
    dup2(null, STDERR_FILENO);
    closefrom(STDERR_FILENO + 1);
    for (int missed = 0; missed < LOOKS_FOR_A_DAEMON && access(home_folder(), F_OK) == 0;) {
        /* An idle connection ends with the daemon, or when the daemon tires of it. */
        int tether = http_local_connect(wanted->daemon, HTTP_API_SOCKET, SOCK_STREAM);
        struct pollfd ends[] = {{.fd = STDIN_FILENO}, {tether, POLLIN}};
        if (tether >= 0) {
            poll(ends, 2, -1);
            close(tether);
        }
        if (poll(ends, 1, LOOK_MS) != 0)
            break;
        missed = hand_back(wanted, STDIN_FILENO) ? 0 : missed + 1;
    }
    _exit(0);
}

static exit_status hand_over(http_client *client, port_request *wanted, json_t **answer)
{
    int listener = http_tcp_listen(&wanted->endpoint);
    if (listener < 0)
        return EXIT_FAILED;
    wanted->endpoint = http_socket_endpoint(listener);
    exit_status status = EXIT_DONE;
    if (!http_handover_send(wanted->daemon, listener))
        status = log_failure(EXIT_FAILED, "cannot reach scopecast-%s: %s; run this as the daemon's user",
                             wanted->daemon, strerror(errno));
    else if (!(*answer = ask(client, wanted)))
        status = http_client_report(client);
    else if (json_is_false(json_object_get(*answer, "reopens")) && fork() == 0)
        keep(wanted, listener);
    close(listener);
    return status;
}

exit_status console_port_open(const char *daemon, uint16_t port, int64_t until, json_t **answer)
{
    int probe = socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0);
    port_request wanted = {
        daemon, {scope_address_from_u32(INADDR_LOOPBACK), .port = port}, http_socket_network(probe), until};
    close(probe);
    http_client *client = http_client_new(&(http_target){.daemon = daemon});
    *answer = ask(client, &wanted);
    for (int look = 0; !*answer && look < LOOKS_FOR_A_KEEPER && http_tcp_is_taken(&wanted.endpoint); look++) {
        poll(NULL, 0, LOOK_MS);
        *answer = ask(client, &wanted);
    }
    exit_status status = *answer ? EXIT_DONE : hand_over(client, &wanted, answer);
    http_client_free(client);
    return status;
}
