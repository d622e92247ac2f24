/* Asking the kernel, and reading its messages. */
#pragma once

#include "libscope/host/netlink.h"

#include <libmnl/libmnl.h>
#include <linux/rtnetlink.h>

enum { BUFFER_SIZE = 32768, REQUEST_SIZE = 128 };

typedef union request_buffer {
    struct nlmsghdr header;
    char bytes[REQUEST_SIZE];
} request_buffer;

struct mnl_socket *scope_netlink_socket(unsigned groups, int flags);
struct nlmsghdr *scope_netlink_request(request_buffer *buffer, uint16_t type, uint16_t flags, const void *header,
                                       size_t size);
/* Fails with EINTR if what was being dumped changed meanwhile. */
bool scope_netlink_ask(scope_netlink *kernel, struct nlmsghdr *request, mnl_cb_t on_answer, void *context);
/* The attribute of that type among `size` bytes of them, or NULL. */
const struct nlattr *scope_netlink_find_among(const void *attributes, size_t size, uint16_t type);
const struct nlattr *scope_netlink_find(const struct nlmsghdr *message, size_t header_size, uint16_t type);
uint32_t scope_netlink_number_of(const struct nlattr *attribute);
/* Goes by the size, so it gives no address for those of other families. */
scope_address scope_netlink_address_of(const struct nlattr *attribute, size_t skipped);

typedef void hop_function(void *context, const scope_netlink_hop *hop);
/* Those that a route's message spells out. */
void scope_netlink_each_hop(const struct nlmsghdr *message, hop_function *visit, void *context);
/* The id of the nexthop object that a route's message names in place of its hops, or 0. The kernel does that when
 * net.ipv4.nexthop_compat_mode is 0. */
uint32_t scope_netlink_object_of(const struct nlmsghdr *message);
typedef void object_hop_function(void *context, uint32_t id, const scope_netlink_hop *hop);
/* The object's own hop, or those of its members if it is a group. */
void scope_netlink_each_object_hop(scope_netlink *kernel, uint32_t id, object_hop_function *visit, void *context);

/* False if the message is not about a multicast route. */
bool scope_netlink_read_flow(const struct nlmsghdr *message, scope_netlink_flow *flow);
