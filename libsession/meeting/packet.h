/* What a meeting's host needs to know of a packet of sound or pictures, and the frame that carries one to a page. */
#pragma once

#include "libscope/base/cursor.h"

typedef enum session_medium { SESSION_AUDIO, SESSION_VIDEO, SESSION_SCREEN, SESSION_MEDIUM_COUNT } session_medium;

enum { SESSION_FRAME_HEADER_SIZE = 4, SESSION_SILENCE = 127 };

/* The name of its stream. */
const char *session_medium_name(session_medium medium);
SCOPE_MUST_CHECK bool session_medium_parse(const char *stream, session_medium *medium);

typedef struct session_frame {
    session_medium medium;
    bool is_feedback;
    uint16_t sender; /* 0: the page's own stream */
    scope_bytes packet;
} session_frame;

SCOPE_MUST_CHECK bool session_frame_read(scope_bytes message, session_frame *frame);
void session_frame_write(scope_writer *out, const session_frame *frame);

typedef struct session_media_packet {
    bool is_rtcp;
    bool is_goodbye;
    uint32_t ssrc;
    uint16_t sequence;
    unsigned level; /* of sound, in dB below the loudest (RFC 6464) */
    bool starts_key_frame;
} session_media_packet;

/* False unless it is RTP or RTCP. */
SCOPE_MUST_CHECK bool session_media_packet_read(session_medium medium, scope_bytes bytes, session_media_packet *packet);

typedef enum session_rtcp_type {
    SESSION_RTCP_SENDER_REPORT = 200,
    SESSION_RTCP_RECEIVER_REPORT,
    SESSION_RTCP_GOODBYE = 203,
    SESSION_RTCP_TRANSPORT_FEEDBACK = 205,
    SESSION_RTCP_PAYLOAD_FEEDBACK,
} session_rtcp_type;

typedef struct session_rtcp {
    uint8_t type;
    uint8_t count; /* of reports; or the format of feedback */
    scope_bytes whole;
    scope_reader body;
} session_rtcp;

/* The next part of a compound packet. False at its end, and at a malformed part, which fails the reader. */
bool session_rtcp_next(scope_reader *compound, session_rtcp *part);
