#include "libscope/host/netlink/private.h"

#include "libscope/base/memory.h"

#include <errno.h>
#include <string.h>

struct scope_netlink {
    struct mnl_socket *socket;
    uint32_t sequence;
};

struct mnl_socket *scope_netlink_socket(unsigned groups, int flags)
{
    struct mnl_socket *socket = mnl_socket_open2(NETLINK_ROUTE, SOCK_CLOEXEC | flags);
    if (socket && mnl_socket_bind(socket, groups, MNL_SOCKET_AUTOPID) < 0) {
        mnl_socket_close(socket);
        return NULL;
    }
    return socket;
}

scope_netlink *scope_netlink_open(void)
{
    scope_netlink opened = {.socket = scope_netlink_socket(0, 0)};
    if (!opened.socket)
        return NULL;
    /* So that a dump of addresses keeps to the interface that it names. Before Linux 4.20 it gives them all. */
    mnl_socket_setsockopt(opened.socket, NETLINK_GET_STRICT_CHK, &(int){1}, sizeof(int));
    return scope_duplicate(&opened, sizeof opened);
}

void scope_netlink_close(scope_netlink *kernel)
{
    if (kernel)
        mnl_socket_close(kernel->socket);
    free(kernel);
}

bool scope_netlink_ask(scope_netlink *kernel, struct nlmsghdr *request, mnl_cb_t on_answer, void *context)
{
    _Alignas(struct nlmsghdr) char buffer[BUFFER_SIZE];
    int descriptor = mnl_socket_get_fd(kernel->socket);
    request->nlmsg_seq = ++kernel->sequence;
    if (mnl_socket_sendto(kernel->socket, request, request->nlmsg_len) < 0)
        return false;
    int result = MNL_CB_OK;
    while (result == MNL_CB_OK) {
        ssize_t size = mnl_socket_recvfrom(kernel->socket, buffer, sizeof buffer);
        result = size < 0 ? MNL_CB_ERROR : mnl_cb_run(buffer, (size_t)size, kernel->sequence, 0, on_answer, context);
    }
    if (result == MNL_CB_STOP)
        return true;
    int error = errno;
    while (recv(descriptor, buffer, sizeof buffer, MSG_DONTWAIT) > 0)
        continue; /* the rest of a dump that was given up */
    errno = error;
    return false;
}

struct nlmsghdr *scope_netlink_request(request_buffer *buffer, uint16_t type, uint16_t flags, const void *header,
                                       size_t size)
{
    *buffer = (request_buffer){.bytes = {0}};
    struct nlmsghdr *request = mnl_nlmsg_put_header(buffer);
    request->nlmsg_type = type;
    request->nlmsg_flags = NLM_F_REQUEST | flags;
    memcpy(mnl_nlmsg_put_extra_header(request, size), header, size);
    return request;
}

const struct nlattr *scope_netlink_find_among(const void *attributes, size_t size, uint16_t type)
{
    const struct nlattr *attribute = attributes;
    const char *end = (const char *)attributes + size;
    for (; mnl_attr_ok(attribute, (int)(end - (const char *)attribute)); attribute = mnl_attr_next(attribute))
        if (mnl_attr_get_type(attribute) == type)
            return attribute;
    return NULL;
}

const struct nlattr *scope_netlink_find(const struct nlmsghdr *message, size_t header_size, uint16_t type)
{
    return scope_netlink_find_among(mnl_nlmsg_get_payload_offset(message, header_size),
                                    mnl_nlmsg_get_payload_len(message) - header_size, type);
}

uint32_t scope_netlink_number_of(const struct nlattr *attribute)
{
    return attribute ? mnl_attr_get_u32(attribute) : 0;
}

scope_address scope_netlink_address_of(const struct nlattr *attribute, size_t skipped)
{
    size_t size = attribute ? mnl_attr_get_payload_len(attribute) - skipped : 0;
    if (size != 4 && size != 16)
        return (scope_address){0};
    return scope_address_from_bytes(size == 4 ? SCOPE_IPV4 : SCOPE_IPV6,
                                    (const char *)mnl_attr_get_payload(attribute) + skipped);
}
