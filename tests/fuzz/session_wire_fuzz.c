/* The parsers of closed sessions. The input is tried as each kind of body; what one accepts must be written back to
 * bytes that it accepts again, and that are then written the same. */
#include "libsession/keys/data.h"
#include "libsession/wire/hop.h"
#include "libsession/wire/link.h"
#include "tests/fuzz/fuzz.h"

#include <assert.h>
#include <string.h>

/* Reads a body and writes it again. */
typedef bool codec(scope_bytes body, scope_writer *out);

#define CODEC(name, type, read, write) \
    static bool name(scope_bytes body, scope_writer *out) \
    { \
        type message; \
        if (!read(body, &message)) \
            return false; \
        write(out, &message); \
        return true; \
    }

CODEC(hello, session_hello, session_hello_read, session_hello_write)
CODEC(registration, session_registration, session_registration_read, session_registration_write)
CODEC(confirmation, session_confirmation, session_confirmation_read, session_confirmation_write)
CODEC(subgroup, session_subgroup, session_subgroup_read, session_subgroup_write)
CODEC(beacon, session_beacon, session_beacon_read, session_beacon_write)
CODEC(forbid, scope_address, session_forbid_read, session_forbid_write)
CODEC(notice, session_notice, session_notice_read, session_notice_write)
CODEC(link_message, session_link_message, session_link_decode, session_link_encode)

static void check(codec *rewrite, scope_bytes body)
{
    uint8_t buffers[2][SESSION_MAX_DATAGRAM];
    scope_writer first = scope_writer_over(buffers[0], sizeof buffers[0]);
    scope_writer second = scope_writer_over(buffers[1], sizeof buffers[1]);
    if (!rewrite(body, &first))
        return;
    bool accepted = rewrite(scope_writer_bytes(&first), &second);
    assert(accepted && first.size == body.size && second.size == body.size);
    assert(memcmp(buffers[0], buffers[1], body.size) == 0);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static codec *const codecs[] = {hello, registration, confirmation, subgroup, beacon, forbid, notice, link_message};
    scope_bytes input = {data, SCOPE_MIN(size, (size_t)SESSION_MAX_DATAGRAM)};
    for (size_t i = 0; i < SCOPE_COUNT_OF(codecs); i++)
        check(codecs[i], input);

    session_packet packet;
    session_data sealed;
    session_id id;
    if (session_packet_read(input, &packet))
        assert(session_packet_peek(input, &id) && session_id_equal(&id, &packet.id));
    if (session_data_read(input, &sealed))
        assert(sealed.sealed.size - SCOPE_TAG_SIZE + session_data_overhead(sealed.is_signed) == input.size);
    return 0;
}
