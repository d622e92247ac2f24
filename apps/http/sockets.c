#include "apps/http/sockets.h"

#include "apps/print/log.h"
#include "apps/program/home.h"
#include "libscope/host/socket_address.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <unistd.h>

typedef union descriptor_message {
    struct cmsghdr header;
    char bytes[CMSG_SPACE(sizeof(int))];
} descriptor_message;

bool http_local_address_find(http_local_address *local, const char *daemon, const char *suffix)
{
    *local = (http_local_address){.address.sun_family = AF_UNIX, .folder = -1};
    char *path = local->address.sun_path;
    int size = sizeof local->address.sun_path;
    const char *home = home_folder();
    if (snprintf(path, (size_t)size, "%s/%s.%s", home, daemon, suffix) < size)
        return true;
    local->folder = open(home, O_PATH | O_DIRECTORY | O_CLOEXEC);
    snprintf(path, (size_t)size, "/proc/self/fd/%d/%s.%s", local->folder, daemon, suffix);
    return local->folder >= 0;
}

void http_local_address_release(http_local_address *local)
{
    local->folder = scope_socket_abandon(local->folder);
}

static int open_socket(const char *daemon, const char *suffix, int type, bool binding)
{
    http_local_address local;
    const struct sockaddr *address = (const struct sockaddr *)&local.address;
    int descriptor = -1;
    if (http_local_address_find(&local, daemon, suffix))
        descriptor = socket(AF_UNIX, type | SOCK_CLOEXEC | SOCK_NONBLOCK, 0);
    /* Linux gives the new file the socket's own mode, so it is never open to others, not for an instant. */
    bool done = descriptor >= 0 &&
                (binding ? fchmod(descriptor, 0600) == 0 && bind(descriptor, address, sizeof local.address) == 0
                         : connect(descriptor, address, sizeof local.address) == 0);
    http_local_address_release(&local);
    return done ? descriptor : scope_socket_abandon(descriptor);
}

int http_local_connect(const char *daemon, const char *suffix, int type)
{
    return open_socket(daemon, suffix, type, false);
}

int http_local_bind(const char *daemon, const char *suffix, int type)
{
    int other = http_local_connect(daemon, suffix, type);
    if (other < 0 && errno == ECONNREFUSED)
        http_local_unlink(daemon, suffix);
    scope_socket_abandon(other);
    return open_socket(daemon, suffix, type, true);
}

void http_local_unlink(const char *daemon, const char *suffix)
{
    http_local_address local;
    if (http_local_address_find(&local, daemon, suffix))
        unlink(local.address.sun_path);
    http_local_address_release(&local);
}

bool http_handover_send(const char *daemon, int listener)
{
    descriptor_message control = {
        .header = {.cmsg_len = CMSG_LEN(sizeof listener), .cmsg_level = SOL_SOCKET, .cmsg_type = SCM_RIGHTS}};
    memcpy(CMSG_DATA(&control.header), &listener, sizeof listener);
    struct msghdr message = {.msg_control = &control, .msg_controllen = sizeof control};
    int handover = http_local_connect(daemon, HTTP_HANDOVER_SOCKET, SOCK_DGRAM);
    bool sent = handover >= 0 && sendmsg(handover, &message, 0) == 0;
    scope_socket_abandon(handover);
    return sent;
}

int http_handover_receive(int handover)
{
    descriptor_message control = {0};
    struct msghdr message = {.msg_control = &control, .msg_controllen = CMSG_LEN(sizeof(int))};
    int descriptor = -1;
    if (recvmsg(handover, &message, MSG_CMSG_CLOEXEC) >= 0 && control.header.cmsg_type == SCM_RIGHTS)
        memcpy(&descriptor, CMSG_DATA(&control.header), sizeof descriptor);
    return descriptor;
}

bool http_tcp_is_taken(const scope_endpoint *endpoint)
{
    int descriptor = scope_socket_open(SOCK_STREAM, 0, endpoint, 0, true);
    scope_socket_abandon(descriptor);
    return descriptor < 0 && errno == EADDRINUSE;
}

int http_tcp_listen(const scope_endpoint *endpoint)
{
    int descriptor = scope_socket_open(SOCK_STREAM, 0, endpoint, 0, true);
    if (descriptor >= 0 && listen(descriptor, SOMAXCONN) == 0)
        return descriptor;
    log_error("cannot listen on %s: %s; choose a free port on one of this host's addresses",
              scope_endpoint_text(endpoint).text, strerror(errno));
    return scope_socket_abandon(descriptor);
}

scope_endpoint http_socket_endpoint(int descriptor)
{
    scope_endpoint endpoint = scope_socket_local(descriptor);
    if (scope_prefix_contains(&(scope_prefix){{SCOPE_IPV6, {[10] = 0xff, 0xff}}, 96}, &endpoint.address))
        endpoint.address = scope_address_from_bytes(SCOPE_IPV4, &endpoint.address.bytes[12]);
    return endpoint;
}

uint64_t http_socket_network(int descriptor)
{
    uint64_t cookie = 0;
    socklen_t size = sizeof cookie;
    return getsockopt(descriptor, SOL_SOCKET, SO_NETNS_COOKIE, &cookie, &size) == 0 ? cookie : 0;
}
