/* The forwarding program that runs in the kernel, on the tc hooks of every link.
 *
 * It stays attached if its daemon is killed, and its tables would then go stale, so it forwards only until the time in
 * `lease`. Cloning a packet costs a copy, so the packet itself leaves by the last output, unless this host wants it
 * too. What is not forwarded goes on to the IP stack untouched. */

#include <linux/bpf.h>
#include <linux/if_ether.h>
#include <linux/if_packet.h>
#include <linux/pkt_cls.h>

#include <bpf/bpf_helpers.h>

#include "apps/router/forward/rules.h"

#define TABLE(name, key_type, row_type, limit) \
    struct { \
        __uint(type, BPF_MAP_TYPE_HASH); \
        __uint(map_flags, BPF_F_NO_PREALLOC); \
        __uint(max_entries, limit); \
        __uint(key_size, sizeof(key_type)); \
        __uint(value_size, sizeof(row_type) + sizeof(__u32)); \
    } name SEC(".maps")

#define ARRAY(name, item_type, count) \
    struct { \
        __uint(type, BPF_MAP_TYPE_ARRAY); \
        __uint(max_entries, count); \
        __uint(key_size, sizeof(__u32)); \
        __uint(value_size, sizeof(item_type)); \
    } name SEC(".maps")

TABLE(links, __u32, forward_link_row, FORWARD_MAX_LINKS);
TABLE(channels, forward_channel_key, forward_flow, FORWARD_MAX_CHANNELS);
TABLE(sessions, forward_session_key, forward_session_row, FORWARD_MAX_SESSIONS);
TABLE(senders, forward_sender_key, forward_sender_row, FORWARD_MAX_SENDERS);
TABLE(forbidden, forward_forbidden_key, __u32, FORWARD_MAX_FORBIDDEN);
ARRAY(lease, __u64, 1);
ARRAY(next_reports, __u64, FORWARD_REPORT_SLOTS);
ARRAY(draft, forward_draft, 1);

struct {
    __uint(type, BPF_MAP_TYPE_RINGBUF);
    __uint(max_entries, 1 << 19);
} notices SEC(".maps");

enum {
    ORDINARY_PACKET = 1536,
    VLAN_ID_MASK = 0xfff,
    SEEN_BEFORE = 0x5c5c, /* in tc_index, on the copy that we feed back to the host */
    OWN_COPY = 0x5c5d,    /* on copies of what this host sent. It crosses a veth, so only the way out heeds it */
};

struct forward_frame {
    struct __sk_buff *skb;
    __u64 now;
    __u32 ip_offset;
};

static __always_inline bool forward_frame_load(const forward_frame *frame, __u32 offset, void *to, __u32 size)
{
    return bpf_skb_load_bytes(frame->skb, frame->ip_offset + offset, to, size) == 0;
}

static __always_inline void *find(void *table, const void *key, const __u32 size)
{
    volatile __u32 *row = bpf_map_lookup_elem(table, key);
    return row && row[size / 4] ? (void *)row : 0;
}

static __always_inline void *forward_frame_find(const forward_frame *frame, forward_table table, const void *key)
{
    (void)frame;
    switch (table) {
    case FORWARD_LINKS:
        return find(&links, key, sizeof(forward_link_row));
    case FORWARD_CHANNELS:
        return find(&channels, key, sizeof(forward_flow));
    case FORWARD_SESSIONS:
        return find(&sessions, key, sizeof(forward_session_row));
    case FORWARD_SENDERS:
        return find(&senders, key, sizeof(forward_sender_row));
    default:
        return find(&forbidden, key, sizeof(__u32));
    }
}

static __always_inline bool forward_frame_may_report(const forward_frame *frame, __u32 slot)
{
    __u64 *next = bpf_map_lookup_elem(&next_reports, &slot);
    if (!next || frame->now < *next)
        return false;
    *next = frame->now + FORWARD_REPORT_INTERVAL_NS;
    return true;
}

/* The size of a reservation must be a constant, hence `room`. */
static __always_inline void hand_over(const forward_frame *frame, const forward_notice *notice, const __u32 room)
{
    forward_notice *record = bpf_ringbuf_reserve(&notices, sizeof *record + room, 0);
    if (!record)
        return;
    *record = *notice;
    /* Linux 6.1 does not carry a bound back through a subtraction, so the length is rebuilt from what was checked. */
    __u64 last = (__u64)notice->length - 1;
    barrier_var(last);
    if (last < room && forward_frame_load(frame, 0, record + 1, (__u32)(last + 1)))
        bpf_ringbuf_submit(record, 0);
    else
        bpf_ringbuf_discard(record, 0);
}

static __always_inline void notify(const forward_frame *frame, forward_notice *notice)
{
    if (!forward_notice_carries_packet(notice))
        bpf_ringbuf_output(&notices, notice, sizeof *notice, 0);
    else if (notice->length <= ORDINARY_PACKET)
        hand_over(frame, notice, ORDINARY_PACKET);
    else
        hand_over(frame, notice, FORWARD_MAX_PACKET);
}

static __always_inline void set_ttl(struct __sk_buff *skb, const forward_packet *packet, __u8 hops)
{
    forward_patch patch = forward_ttl_patch(packet, hops);
    bpf_skb_store_bytes(skb, ETH_HLEN + patch.offset, patch.bytes, sizeof patch.bytes, 0);
}

typedef struct {
    const forward_frame *frame;
    const forward_packet *packet;
    forward_flow *flow;
    forward_ethernet header;
    __u32 addressed_to; /* the output that the frame's header is now right for, and that is still owed it */
} replication;

/* No copy is owed while `addressed_to` is the input. Zero would not do: Linux 6.1 checks a callback only as it is first
 * called, and would remove the cloning as dead code. */
static __always_inline bool owes_copy(const replication *job)
{
    return job->addressed_to != job->packet->notice.link;
}

/* A callback of bpf_loop, which the verifier checks once instead of once for each output. */
static long address_next(__u64 position, replication *job)
{
    barrier_var(position);
    if (position >= FORWARD_MAX_OUTPUTS)
        return 1;
    __u32 output = *(volatile __u32 *)&job->flow->outputs[position];
    const forward_link_row *link = forward_decide_output(job->frame, job->packet, job->flow, output);
    if (!link)
        return 0;
    if (owes_copy(job))
        bpf_clone_redirect(job->frame->skb, job->addressed_to, 0);
    __builtin_memcpy(job->header.source, link->mac, sizeof job->header.source);
    bpf_skb_store_bytes(job->frame->skb, 0, &job->header, sizeof job->header, 0);
    job->addressed_to = output;
    return 0;
}

/* Every copy is given an Ethernet header, which the kernel strips for links that have none. A header once added cannot
 * be taken off, so a clone goes on in the packet's place. */
static __always_inline bool add_ethernet_room(struct __sk_buff *skb, bool keep, const bool ingress)
{
    if (keep) {
        skb->tc_index = SEEN_BEFORE;
        bpf_clone_redirect(skb, skb->ifindex, ingress ? BPF_F_INGRESS : 0);
        skb->tc_index = 0;
    }
    return bpf_skb_change_head(skb, ETH_HLEN, 0) == 0;
}

/* Returns the verdict for the packet itself, which with `keep` must go on its way as it came. */
static __always_inline int replicate(const forward_frame *frame, const forward_packet *packet, forward_flow *flow,
                                     bool keep, const bool ingress)
{
    struct __sk_buff *skb = frame->skb;
    forward_ethernet original = {0};
    if (!frame->ip_offset && !add_ethernet_room(skb, keep, ingress))
        return TC_ACT_SHOT;
    bool restore = keep && frame->ip_offset;
    if (restore)
        bpf_skb_load_bytes(skb, 0, &original, sizeof original);

    replication job = {frame, packet, flow, forward_ethernet_header(packet), packet->notice.link};
    __u32 tc_index = skb->tc_index;
    skb->tc_index = ingress ? tc_index : OWN_COPY;
    set_ttl(skb, packet, 1);
    bpf_loop(flow->output_count, address_next, &job, 0);
    if (!restore)
        return owes_copy(&job) ? (int)bpf_redirect(job.addressed_to, 0) : TC_ACT_SHOT; /* tcx knows no STOLEN */

    if (owes_copy(&job))
        bpf_clone_redirect(skb, job.addressed_to, 0);
    skb->tc_index = tc_index;
    set_ttl(skb, packet, 0);
    bpf_skb_store_bytes(skb, 0, &original, sizeof original, 0);
    return TC_ACT_UNSPEC;
}

static __always_inline bool lease_holds(const forward_frame *frame)
{
    __u32 zero = 0;
    const __u64 *expiry = bpf_map_lookup_elem(&lease, &zero);
    return expiry && frame->now < *expiry;
}

static __always_inline int forward(struct __sk_buff *skb, const bool ingress)
{
    bool ipv6 = skb->protocol == bpf_htons(ETH_P_IPV6);
    if (!ipv6 && skb->protocol != bpf_htons(ETH_P_IP))
        return TC_ACT_UNSPEC;
    /* A tagged frame belongs to its VLAN device, where we shall see it again. */
    if (skb->vlan_present && (skb->vlan_tci & VLAN_ID_MASK))
        return TC_ACT_UNSPEC;

    forward_packet packet = {.notice = {.link = skb->ifindex, .segment_size = skb->gso_size},
                             .from_this_host = !ingress};
    __u32 index = skb->ifindex;
    forward_link_row *input = bpf_map_lookup_elem(&links, &index);
    if (!input)
        return TC_ACT_UNSPEC;
    forward_frame frame = {.skb = skb, .ip_offset = input->ethernet ? ETH_HLEN : 0};
    if (!(ipv6 ? forward_parse_ipv6(&frame, &packet) : forward_parse_ipv4(&frame, &packet)) ||
        frame.ip_offset + packet.notice.length > skb->len)
        return TC_ACT_UNSPEC;
    frame.now = bpf_ktime_get_coarse_ns();
    if (!lease_holds(&frame))
        return TC_ACT_UNSPEC;

    forward_flow *flow = forward_decide(&frame, &packet, input);
    if (packet.notice.kind != FORWARD_NOTHING)
        notify(&frame, &packet.notice);
    return flow ? replicate(&frame, &packet, flow, !ingress || input->host_listens, ingress) : TC_ACT_UNSPEC;
}

SEC("tc")
int scopecast_in(struct __sk_buff *skb)
{
    if (skb->tc_index == SEEN_BEFORE || skb->pkt_type == PACKET_LOOPBACK || skb->pkt_type == PACKET_OTHERHOST)
        return TC_ACT_UNSPEC;
    return forward(skb, true);
}

/* For what this host's own programs send. */
SEC("tc")
int scopecast_out(struct __sk_buff *skb)
{
    if (skb->ingress_ifindex != 0 || skb->tc_index == SEEN_BEFORE || skb->tc_index == OWN_COPY)
        return TC_ACT_UNSPEC;
    return forward(skb, false);
}

/* The rest is attached nowhere: the daemon runs it. */

/* Writes word by word, so that no packet reads half of one. A row that is in force keeps its counters. */
static __always_inline int rewrite(void *table, const forward_draft *new, const __u32 counters_size, const __u32 size)
{
    volatile __u32 *row = bpf_map_lookup_elem(table, new->name.key);
    if (!row)
        return false;
    bool was_in_force = row[size / 4];
    for (__u32 i = 0; new->in_force &&i < size / 4; i++)
        if (i >= counters_size / 4 || !was_in_force)
            row[i] = new->words[i];
    __sync_lock_test_and_set(&row[size / 4], new->in_force);
    return true;
}

SEC("tc")
int scopecast_edit(struct __sk_buff *skb)
{
    (void)skb;
    const forward_draft *new = bpf_map_lookup_elem(&draft, &(__u32){0});
    if (!new)
        return false;
    switch (new->name.table) {
    case FORWARD_LINKS:
        return rewrite(&links, new, sizeof(forward_link_counters), sizeof(forward_link_row));
    case FORWARD_CHANNELS:
        return rewrite(&channels, new, sizeof(forward_flow_counters), sizeof(forward_flow));
    case FORWARD_SESSIONS:
        return rewrite(&sessions, new, sizeof(forward_flow_counters), sizeof(forward_session_row));
    case FORWARD_SENDERS:
        return rewrite(&senders, new, 0, sizeof(forward_sender_row));
    default:
        return rewrite(&forbidden, new, 0, sizeof(__u32));
    }
}

/* The time is read here because the daemon's clock, in a time namespace, is not the kernel's. */
SEC("tc")
int scopecast_renew(struct __sk_buff *skb)
{
    (void)skb;
    __u64 *expiry = bpf_map_lookup_elem(&lease, &(__u32){0});
    if (expiry)
        *expiry = bpf_ktime_get_coarse_ns() + FORWARD_LEASE_SECONDS * 1000000000ULL;
    return true;
}
