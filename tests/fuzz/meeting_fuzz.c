/* What a page can send to its host: a text message, and frames of RTP and RTCP. */
#include "apps/meeting/message.h"
#include "libsession/meeting/gate.h"
#include "libsession/stream.h"
#include "tests/fuzz/fuzz.h"

#include <stdlib.h>

/* Whatever a gate passes is one whole RTCP packet that fits a link. */
static void check_passed(__attribute__((unused)) void *context, scope_bytes feedback)
{
    scope_reader compound = scope_reader_over(feedback);
    session_rtcp part;
    if (feedback.size > SESSION_MAX_FEEDBACK || !session_rtcp_next(&compound, &part) || compound.left > 0)
        abort();
}

static void read_text(scope_bytes text)
{
    meeting_message message;
    if (meeting_message_read(text, &message) &&
        ((message.type <= MEETING_HELLO && !(message.link && message.name)) ||
         (message.type == MEETING_SAY && !message.text) || (message.type == MEETING_ASK && !message.action)))
        abort();
    json_decref(message.document);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    read_text((scope_bytes){data, size});
    session_frame frame;
    session_media_packet packet;
    if (!session_frame_read((scope_bytes){data, size}, &frame))
        return 0;
    session_gate gate = {0};
    if (session_media_packet_read(frame.medium, frame.packet, &packet))
        session_gate_note(&gate, &packet);
    for (scope_time now = SCOPE_SECOND; now <= 3 * SCOPE_SECOND; now += SCOPE_SECOND)
        session_gate_sift(&gate, frame.packet, now, check_passed, NULL);
    return 0;
}
