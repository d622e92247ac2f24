/* The decoders of end-to-end scoping, and the RTP meter. What decodes must encode to something that decodes. */
#include "libscope/scoping/message.h"
#include "libscope/scoping/meter.h"
#include "tests/fuzz/fuzz.h"

#include <stdlib.h>

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    scope_bytes bytes = {data, size};
    uint8_t buffer[SCOPE_MESSAGE_MAX_SIZE];
    scope_writer writer = scope_writer_over(buffer, sizeof buffer);
    scope_request request;
    scope_status status;
    scope_view_piece piece;
    if (scope_request_decode(bytes, &request)) {
        scope_request_encode(&writer, &request);
        if (!scope_request_decode(scope_writer_bytes(&writer), &request))
            abort();
    } else if (scope_status_decode(bytes, &status)) {
        scope_status_encode(&writer, &status);
        if (!scope_status_decode(scope_writer_bytes(&writer), &status))
            abort();
    } else if (scope_view_piece_decode(bytes, &piece)) {
        for (scope_reader records = scope_reader_over(piece.records); records.left > 0 && !records.failed;)
            scope_view_read_record(&records, piece.channel.source.family);
    }

    scope_meter meter = {0};
    scope_time now = 0;
    for (scope_reader packets = scope_reader_over(bytes); packets.left > 0 && !packets.failed; now += 300000) {
        scope_stream_packet packet = scope_stream_parse(scope_read_view(&packets, scope_read_u8(&packets)));
        scope_meter_take(&meter, &packet, now);
        scope_meter_step(&meter);
        scope_quality quality = scope_meter_read(&meter);
        if (quality.lost > quality.expected)
            abort();
    }
    return 0;
}
