/* Requests that build a network, sent in batches to the namespace in which the socket was opened.
 * Failure is sticky: a caller queues all that it wants, and asks once. */
#pragma once

#include "libscope/base/address.h"

typedef struct lab_netlink lab_netlink;

/* An interface to be made. */
typedef struct {
    char name[16];
    int index;
    int namespace_fd;
    uint8_t mac[6];
} lab_device;

/* NULL, with errno set, on failure. */
lab_netlink *lab_netlink_open(void);
void lab_netlink_close(lab_netlink *netlink);

void lab_netlink_add_bridge(lab_netlink *netlink, const lab_device *bridge, bool snooping);
void lab_netlink_add_veth(lab_netlink *netlink, const lab_device *one, const lab_device *other);
/* A bridge index of 0 attaches it to none. */
void lab_netlink_set_up(lab_netlink *netlink, int index, int bridge_index);
void lab_netlink_add_address(lab_netlink *netlink, int index, const scope_prefix *address);
/* Without a gateway the destination is on the link. */
void lab_netlink_add_route(lab_netlink *netlink, int index, const scope_prefix *destination,
                           const scope_address *gateway);

/* Sends what is queued. Returns the first error since the socket was opened, or 0. */
SCOPE_MUST_CHECK int lab_netlink_flush(lab_netlink *netlink);
