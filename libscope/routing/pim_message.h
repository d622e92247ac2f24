/* The bytes of PIM version 2 (RFC 7761 section 4.9): Hello, Join/Prune and Assert. */
#pragma once

#include "libscope/base/time.h"
#include "libscope/routing/ip_packet.h"

enum {
    SCOPE_PIM_MAX_SECONDARIES = 16, /* further ones in a Hello are ignored */
    SCOPE_PIM_HOLD_FOREVER = 0xffff,
};

typedef enum scope_pim_type {
    SCOPE_PIM_HELLO = 0,
    SCOPE_PIM_JOIN_PRUNE = 3,
    SCOPE_PIM_ASSERT = 5,
} scope_pim_type;

typedef struct scope_pim_hello {
    uint16_t hold_seconds;
    bool has_priority;
    uint32_t priority;
    uint32_t generation; /* 0 if absent */
    bool has_delays;
    bool tracking; /* the T bit: the sender can do without join suppression */
    uint16_t propagation_ms;
    uint16_t override_ms;
    bool scopecast; /* the sender is one of ours */
    size_t secondary_count;
    scope_address secondaries[SCOPE_PIM_MAX_SECONDARIES];
} scope_pim_hello;

/* One source of one group in a Join/Prune. */
typedef struct scope_pim_entry {
    scope_channel channel;
    bool join;
    bool shared_tree; /* (*,G), (S,G,rpt) or a range of groups, none of which source-specific multicast uses */
} scope_pim_entry;

/* A decoded Join/Prune is also the cursor over its entries. */
typedef struct scope_pim_join_prune {
    scope_address upstream;
    uint16_t hold_seconds;
    scope_reader rest;
    unsigned groups_left, joins_left, prunes_left;
    scope_address group;
    bool group_is_range;
} scope_pim_join_prune;

typedef struct scope_pim_metric {
    uint32_t preference; /* with the RPT bit on top, where it makes a shared tree lose */
    uint32_t metric;
    scope_address address;
} scope_pim_metric;

typedef struct scope_pim_assert {
    scope_channel channel;
    scope_pim_metric metric; /* its address is the sender's */
} scope_pim_assert;

typedef struct scope_pim_message {
    uint8_t type; /* a scope_pim_type, or another, of which nothing more is read */
    union {
        scope_pim_hello hello;
        scope_pim_join_prune join_prune;
        scope_pim_assert assertion;
    };
} scope_pim_message;

/* 224.0.0.13 or ff02::d. */
scope_address scope_pim_all_routers(scope_family family);

/* Checks the whole message, every entry included. The result points into the packet. */
SCOPE_MUST_CHECK bool scope_pim_decode(const scope_ip_packet *packet, scope_pim_message *message);
/* False after the last. */
bool scope_pim_next_entry(scope_pim_join_prune *message, scope_pim_entry *entry);

/* Each writes one message into an empty writer. */
void scope_pim_write_hello(scope_writer *writer, const scope_pim_hello *hello);
void scope_pim_write_assert(scope_writer *writer, const scope_pim_assert *assertion);
/* Takes as many entries as fit, and returns how many. They pack best sorted by group, with joins first. */
size_t scope_pim_write_join_prune(scope_writer *writer, const scope_address *upstream, uint16_t hold_seconds,
                                  const scope_pim_entry *entries, size_t count);
/* Fills in the checksum, and returns the packet that takes the message from `source` to all PIM routers. */
scope_ip_packet scope_pim_finish(scope_writer *writer, const scope_address *source);
