#include "libsession/meeting/packet.h"

#include "libscope/stream/packet.h"

#include <string.h>

enum { VERSION_MASK = 0xc0, VERSION_2 = 0x80, EXTENDED = 0x10, SOURCE_COUNT = 0x0f, RTCP_COUNT = 0x1f };
enum { FIRST_RTCP_TYPE = 192, LAST_RTCP_TYPE = 223 }; /* RFC 5761 */
enum { ONE_BYTE_EXTENSIONS = 0xbede, LEVEL_ID = 1, LAST_ID = 15 };
/* A sender that states no level, as ffmpeg does not, counts as ordinary speech. */
enum { UNSTATED_LEVEL = 30 };

static const char *const names[SESSION_MEDIUM_COUNT] = {"audio", "video", "screen"};

const char *session_medium_name(session_medium medium)
{
    return names[medium];
}

bool session_medium_parse(const char *stream, session_medium *medium)
{
    for (*medium = 0; *medium < SESSION_MEDIUM_COUNT; ++*medium) {
        if (strcmp(stream, names[*medium]) == 0)
            return true;
    }
    return false;
}

bool session_frame_read(scope_bytes message, session_frame *frame)
{
    scope_reader in = scope_reader_over(message);
    uint8_t medium = scope_read_u8(&in);
    uint8_t kind = scope_read_u8(&in);
    *frame = (session_frame){medium, kind == 1, scope_read_u16(&in)};
    frame->packet = scope_read_rest(&in);
    return !in.failed && medium < SESSION_MEDIUM_COUNT && kind <= 1;
}

void session_frame_write(scope_writer *out, const session_frame *frame)
{
    scope_write_u8(out, (uint8_t)frame->medium);
    scope_write_u8(out, frame->is_feedback);
    scope_write_u16(out, frame->sender);
    scope_write_bytes(out, frame->packet.data, frame->packet.size);
}

bool session_rtcp_next(scope_reader *compound, session_rtcp *part)
{
    if (compound->left == 0)
        return false;
    const uint8_t *start = compound->next;
    uint8_t first = scope_read_u8(compound);
    part->count = first & RTCP_COUNT;
    part->type = scope_read_u8(compound);
    part->body = scope_read_nested(compound, (size_t)4 * scope_read_u16(compound));
    part->whole = (scope_bytes){start, 4 + part->body.left};
    scope_reader_require(compound, (first & VERSION_MASK) == VERSION_2 && !part->body.failed);
    return !compound->failed;
}

static unsigned read_level(scope_bytes rtp)
{
    scope_reader in = scope_reader_over(rtp);
    uint8_t first = scope_read_u8(&in);
    scope_read_skip(&in, SCOPE_RTP_HEADER_SIZE - 1 + (size_t)4 * (first & SOURCE_COUNT));
    if (!(first & EXTENDED) || scope_read_u16(&in) != ONE_BYTE_EXTENSIONS)
        return UNSTATED_LEVEL;
    scope_reader elements = scope_read_nested(&in, (size_t)4 * scope_read_u16(&in));
    while (elements.left > 0 && !elements.failed) {
        unsigned head = scope_read_u8(&elements);
        if (head >> 4 == LEVEL_ID)
            return scope_read_u8(&elements) & SESSION_SILENCE;
        if (head >> 4 == LAST_ID)
            break;
        scope_read_skip(&elements, head == 0 ? 0 : (head & 0x0f) + 1);
    }
    return UNSTATED_LEVEL;
}

/* RFC 7741, 4.2 and 4.3. */
static bool starts_key_frame(scope_bytes payload)
{
    enum { HAS_EXTENSION = 0x80, START = 0x10, PARTITION = 0x07 };
    enum { HAS_PICTURE_ID = 0x80, HAS_BASE_INDEX = 0x40, HAS_LAYER_OR_KEY_INDEX = 0x30, LONG_ID = 0x80, INTER = 0x01 };
    scope_reader in = scope_reader_over(payload);
    uint8_t first = scope_read_u8(&in);
    uint8_t extension = first & HAS_EXTENSION ? scope_read_u8(&in) : 0;
    if (extension & HAS_PICTURE_ID && scope_read_u8(&in) & LONG_ID)
        scope_read_skip(&in, 1);
    if (extension & HAS_BASE_INDEX)
        scope_read_skip(&in, 1);
    if (extension & HAS_LAYER_OR_KEY_INDEX)
        scope_read_skip(&in, 1);
    bool is_inter = scope_read_u8(&in) & INTER;
    return !in.failed && (first & (START | PARTITION)) == START && !is_inter;
}

static bool read_rtcp(scope_bytes bytes, session_media_packet *packet)
{
    scope_reader compound = scope_reader_over(bytes);
    *packet = (session_media_packet){.is_rtcp = true};
    for (session_rtcp part; session_rtcp_next(&compound, &part);) {
        packet->is_goodbye |= part.type == SESSION_RTCP_GOODBYE;
        if (part.type == SESSION_RTCP_SENDER_REPORT)
            packet->ssrc = scope_read_u32(&part.body);
    }
    return !compound.failed;
}

bool session_media_packet_read(session_medium medium, scope_bytes bytes, session_media_packet *packet)
{
    if (bytes.size > 1 && bytes.data[1] >= FIRST_RTCP_TYPE && bytes.data[1] <= LAST_RTCP_TYPE)
        return read_rtcp(bytes, packet);
    scope_rtp_packet rtp;
    if (!scope_rtp_decode(bytes, &rtp))
        return false;
    *packet = (session_media_packet){.ssrc = rtp.ssrc, .sequence = rtp.sequence};
    if (medium == SESSION_AUDIO)
        packet->level = read_level(bytes);
    else
        packet->starts_key_frame = starts_key_frame(rtp.payload);
    return true;
}
