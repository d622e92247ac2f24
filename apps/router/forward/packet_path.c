/* Forwarding without BPF: one AF_PACKET socket for all links, read and written in batches.
 *
 * Each frame comes with a virtio header that says what offloaded work is still owed on it, a checksum or segmenting.
 * The header goes out again with each copy, so that the work stays with the kernel. */

#include "apps/program/loop.h"
#include "apps/router/forward/private.h"
#include "apps/router/forward/rules.h"
#include "libscope/base/map.h"
#include "libscope/base/memory.h"
#include "libscope/host/packet_socket.h"

#include <linux/if_ether.h>
#include <linux/if_packet.h>
#include <linux/virtio_net.h>
#include <string.h>

enum {
    FRAMES_AT_ONCE = 32,
    BATCHES_AT_ONCE = 8,
    COPIES_AT_ONCE = 256,
    FRAME_ROOM = sizeof(struct virtio_net_hdr) + ETH_HLEN + FORWARD_MAX_PACKET,
    SOCKET_BUFFER = 8 << 20,
    ROW_OFFSET = 32, /* in a table's item, after the key */
};

/* Copies share the packet, and each has its own headers. */
typedef struct copy {
    struct sockaddr_ll to;
    struct virtio_net_hdr offload;
    forward_ethernet ethernet;
    struct iovec parts[3];
} copy;

typedef struct packet_path {
    forward_path path;
    int socket;
    struct event *readable;
    scope_map tables[FORWARD_TABLE_COUNT];
    scope_time next_reports[FORWARD_REPORT_SLOTS];
    copy copies[COPIES_AT_ONCE];
    struct mmsghdr outgoing[COPIES_AT_ONCE];
    unsigned copy_count;
    uint8_t frames[FRAMES_AT_ONCE][FRAME_ROOM];
} packet_path;

struct forward_frame {
    packet_path *path;
    scope_time now;
    struct virtio_net_hdr offload; /* its offsets count from the IP header */
    uint8_t *ip;
    size_t size;
};

static packet_path *from(forward_path *path)
{
    return SCOPE_CONTAINER_OF(path, packet_path, path);
}

static void *find_row(const packet_path *self, forward_table table, const void *key)
{
    uint8_t *item = scope_map_find(&self->tables[table], key);
    return item ? item + ROW_OFFSET : NULL;
}

static bool put(forward_path *path, forward_table table, const void *key, const void *row)
{
    packet_path *self = from(path);
    if (self->tables[table].count == forward_shapes[table].limit && !find_row(self, table, key))
        return false;
    uint8_t *item = scope_map_enter(&self->tables[table], key, ROW_OFFSET + forward_shapes[table].row_size);
    memcpy(item + ROW_OFFSET, row, forward_shapes[table].row_size);
    return true;
}

static bool get(forward_path *path, forward_table table, const void *key, void *row)
{
    const void *found = find_row(from(path), table, key);
    if (found)
        memcpy(row, found, forward_shapes[table].row_size);
    return found != NULL;
}

static void remove_row(forward_path *path, forward_table table, const void *key)
{
    free(scope_map_remove(&from(path)->tables[table], key));
}

static bool forward_frame_load(const forward_frame *frame, __u32 offset, void *to, __u32 size)
{
    scope_reader reader = scope_reader_over((scope_bytes){frame->ip, frame->size});
    scope_read_skip(&reader, offset);
    scope_read_bytes(&reader, to, size);
    return !reader.failed;
}

static void *forward_frame_find(const forward_frame *frame, forward_table table, const void *key)
{
    return find_row(frame->path, table, key);
}

static bool forward_frame_may_report(const forward_frame *frame, __u32 slot)
{
    scope_time *next = &frame->path->next_reports[slot];
    if (frame->now < *next)
        return false;
    *next = frame->now + FORWARD_REPORT_INTERVAL_NS / 1000;
    return true;
}

/* sendmmsg stops at a copy that fails, on a link that is down or full. That one is lost, and the rest go on. */
static void flush(packet_path *self)
{
    for (unsigned done = 0; done < self->copy_count;) {
        int sent = sendmmsg(self->socket, self->outgoing + done, self->copy_count - done, 0);
        done += sent > 0 ? (unsigned)sent : 1;
    }
    self->copy_count = 0;
}

static struct virtio_net_hdr shift_offload(struct virtio_net_hdr offload, int bytes)
{
    if (offload.flags & VIRTIO_NET_HDR_F_NEEDS_CSUM)
        offload.csum_start = (__u16)(offload.csum_start + bytes);
    offload.hdr_len = 0; /* only a hint, which the kernel works out again */
    return offload;
}

static void queue_copy(const forward_frame *frame, const forward_packet *packet, unsigned index,
                       const forward_link_row *link)
{
    packet_path *self = frame->path;
    if (self->copy_count == COPIES_AT_ONCE)
        flush(self);
    copy *out = &self->copies[self->copy_count];
    size_t header_size = link->ethernet ? ETH_HLEN : 0;
    out->ethernet = forward_ethernet_header(packet);
    memcpy(out->ethernet.source, link->mac, ETH_ALEN);
    out->offload = shift_offload(frame->offload, (int)header_size);
    out->to = (struct sockaddr_ll){AF_PACKET, out->ethernet.type, (int)index};
    out->parts[0] = (struct iovec){&out->offload, sizeof out->offload};
    out->parts[1] = (struct iovec){&out->ethernet, header_size};
    out->parts[2] = (struct iovec){frame->ip, packet->notice.length};
    self->outgoing[self->copy_count++].msg_hdr = (struct msghdr){&out->to, sizeof out->to, out->parts, 3};
}

static void replicate(const forward_frame *frame, const forward_packet *packet, forward_flow *flow)
{
    for (unsigned i = 0; i < flow->output_count; i++) {
        const forward_link_row *link = forward_decide_output(frame, packet, flow, flow->outputs[i]);
        if (link)
            queue_copy(frame, packet, flow->outputs[i], link);
    }
}

static void set_ttl(const forward_frame *frame, const forward_packet *packet, __u8 hops)
{
    forward_patch patch = forward_ttl_patch(packet, hops);
    memcpy(frame->ip + patch.offset, patch.bytes, sizeof patch.bytes);
}

/* The daemon may change the tables when it is told, so it is told only once the flow has been used. */
static void forward(const forward_frame *frame, const struct sockaddr_ll *from, forward_link_row *input)
{
    forward_packet packet = {.notice = {.link = (__u32)from->sll_ifindex, .segment_size = frame->offload.gso_size},
                             .from_this_host = from->sll_pkttype == PACKET_OUTGOING};
    bool ipv6 = from->sll_protocol == bpf_htons(ETH_P_IPV6);
    if (!(ipv6 ? forward_parse_ipv6(frame, &packet) : forward_parse_ipv4(frame, &packet)) ||
        packet.notice.length > frame->size)
        return;
    forward_flow *flow = forward_decide(frame, &packet, input);
    if (flow)
        replicate(frame, &packet, flow);
    if (packet.notice.kind != FORWARD_NOTHING)
        frame->path->path.notify(frame->path->path.context, &packet.notice,
                                 forward_notice_carries_packet(&packet.notice) ? frame->ip : NULL);
    if (flow)
        set_ttl(frame, &packet, 1);
}

static void take(packet_path *self, uint8_t *bytes, size_t size, const struct sockaddr_ll *from, scope_time now)
{
    forward_link_row *input = find_row(self, FORWARD_LINKS, &from->sll_ifindex);
    if (!input || (from->sll_ifindex == FORWARD_LOOPBACK && from->sll_pkttype != PACKET_OUTGOING))
        return;
    int header_size = input->ethernet ? ETH_HLEN : 0;
    struct virtio_net_hdr offload;
    scope_reader reader = scope_reader_over((scope_bytes){bytes, size});
    scope_read_bytes(&reader, &offload, sizeof offload);
    scope_read_skip(&reader, (size_t)header_size);
    if (!reader.failed)
        forward(
            &(forward_frame){self, now, shift_offload(offload, -header_size), bytes + size - reader.left, reader.left},
            from, input);
}

static int forward_batch(packet_path *self)
{
    struct mmsghdr incoming[FRAMES_AT_ONCE];
    struct sockaddr_ll senders[FRAMES_AT_ONCE];
    struct iovec rooms[FRAMES_AT_ONCE];
    for (size_t i = 0; i < FRAMES_AT_ONCE; i++) {
        rooms[i] = (struct iovec){self->frames[i], FRAME_ROOM};
        incoming[i].msg_hdr = (struct msghdr){&senders[i], sizeof senders[i], &rooms[i], 1};
    }
    int count = recvmmsg(self->socket, incoming, FRAMES_AT_ONCE, 0, NULL);
    scope_time now = scope_clock_now();
    for (int i = 0; i < count; i++)
        take(self, self->frames[i], incoming[i].msg_len, &senders[i], now);
    flush(self);
    return count;
}

static void on_readable(evutil_socket_t descriptor, short what, void *context)
{
    (void)descriptor, (void)what;
    for (int i = 0; i < BATCHES_AT_ONCE && forward_batch(context) == FRAMES_AT_ONCE; i++)
        continue;
}

static void close_path(forward_path *path)
{
    packet_path *self = from(path);
    scope_loop_unwatch(self->readable);
    for (size_t i = 0; i < FORWARD_TABLE_COUNT; i++)
        scope_map_clear(&self->tables[i], free);
    free(self);
}

/* Takes untagged IP multicast: what arrives, and what this host's programs send, but for its own copies. */
static int open_socket(void)
{
    static const struct sock_filter multicast[] = {
        BPF_STMT(BPF_LD | BPF_W | BPF_ABS, (__u32)SKF_AD_OFF + SKF_AD_VLAN_TAG_PRESENT),
        BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, 0, 2, 0),
        BPF_STMT(BPF_LD | BPF_W | BPF_ABS, (__u32)SKF_AD_OFF + SKF_AD_VLAN_TAG),
        BPF_JUMP(BPF_JMP | BPF_JSET | BPF_K, 0xfff, 11, 0),
        BPF_STMT(BPF_LD | BPF_W | BPF_ABS, (__u32)SKF_AD_OFF + SKF_AD_PKTTYPE),
        BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, PACKET_OTHERHOST, 9, 0),
        BPF_STMT(BPF_LD | BPF_W | BPF_ABS, (__u32)SKF_AD_OFF + SKF_AD_PROTOCOL),
        BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, ETH_P_IP, 0, 3),
        BPF_STMT(BPF_LD | BPF_B | BPF_ABS, (__u32)SKF_NET_OFF + 16),
        BPF_STMT(BPF_ALU | BPF_RSH | BPF_K, 4),
        BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, 0xe, 3, 4),
        BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, ETH_P_IPV6, 0, 3),
        BPF_STMT(BPF_LD | BPF_B | BPF_ABS, (__u32)SKF_NET_OFF + 24),
        BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, 0xff, 0, 1),
        BPF_STMT(BPF_RET | BPF_K, UINT32_MAX),
        BPF_STMT(BPF_RET | BPF_K, 0),
    };
    return scope_packet_socket_open(&(scope_packet_socket_options){.whole_frames = true,
                                                                   .protocol = ETH_P_ALL,
                                                                   .filter = multicast,
                                                                   .filter_length = SCOPE_COUNT_OF(multicast),
                                                                   .kernel_buffer = SOCKET_BUFFER});
}

forward_path *forward_packet_open(struct event_base *loop)
{
    int descriptor = open_socket();
    if (descriptor < 0)
        return NULL;
    packet_path *self = SCOPE_NEW(packet_path);
    self->path = (forward_path){"packet", put, get, remove_row, .close = close_path};
    self->socket = descriptor;
    scope_random random;
    scope_random_init_system(&random);
    for (size_t i = 0; i < FORWARD_TABLE_COUNT; i++)
        scope_map_init(&self->tables[i], 0, forward_shapes[i].key_size, &random);
    self->readable = scope_loop_watch(loop, descriptor, on_readable, self);
    return &self->path;
}
