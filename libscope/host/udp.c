#include "libscope/host/udp.h"

#include "libscope/base/memory.h"

#include <errno.h>
#include <linux/sock_diag.h>
#include <string.h>
#include <unistd.h>

enum { BATCH = 64, LARGEST = 65535, QUEUE_BYTES = 2 * LARGEST, PORT_ATTEMPTS = 16 };

typedef struct batch {
    struct mmsghdr headers[BATCH];
    scope_udp_message messages[BATCH];
    unsigned count;
    size_t used;
    uint8_t bytes[];
} batch;

/* The kernel's socket for one family. Two of these behave the same on every kernel, unlike one with mapped addresses.
 */
typedef struct half {
    int descriptor;
    struct event *readable;
    batch *outgoing;
    uint32_t kernel_drops; /* as last read */
} half;

struct scope_udp_socket {
    scope_udp_options options;
    half halves[2];
    batch *incoming;
    struct event *flush_soon;
    scope_udp_losses losses;
    bool receiving;
    bool closed; /* during a callback; freed when the batch ends */
};

static size_t half_of(scope_family family)
{
    return family == SCOPE_IPV6;
}

int scope_udp_descriptor(const scope_udp_socket *udp, scope_family family)
{
    return udp->halves[half_of(family)].descriptor;
}

uint16_t scope_udp_port(const scope_udp_socket *udp)
{
    return udp->options.local.port;
}

scope_udp_losses scope_udp_take_losses(scope_udp_socket *udp)
{
    if (!udp)
        return (scope_udp_losses){0};
    scope_udp_losses losses = udp->losses;
    udp->losses = (scope_udp_losses){0};
    for (half *side = udp->halves; side < udp->halves + SCOPE_COUNT_OF(udp->halves); side++) {
        uint32_t memory[SK_MEMINFO_VARS] = {0};
        if (side->readable &&
            getsockopt(side->descriptor, SOL_SOCKET, SO_MEMINFO, memory, &(socklen_t){sizeof memory}) == 0) {
            losses.unread += memory[SK_MEMINFO_DROPS] - side->kernel_drops;
            side->kernel_drops = memory[SK_MEMINFO_DROPS];
        }
    }
    return losses;
}

static void note_unsent(scope_udp_socket *udp, int cause)
{
    udp->losses.unsent++;
    udp->losses.cause = cause;
}

static void flush_half(scope_udp_socket *udp, half *side)
{
    batch *outgoing = side->outgoing;
    if (!outgoing)
        return;
    for (unsigned done = 0; done < outgoing->count;) {
        /* sendmmsg stops at the first datagram that fails, which is then skipped. */
        int sent = sendmmsg(side->descriptor, outgoing->headers + done, outgoing->count - done, 0);
        if (sent <= 0)
            note_unsent(udp, errno);
        done += sent > 0 ? (unsigned)sent : 1;
    }
    outgoing->count = 0;
    outgoing->used = 0;
}

void scope_udp_flush(scope_udp_socket *udp)
{
    flush_half(udp, &udp->halves[0]);
    flush_half(udp, &udp->halves[1]);
}

static void on_flush(__attribute__((unused)) int descriptor, __attribute__((unused)) short what, void *context)
{
    scope_udp_flush(context);
}

void scope_udp_queue(scope_udp_socket *udp, const scope_udp_datagram *datagram)
{
    half *side = &udp->halves[half_of(datagram->peer.address.family)];
    if (side->descriptor < 0 || datagram->bytes.size > LARGEST) {
        note_unsent(udp, side->descriptor < 0 ? EAFNOSUPPORT : EMSGSIZE);
        return;
    }
    if (!side->outgoing)
        side->outgoing = scope_allocate(1, sizeof(batch) + QUEUE_BYTES);
    batch *outgoing = side->outgoing;
    if (outgoing->count == BATCH || outgoing->used + datagram->bytes.size > QUEUE_BYTES)
        flush_half(udp, side);
    if (outgoing->count == 0 && !udp->receiving)
        event_active(udp->flush_soon, 0, 0);

    scope_udp_datagram copy = *datagram;
    copy.bytes.data = outgoing->bytes + outgoing->used;
    if (copy.bytes.size > 0)
        memcpy(outgoing->bytes + outgoing->used, datagram->bytes.data, copy.bytes.size);
    outgoing->used += copy.bytes.size;
    outgoing->headers[outgoing->count].msg_hdr = scope_udp_message_to_send(&outgoing->messages[outgoing->count], &copy);
    outgoing->count++;
}

void scope_udp_reply(scope_udp_socket *udp, const scope_udp_datagram *question, scope_bytes bytes)
{
    scope_udp_datagram answer = {.bytes = bytes, .peer = question->peer};
    if (scope_address_is_unicast(&question->local))
        answer.local = question->local;
    if (scope_address_is_link_local(&question->local) || scope_address_is_link_local(&question->peer.address))
        answer.interface = question->interface;
    scope_udp_queue(udp, &answer);
}

bool scope_udp_send(scope_udp_socket *udp, const scope_udp_datagram *datagram)
{
    half *side = &udp->halves[half_of(datagram->peer.address.family)];
    if (side->descriptor < 0) {
        errno = EAFNOSUPPORT;
        return false;
    }
    flush_half(udp, side);
    return scope_udp_message_send(side->descriptor, datagram);
}

bool scope_udp_send_to(scope_udp_socket *udp, const scope_endpoint *peer, scope_bytes bytes)
{
    return scope_udp_send(udp, &(scope_udp_datagram){.bytes = bytes, .peer = *peer});
}

static void on_readable(int descriptor, __attribute__((unused)) short what, void *context)
{
    scope_udp_socket *udp = context;
    const scope_udp_options *options = &udp->options;
    batch *incoming = udp->incoming;
    /* `count` is how many headers the last call changed. */
    for (unsigned i = 0; i < incoming->count; i++)
        incoming->headers[i].msg_hdr = scope_udp_message_to_receive(
            &incoming->messages[i], incoming->bytes + i * options->largest, options->largest);
    int received = recvmmsg(descriptor, incoming->headers, BATCH, 0, NULL);
    incoming->count = received > 0 ? (unsigned)received : 0;

    scope_time now = scope_clock_now();
    udp->receiving = true;
    for (unsigned i = 0; i < incoming->count && !udp->closed; i++) {
        struct mmsghdr *header = &incoming->headers[i];
        scope_udp_datagram datagram = scope_udp_message_received(&header->msg_hdr, header->msg_len);
        if (!(header->msg_hdr.msg_flags & MSG_TRUNC))
            options->receive(options->context, &datagram, now);
    }
    if (options->batch_done && !udp->closed)
        options->batch_done(options->context);
    udp->receiving = false;
    scope_udp_flush(udp);
    if (udp->closed)
        scope_udp_close(udp);
}

static bool configure(int descriptor, scope_family family, const scope_udp_options *options)
{
    if (options->kernel_buffer)
        scope_socket_set_buffers(descriptor, (int)options->kernel_buffer);
    bool ipv4 = family == SCOPE_IPV4;
    int level = ipv4 ? IPPROTO_IP : IPPROTO_IPV6;
    return scope_socket_set_option(descriptor, SOL_SOCKET, SO_REUSEADDR, options->shared) &&
           (ipv4 || scope_socket_set_option(descriptor, level, IPV6_V6ONLY, true)) &&
           scope_socket_set_option(descriptor, level, ipv4 ? IP_PKTINFO : IPV6_RECVPKTINFO, true) &&
           scope_socket_set_option(descriptor, level, ipv4 ? IP_RECVTTL : IPV6_RECVHOPLIMIT, !options->no_hop_limits) &&
           scope_socket_set_option(descriptor, level, ipv4 ? IP_MULTICAST_ALL : IPV6_MULTICAST_ALL, false) &&
           scope_socket_set_option(descriptor, level, ipv4 ? IP_MULTICAST_LOOP : IPV6_MULTICAST_LOOP,
                                   !options->no_multicast_loop) &&
           scope_socket_set_option(descriptor, level, ipv4 ? IP_MULTICAST_TTL : IPV6_MULTICAST_HOPS,
                                   (int)SCOPE_MAX(options->multicast_hop_limit, 1));
}

static bool open_half(scope_udp_socket *udp, struct event_base *loop, scope_family family)
{
    half *side = &udp->halves[half_of(family)];
    scope_endpoint local = udp->options.local;
    local.address.family = (uint8_t)family;
    scope_socket_address address = scope_socket_address_from(&local, 0);
    side->descriptor = socket(scope_socket_domain(family), SOCK_DGRAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    if (side->descriptor < 0 || !configure(side->descriptor, family, &udp->options) ||
        bind(side->descriptor, &address.any, scope_socket_address_size(&address)) != 0)
        return false;
    udp->options.local.port = scope_socket_local(side->descriptor).port;
    if (udp->options.receive)
        side->readable = scope_loop_watch(loop, side->descriptor, on_readable, udp);
    return true;
}

static scope_udp_socket *open_once(struct event_base *loop, const scope_udp_options *options)
{
    scope_udp_socket *udp = SCOPE_NEW(scope_udp_socket);
    *udp = (scope_udp_socket){*options, {{-1}, {-1}}, .flush_soon = event_new(loop, -1, 0, on_flush, udp)};
    if (options->largest == 0)
        udp->options.largest = LARGEST;
    if (options->receive) {
        udp->incoming = scope_allocate(1, sizeof(batch) + BATCH * udp->options.largest);
        udp->incoming->count = BATCH;
    }
    scope_family family = options->local.address.family;
    if (family ? open_half(udp, loop, family)
               : open_half(udp, loop, SCOPE_IPV4) && (open_half(udp, loop, SCOPE_IPV6) || errno == EAFNOSUPPORT))
        return udp;
    int cause = errno;
    scope_udp_close(udp);
    errno = cause;
    return NULL;
}

scope_udp_socket *scope_udp_open(struct event_base *loop, const scope_udp_options *options)
{
    scope_udp_socket *udp = open_once(loop, options);
    /* The free port that IPv4 was given may be taken in IPv6. */
    for (int i = 0; !udp && errno == EADDRINUSE && options->local.port == 0 && i < PORT_ATTEMPTS; i++)
        udp = open_once(loop, options);
    return udp;
}

void scope_udp_close(scope_udp_socket *udp)
{
    if (!udp)
        return;
    scope_udp_flush(udp);
    for (half *side = udp->halves; side < udp->halves + SCOPE_COUNT_OF(udp->halves); side++) {
        if (side->readable)
            event_free(side->readable);
        if (side->descriptor >= 0)
            close(side->descriptor);
        free(side->outgoing);
        *side = (half){.descriptor = -1};
    }
    udp->closed = true;
    if (udp->receiving)
        return;
    event_free(udp->flush_soon);
    free(udp->incoming);
    free(udp);
}

bool scope_udp_join(scope_udp_socket *udp, const scope_address *group, const scope_address *source, unsigned interface)
{
    return scope_socket_set_membership(scope_udp_descriptor(udp, group->family), group, source, interface, true);
}

bool scope_udp_leave(scope_udp_socket *udp, const scope_address *group, const scope_address *source, unsigned interface)
{
    return scope_socket_set_membership(scope_udp_descriptor(udp, group->family), group, source, interface, false);
}
