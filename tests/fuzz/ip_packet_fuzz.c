/* The IP header codec and what is built on it: PIM's decoder, and the unfolding of offloaded packets. */

#include "apps/router/forward/private.h"
#include "libscope/base/checksum.h"
#include "libscope/base/memory.h"
#include "libscope/routing/pim_message.h"
#include "tests/fuzz/fuzz.h"

#include <assert.h>

static void check_datagram(void *context, const forward_report *report, scope_bytes bytes)
{
    (void)report;
    const scope_bytes *input = context;
    scope_ip_packet packet;
    assert(bytes.data == input->data || bytes.size == 0 || scope_ip_decode(bytes, &packet));
}

/* A fuzzer cannot guess IPv4's header checksum. */
static void mend_checksum(uint8_t *bytes, size_t size)
{
    size_t header_size = size > 0 && bytes[0] >> 4 == 4 ? (bytes[0] & 0xfU) * 4 : 0;
    scope_writer header = {bytes, size, size};
    if (header_size < 20 || header_size > size)
        return;
    scope_writer_patch_u16(&header, 10, 0);
    scope_writer_patch_u16(&header, 10, scope_checksum((scope_bytes){bytes, header_size}));
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    uint8_t *copy = scope_duplicate(data, size);
    scope_bytes input = {copy, size};
    mend_checksum(copy, size);
    scope_ip_packet packet, again;
    if (scope_ip_decode(input, &packet)) {
        static uint8_t buffer[FORWARD_MAX_PACKET];
        scope_writer writer = scope_writer_over(buffer, sizeof buffer);
        scope_ip_encode(&writer, &packet);
        assert(writer.failed || packet.protocol == 0 ||
               (scope_ip_decode(scope_writer_bytes(&writer), &again) && again.payload.size == packet.payload.size));
        scope_pim_message message;
        assert(!scope_pim_decode(&packet, &message) || message.type < 16);
        forward_unfold(input, packet.ttl, &(forward_report){0}, check_datagram, &input);
    }
    free(copy);
    return 0;
}
