/* What happens to a multicast packet. The rules exist once and are compiled twice, into the BPF
 * program and into the AF_PACKET path, which is why they are in a header.
 *
 * The file that includes this one defines struct forward_frame and the three functions declared
 * below, and does the copying that a verdict calls for. */
#pragma once

#include <bpf/bpf_endian.h>
#include <stdbool.h>

#include "apps/router/forward/tables.h"

/* The verifier follows pointers into the stack best when there are no calls. */
#define FORWARD_RULE static inline __attribute__((always_inline, unused))

#ifdef __bpf__
#define FORWARD_COUNT(counter, amount) __sync_fetch_and_add(&(counter), amount)
#else
#define FORWARD_COUNT(counter, amount) ((counter) += (amount))
#endif

typedef struct forward_frame forward_frame;

/* Copies bytes, counted from the start of the IP header. False if the packet is too short. */
static bool forward_frame_load(const forward_frame *frame, __u32 offset, void *to, __u32 size);
/* A row of a table, or null. */
static void *forward_frame_find(const forward_frame *frame, forward_table table, const void *key);
/* Whether FORWARD_REPORT_INTERVAL_NS has passed since this last said yes for the slot. */
static bool forward_frame_may_report(const forward_frame *frame, __u32 slot);

enum {
    FORWARD_IPV4_HEADER = 20,
    FORWARD_IPV6_HEADER = 40,
    FORWARD_UDP_HEADER = 8,
    FORWARD_PROTOCOL_IGMP = 2,
    FORWARD_PROTOCOL_UDP = 17,
};

typedef struct {
    forward_notice notice; /* the caller sets its link and segment_size */
    bool from_this_host;   /* likewise; it then counts as having arrived on the link that it was sent on */
    __u32 header_length;
    __u16 ipv4_checksum; /* as on the wire */
    __u8 protocol;
    __u8 ttl;
    bool ipv6;
    bool fragment;
} forward_packet;

FORWARD_RULE bool forward_address_equal(const forward_address *a, const forward_address *b)
{
    return a->words[3] == b->words[3] && a->words[2] == b->words[2] && a->words[1] == b->words[1] &&
           a->words[0] == b->words[0];
}

/* False for whatever is not routable multicast. */
FORWARD_RULE bool forward_parse_ipv4(const forward_frame *frame, forward_packet *packet)
{
    struct {
        __u8 version_and_length, service;
        __be16 length, id, fragment;
        __u8 ttl, protocol;
        __u16 checksum;
        __be32 source, group;
    } header;
    if (!forward_frame_load(frame, 0, &header, sizeof header))
        return false;
    __u32 group = bpf_ntohl(header.group);
    if (group >> 28 != 0xe || group >> 8 == 0xe00000 || header.version_and_length >> 4 != 4)
        return false;
    packet->notice.channel.source = (forward_address){{0, 0, bpf_htonl(0xffff), header.source}};
    packet->notice.channel.group = (forward_address){{0, 0, bpf_htonl(0xffff), header.group}};
    packet->notice.length = bpf_ntohs(header.length);
    packet->header_length = (header.version_and_length & 0xfU) * 4;
    packet->ipv4_checksum = header.checksum;
    packet->protocol = header.protocol;
    packet->ttl = header.ttl;
    packet->fragment = (header.fragment & bpf_htons(0x3fff)) != 0;
    return header.source != 0 && header.protocol != FORWARD_PROTOCOL_IGMP &&
           packet->header_length >= FORWARD_IPV4_HEADER && packet->header_length <= packet->notice.length;
}

FORWARD_RULE bool forward_parse_ipv6(const forward_frame *frame, forward_packet *packet)
{
    struct {
        __be32 version_and_flow;
        __be16 payload_length;
        __u8 protocol, hop_limit;
        forward_channel_key channel;
    } header;
    if (!forward_frame_load(frame, 0, &header, sizeof header))
        return false;
    __u32 group = bpf_ntohl(header.channel.group.words[0]);
    __u32 source = bpf_ntohl(header.channel.source.words[0]);
    __u32 scope = group >> 16 & 0xf;
    packet->notice.channel = header.channel;
    packet->notice.length = FORWARD_IPV6_HEADER + (__u32)bpf_ntohs(header.payload_length);
    packet->header_length = FORWARD_IPV6_HEADER;
    packet->protocol = header.protocol;
    packet->ttl = header.hop_limit;
    packet->ipv6 = true;
    bool routable_source = source != 0 && source >> 22 != 0xfe80 >> 6;
    return group >> 24 == 0xff && scope > 2 && routable_source && bpf_ntohl(header.version_and_flow) >> 28 == 6;
}

/* True for session data, whose session and sender it then notes. */
FORWARD_RULE bool forward_parse_session(const forward_frame *frame, forward_packet *packet)
{
    struct {
        __be16 source_port, port, length, checksum;
        __u8 version, type, content, flags;
        forward_sender_key sender;
    } header;
    _Static_assert(sizeof header == FORWARD_UDP_HEADER + SESSION_DATA_SENDER_OFFSET + 4,
                   "the struct must follow the session data header");
    if (packet->protocol != FORWARD_PROTOCOL_UDP || packet->fragment ||
        !forward_frame_load(frame, packet->header_length, &header, sizeof header))
        return false;
    packet->notice.sender = header.sender;
    return header.port == bpf_htons(SESSION_DATA_PORT) && header.version == SESSION_DATA_VERSION &&
           header.type == SESSION_DATA_TYPE;
}

/* Each flow draws on a slot of its own, near enough, so that a flood hides no other report. */
FORWARD_RULE forward_flow *forward_refuse(const forward_frame *frame, forward_packet *packet, forward_flow *flow,
                                          forward_notice_kind kind)
{
    const forward_channel_key *channel = &packet->notice.channel;
    const __u32 golden = 0x9e3779b1;
    __u32 hash = (channel->source.words[3] ^ channel->source.words[1]) * golden;
    hash = (hash ^ hash >> 15 ^ channel->group.words[3]) * golden;
    hash = (hash ^ hash >> 15 ^ packet->notice.link) * golden;
    FORWARD_COUNT(flow->counters.refused, 1);
    if (forward_frame_may_report(frame, (hash >> 16) % FORWARD_REPORT_SLOTS))
        packet->notice.kind = kind;
    return 0;
}

FORWARD_RULE forward_flow *forward_admit_channel(const forward_frame *frame, forward_packet *packet)
{
    forward_flow *flow = forward_frame_find(frame, FORWARD_CHANNELS, &packet->notice.channel);
    if (!flow) {
        forward_channel_key any = {.group = packet->notice.channel.group};
        forward_channel_key family = {.group = {{0, 0, packet->ipv6 ? 0 : bpf_htonl(0xffff), 0}}};
        if (forward_frame_find(frame, FORWARD_CHANNELS, &any) || forward_frame_find(frame, FORWARD_CHANNELS, &family))
            packet->notice.kind = FORWARD_NEW_SOURCE;
        return 0;
    }
    if (flow->input == packet->notice.link || (flow->input == FORWARD_LOOPBACK && packet->from_this_host))
        return flow;
    return packet->from_this_host ? 0 : forward_refuse(frame, packet, flow, FORWARD_WRONG_INTERFACE);
}

FORWARD_RULE bool forward_accepts_from_above(const forward_frame *frame, const forward_packet *packet,
                                             const forward_session_row *session)
{
    const forward_address anyone = {{0}};
    forward_forbidden_key key = {packet->notice.sender.session, packet->notice.channel.source};
    return (forward_address_equal(&session->upstream_source, &anyone) ||
            forward_address_equal(&session->upstream_source, &key.source)) &&
           !forward_frame_find(frame, FORWARD_FORBIDDEN, &key);
}

/* A member may share the core's upstream link with the manager, so a sender's row is tried even
 * for what was not accepted from above. */
FORWARD_RULE forward_flow *forward_admit_session(const forward_frame *frame, forward_packet *packet)
{
    const forward_notice *seen = &packet->notice;
    forward_session_row *session = forward_frame_find(frame, FORWARD_SESSIONS, &seen->sender.session);
    if (!session || !forward_address_equal(&session->group, &seen->channel.group))
        return 0;
    if (seen->link == session->flow.input && forward_accepts_from_above(frame, packet, session))
        return &session->flow;
    const forward_sender_row *sender = forward_frame_find(frame, FORWARD_SENDERS, &seen->sender);
    if (sender && sender->input == seen->link && forward_address_equal(&sender->source, &seen->channel.source))
        return &session->flow;
    return forward_refuse(frame, packet, &session->flow, FORWARD_UNKNOWN_SENDER);
}

/* The flow along which to copy a parsed packet, or null. Either way packet->notice.kind says what
 * the daemon is to be told. */
FORWARD_RULE forward_flow *forward_decide(const forward_frame *frame, forward_packet *packet, forward_link_row *input)
{
    FORWARD_COUNT(input->counters.packets_in, 1);
    forward_flow *flow = forward_parse_session(frame, packet) ? forward_admit_session(frame, packet)
                                                              : forward_admit_channel(frame, packet);
    if (!flow)
        return 0;
    FORWARD_COUNT(flow->counters.packets, 1);
    FORWARD_COUNT(flow->counters.bytes, packet->notice.length);
    if (flow->hand_over)
        packet->notice.kind = FORWARD_HANDED_OVER;
    if (flow->output_count == 0)
        return 0;
    if (packet->ttl <= 1) {
        FORWARD_COUNT(flow->counters.ttl_expired, 1);
        return 0;
    }
    return flow;
}

/* The link on which to send a copy for one of the flow's outputs, or null to send none. */
FORWARD_RULE const forward_link_row *forward_decide_output(const forward_frame *frame, const forward_packet *packet,
                                                           forward_flow *flow, __u32 output)
{
    if (output == packet->notice.link || (output & FORWARD_RESTING))
        return 0;
    forward_link_row *link = forward_frame_find(frame, FORWARD_LINKS, &output);
    if (!link)
        return 0;
    __u32 segment = packet->notice.segment_size;
    __u32 size = segment ? packet->header_length + FORWARD_UDP_HEADER + segment : packet->notice.length;
    if (size > link->mtu) {
        FORWARD_COUNT(flow->counters.too_big, 1);
        FORWARD_COUNT(link->counters.too_big, 1);
        return 0;
    }
    FORWARD_COUNT(link->counters.packets_out, 1);
    return link;
}

FORWARD_RULE bool forward_notice_carries_packet(const forward_notice *notice)
{
    return notice->kind == FORWARD_NEW_SOURCE || notice->kind == FORWARD_HANDED_OVER;
}

/* The four header bytes that a hop changes, and where they go. */
typedef struct {
    __u32 offset;
    __u8 bytes[4];
} forward_patch;

/* The patch that takes `hops` (0 or 1) off the TTL, mending IPv4's checksum as in RFC 1624. */
FORWARD_RULE forward_patch forward_ttl_patch(const forward_packet *packet, __u8 hops)
{
    __u8 ttl = (__u8)(packet->ttl - hops);
    if (packet->ipv6) {
        __u32 length = packet->notice.length - FORWARD_IPV6_HEADER;
        return (forward_patch){4, {(__u8)(length >> 8), (__u8)length, packet->protocol, ttl}};
    }
    __u32 sum = bpf_ntohs(packet->ipv4_checksum) + hops * 0x100U;
    sum += sum >= 0xffff;
    return (forward_patch){8, {ttl, packet->protocol, (__u8)(sum >> 8), (__u8)sum}};
}

typedef struct {
    __u8 destination[6];
    __u8 source[6];
    __be16 type;
} forward_ethernet;

/* The header for a copy, but for its source address (RFC 1112 section 6.4, RFC 2464 section 7). */
FORWARD_RULE forward_ethernet forward_ethernet_header(const forward_packet *packet)
{
    __u32 low = bpf_ntohl(packet->notice.channel.group.words[3]);
    __u8 a = (__u8)(low >> 24), b = (__u8)(low >> 16), c = (__u8)(low >> 8), d = (__u8)low;
    if (packet->ipv6)
        return (forward_ethernet){{0x33, 0x33, a, b, c, d}, {0}, bpf_htons(0x86dd)};
    return (forward_ethernet){{0x01, 0x00, 0x5e, b & 0x7f, c, d}, {0}, bpf_htons(0x0800)};
}
