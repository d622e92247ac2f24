/* The kernel's interfaces, addresses and unicast routes, read by netlink. It needs no privilege, and unlike sysfs it
 * always shows the caller's own network namespace. */
#pragma once

#include "libscope/base/address.h"

#include <net/if.h>

struct event_base;

typedef struct scope_netlink scope_netlink;
typedef struct scope_netlink_watch scope_netlink_watch;

typedef struct scope_netlink_address {
    scope_address local;
    scope_prefix subnet; /* who is on the link with it: the peer, for an address that has one */
} scope_netlink_address;

typedef struct scope_netlink_interface {
    unsigned index;
    char name[IF_NAMESIZE];
    unsigned mtu;
    uint8_t mac[6];
    bool up; /* switched on, and with a carrier */
    bool multicast;
    bool loopback;
    bool point_to_point;
    bool ethernet; /* its frames have an Ethernet header */
    bool port;     /* of a bridge or a bond, which speaks for it */
    unsigned vrf;  /* the index of the VRF that it is in, or is; else 0 */
    uint64_t wire; /* the index of a macvlan's or ipvlan's parent, with its namespace above it; else its own index */
    uint32_t carrier_changes;
    scope_netlink_address *addresses; /* primary ones first; none that is still being checked for duplicates */
    size_t address_count;
    size_t address_capacity;
} scope_netlink_interface;

typedef struct scope_netlink_interfaces {
    scope_netlink_interface *items; /* by index */
    size_t count;
    size_t capacity;
} scope_netlink_interfaces;

enum { SCOPE_NETLINK_MAX_HOPS = 16 };

typedef struct scope_netlink_hop {
    unsigned interface;
    scope_address gateway; /* may be none, or of the other family */
    bool forced;           /* marked "onlink": the gateway need not be in a subnet of the interface */
} scope_netlink_hop;

typedef struct scope_netlink_route {
    unsigned interface;
    scope_address next_hop; /* the gateway, or else the destination itself */
    scope_address source;   /* the address that this host would send from; may be none */
    bool connected;         /* there is no gateway */
    bool local;             /* the destination is this host's, and `interface` is the one that holds it */
    uint8_t prefix_length;
    uint8_t protocol; /* who installed it: an RTPROT_ value */
    uint32_t metric;
    size_t hop_count; /* at least one: the way above, and then the first few of equal cost */
    scope_netlink_hop hops[SCOPE_NETLINK_MAX_HOPS];
} scope_netlink_route;

/* NULL on failure, with errno set. */
scope_netlink *scope_netlink_open(void);
void scope_netlink_close(scope_netlink *kernel);

/* False on failure, with errno set and nothing to free. */
SCOPE_MUST_CHECK bool scope_netlink_interfaces_read(scope_netlink *kernel, scope_netlink_interfaces *interfaces);
/* The same for one interface. The list is empty if there is none with that index. */
SCOPE_MUST_CHECK bool scope_netlink_interfaces_read_one(scope_netlink *kernel, unsigned index,
                                                        scope_netlink_interfaces *interfaces);
void scope_netlink_interfaces_free(scope_netlink_interfaces *interfaces);
/* NULL if there is none. */
scope_netlink_interface *scope_netlink_interfaces_find(const scope_netlink_interfaces *interfaces, unsigned index);

/* False if there is no route. */
SCOPE_MUST_CHECK bool scope_netlink_route_lookup(scope_netlink *kernel, const scope_address *destination,
                                                 scope_netlink_route *route);

enum { SCOPE_NETLINK_MAX_OUTPUTS = 32 }; /* the kernel's MAXVIFS */

/* An entry of the kernel's multicast forwarding cache, which a daemon such as FRR fills. */
typedef struct scope_netlink_flow {
    scope_channel channel;
    unsigned input;
    unsigned outputs[SCOPE_NETLINK_MAX_OUTPUTS];
    size_t output_count;
    uint64_t packets; /* that came by the input */
    uint64_t bytes;   /* by any interface: the kernel does not tell them apart */
} scope_netlink_flow;

typedef void scope_netlink_flow_visitor(void *context, const scope_netlink_flow *flow);

/* The default table's entries that name a source, in both families. False on failure, with errno set. */
SCOPE_MUST_CHECK bool scope_netlink_flows_read(scope_netlink *kernel, scope_netlink_flow_visitor *visit, void *context);

/* Called once for a burst of changes. Routes may always have changed: the kernel drops those of a link that goes down
 * without saying so. */
typedef void scope_netlink_changed(void *context, bool interfaces_changed);

typedef enum scope_netlink_news_kind {
    SCOPE_NETLINK_INTERFACE,  /* it, or one of its addresses, came, went or changed */
    SCOPE_NETLINK_ROUTE,      /* routes within the prefix may have changed; any route, if the prefix has no family */
    SCOPE_NETLINK_UNNUMBERED, /* an IPv4 route uses the interface in a way that needs no subnet on it */
    SCOPE_NETLINK_LOST,       /* news was lost, so anything may have changed */
    SCOPE_NETLINK_FLOW,       /* it came or changed; one that is gone has no input */
} scope_netlink_news_kind;

typedef struct scope_netlink_news {
    scope_netlink_news_kind kind;
    unsigned interface;
    scope_prefix prefix;
    const scope_netlink_flow *flow;
} scope_netlink_news;

typedef void scope_netlink_listener(void *context, const scope_netlink_news *news);

/* NULL on failure, with errno set. */
scope_netlink_watch *scope_netlink_watch_start(struct event_base *base, scope_netlink_changed *changed, void *context);
/* A watch that tells each piece of news. At its start, and after a loss, it also tells of every IPv4 route. */
scope_netlink_watch *scope_netlink_watch_news(struct event_base *base, scope_netlink_listener *listener, void *context);
/* A watch whose only news is SCOPE_NETLINK_FLOW and SCOPE_NETLINK_LOST. */
scope_netlink_watch *scope_netlink_watch_flows(struct event_base *base, scope_netlink_listener *listener,
                                               void *context);
void scope_netlink_watch_stop(scope_netlink_watch *watch);
