#include "libscope/stream/parser.h"

/* So many sync bytes in a row do not come by chance. */
enum { CONVINCING_SYNCS = 4 };

static bool goes_on(const scope_stream_parser *parser, scope_bytes datagram)
{
    scope_reader reader = scope_reader_over(datagram);
    scope_read_skip(&reader, (SCOPE_TS_PACKET_SIZE - parser->carried) % SCOPE_TS_PACKET_SIZE);
    return parser->is_ragged && (reader.left == 0 || scope_ts_is_in_step(scope_read_rest(&reader)));
}

/* Moves the reader to the first packet's start. */
static bool find_step(scope_reader *reader)
{
    size_t span = (size_t)(CONVINCING_SYNCS - 1) * SCOPE_TS_PACKET_SIZE;
    for (size_t offset = 0; offset < SCOPE_TS_PACKET_SIZE && offset + span < reader->left; offset++) {
        size_t at = offset;
        while (at < reader->left && reader->next[at] == SCOPE_TS_SYNC)
            at += SCOPE_TS_PACKET_SIZE;
        if (at >= reader->left) {
            scope_read_skip(reader, offset);
            return true;
        }
    }
    return false;
}

static void carry(scope_stream_parser *parser, scope_reader *reader)
{
    size_t size = SCOPE_MIN(reader->left, SCOPE_TS_PACKET_SIZE - parser->carried);
    scope_read_bytes(reader, parser->carry + parser->carried, size);
    parser->carried += size;
}

static scope_stream_packet cut(scope_stream_parser *parser, scope_bytes datagram, scope_reader *reader)
{
    scope_stream_packet packet = {.datagram = datagram, .playable = datagram, .is_ts = true};
    if (parser->carried > 0)
        carry(parser, reader);
    if (parser->carried == SCOPE_TS_PACKET_SIZE) {
        scope_writer joined = scope_writer_over(parser->joined, sizeof parser->joined);
        scope_write_bytes(&joined, parser->carry, parser->carried);
        packet.ts_joined = scope_writer_bytes(&joined);
        parser->carried = 0;
    }
    packet.ts = scope_read_view(reader, reader->left - reader->left % SCOPE_TS_PACKET_SIZE);
    carry(parser, reader);
    return packet;
}

scope_stream_packet scope_stream_parser_take(scope_stream_parser *parser, scope_bytes datagram)
{
    scope_stream_packet packet = scope_stream_parse(datagram);
    scope_reader reader = scope_reader_over(datagram);
    if (packet.is_rtcp)
        return packet;
    if (!goes_on(parser, datagram)) {
        bool may_be_ragged = !packet.is_ts && (parser->is_ragged || !packet.is_rtp);
        parser->carried = 0;
        parser->is_ragged = may_be_ragged && find_step(&reader);
    }
    return parser->is_ragged ? cut(parser, datagram, &reader) : packet;
}
