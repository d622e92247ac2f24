/* The rows of the forwarding tables, as both forwarding paths hold them.
 *
 * The BPF program includes this file, so it uses kernel types only. No key has padding: keys are
 * hashed and compared as bytes. A row's counters come first, and only packets change them. */
#pragma once

#include "libsession/wire/data_layout.h"

#include <linux/types.h>

enum {
    FORWARD_MAX_LINKS = 1024,
    FORWARD_MAX_OUTPUTS = 200, /* keeps a flow within one 1 KB kernel allocation */
    FORWARD_MAX_CHANNELS = 65536,
    FORWARD_MAX_SESSIONS = 4096,
    FORWARD_MAX_SENDERS = 65536,
    FORWARD_MAX_FORBIDDEN = 16384,
    FORWARD_MAX_PACKET = 65535 + 40,
    FORWARD_REPORT_SLOTS = 1024,
    FORWARD_REPORT_INTERVAL_NS = 100 * 1000 * 1000,
    FORWARD_LEASE_SECONDS = 3,
    FORWARD_LOOPBACK = 1, /* the index of lo. As a channel's input, it stands for this host sending on any link */
};

typedef enum {
    FORWARD_LINKS,     /* interface index -> forward_link_row */
    FORWARD_CHANNELS,  /* forward_channel_key -> forward_flow; a zero source watches a group, or a family */
    FORWARD_SESSIONS,  /* forward_session_key -> forward_session_row */
    FORWARD_SENDERS,   /* forward_sender_key -> forward_sender_row, for those who may send */
    FORWARD_FORBIDDEN, /* forward_forbidden_key -> a __u32 that nobody reads */
    FORWARD_TABLE_COUNT,
} forward_table;

/* In network order. An IPv4 address is held as ::ffff:a.b.c.d. */
typedef struct {
    __u32 words[4];
} forward_address;

typedef struct {
    forward_address source;
    forward_address group;
} forward_channel_key;

typedef struct {
    __u8 id[SESSION_ID_SIZE];
} forward_session_key;

typedef struct {
    forward_session_key session;
    __u32 sender; /* in network order */
} forward_sender_key;

typedef struct {
    forward_session_key session;
    forward_address source;
} forward_forbidden_key;

typedef struct {
    __u64 packets_in;
    __u64 packets_out;
    __u64 too_big; /* not sent, being above this link's MTU */
} forward_link_counters;

typedef struct {
    forward_link_counters counters;
    __u32 mtu;
    __u8 mac[6];
    __u8 ethernet;
    __u8 host_tapped;
    __u8 host_listens; /* what is forwarded from here must also reach this host's IP stack */
} forward_link_row;

typedef struct {
    __u64 packets; /* accepted, whether or not there was anywhere to send them */
    __u64 bytes;
    __u64 refused; /* on a wrong interface, or from a sender who may not send */
    __u64 ttl_expired;
    __u64 too_big;
} forward_flow_counters;

/* Marks an output that has left. No interface index has this bit. */
#define FORWARD_RESTING 0x80000000U

/* A packet goes to each output but the one by which it came. A session's input is an output too.
 *
 * Packets read the outputs while they change, so a link never moves in the list: when it leaves it rests in its place,
 * and it returns to that place. A packet thus meets each link once, whatever happens meanwhile. */
typedef struct {
    forward_flow_counters counters;
    __u32 input;
    __u16 hand_over;
    __u16 output_count;                 /* up to the last that is not resting */
    __u32 outputs[FORWARD_MAX_OUTPUTS]; /* zero in a free place */
} forward_flow;

typedef struct {
    forward_flow flow;
    forward_address group;
    forward_address upstream_source; /* if not zero, the only address accepted from above */
} forward_session_row;

typedef struct {
    forward_address source;
    __u32 input;
} forward_sender_row;

typedef struct {
    __u32 table;
    __u8 key[sizeof(forward_channel_key)]; /* the longest; a shorter one is followed by zeros */
} forward_row_name;

/* A row on its way into the BPF program's table, where it is followed by a word that says whether it is in force. */
typedef struct {
    forward_row_name name;
    __u32 in_force;
    __u32 words[sizeof(forward_session_row) / 4 + 1];
} forward_draft;

typedef enum {
    FORWARD_NOTHING,
    FORWARD_WRONG_INTERFACE, /* a channel arrived on a link other than its input */
    FORWARD_UNKNOWN_SENDER,  /* session data came from below, from someone who may not send there */
    FORWARD_NEW_SOURCE,      /* a watched group has a source without a row; carries the packet */
    FORWARD_HANDED_OVER,     /* the flow is one that the daemon asked for; carries the packet */
} forward_notice_kind;

/* What a forwarding path tells the daemon. */
typedef struct {
    __u32 kind;
    __u32 link;
    forward_channel_key channel;
    forward_sender_key sender;
    __u32 length;       /* of the IP packet, in the kinds that carry it */
    __u32 segment_size; /* not zero if the kernel has merged several UDP datagrams into it */
} forward_notice;
