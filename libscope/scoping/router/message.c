#include "libscope/scoping/router/message.h"

enum { VERSION = 1, TYPE_REPORT = 1, TYPE_ADVERTISEMENT = 2 };
enum { WANTS_ANSWER = 0x01 };
enum { REPORT_FROM_ROUTER = 0x02, REPORT_ENDS = 0x04, REPORT_RESUMED = 0x08, REPORT_JOINS_FOR_LINK = 0x10 };
enum { ADVERTISEMENT_KNOWN = 0x02, ADVERTISEMENT_SETTLING = 0x04, ADVERTISEMENT_FULL = 0x08 };

static void write_header(scope_writer *writer, uint8_t type, unsigned flags, uint8_t levels,
                         const scope_advert_header *header)
{
    scope_write_u8(writer, VERSION);
    scope_write_u8(writer, type);
    scope_write_u8(writer, (uint8_t)(flags | (header->wants_answer ? WANTS_ANSWER : 0)));
    scope_write_u8(writer, levels);
    scope_write_u32(writer, header->token);
    scope_write_u32(writer, header->sequence);
    scope_write_u32(writer, header->acknowledged);
    scope_write_channel(writer, &header->channel);
}

/* Returns the flags. */
static uint8_t read_header(scope_reader *reader, uint8_t type, uint8_t *levels, scope_advert_header *header)
{
    scope_reader_require(reader, scope_read_u8(reader) == VERSION);
    scope_reader_require(reader, scope_read_u8(reader) == type);
    uint8_t flags = scope_read_u8(reader);
    *levels = scope_read_u8(reader);
    header->wants_answer = flags & WANTS_ANSWER;
    header->token = scope_read_u32(reader);
    header->sequence = scope_read_u32(reader);
    header->acknowledged = scope_read_u32(reader);
    header->channel = scope_read_channel(reader);
    return flags;
}

scope_bytes scope_sharing_report_encode(const scope_sharing_report *report, uint8_t out[SCOPE_ADVERT_MAX_BYTES])
{
    scope_writer writer = scope_writer_over(out, SCOPE_ADVERT_MAX_BYTES);
    unsigned flags = (report->from_router ? REPORT_FROM_ROUTER : 0U) | (report->ends ? REPORT_ENDS : 0U) |
                     (report->resumed ? REPORT_RESUMED : 0U) | (report->joins_for_link ? REPORT_JOINS_FOR_LINK : 0U);
    write_header(&writer, TYPE_REPORT, flags, report->height, &report->header);
    scope_write_u8(&writer, (uint8_t)report->sharing);
    scope_write_zeros(&writer, 3);
    scope_write_u32(&writer, report->largest_leave);
    return scope_writer_bytes(&writer);
}

bool scope_sharing_report_decode(scope_bytes bytes, scope_sharing_report *report)
{
    scope_reader reader = scope_reader_over(bytes);
    uint8_t flags = read_header(&reader, TYPE_REPORT, &report->height, &report->header);
    report->from_router = flags & REPORT_FROM_ROUTER;
    report->ends = flags & REPORT_ENDS;
    report->resumed = flags & REPORT_RESUMED;
    report->joins_for_link = flags & REPORT_JOINS_FOR_LINK;
    uint8_t sharing = scope_read_u8(&reader);
    scope_reader_require(&reader, sharing <= SCOPE_SHARING_MANY);
    report->sharing = reader.failed ? SCOPE_SHARING_NONE : (scope_sharing)sharing;
    scope_read_skip(&reader, 3);
    report->largest_leave = scope_read_u32(&reader);
    return scope_reader_done(&reader);
}

scope_bytes scope_advertisement_encode(const scope_advertisement *advertisement, uint8_t out[SCOPE_ADVERT_MAX_BYTES])
{
    scope_writer writer = scope_writer_over(out, SCOPE_ADVERT_MAX_BYTES);
    const scope_advert_costs *costs = &advertisement->costs;
    unsigned flags = (costs->known ? ADVERTISEMENT_KNOWN : 0U) | (costs->settling ? ADVERTISEMENT_SETTLING : 0U) |
                     (advertisement->full ? ADVERTISEMENT_FULL : 0U);
    write_header(&writer, TYPE_ADVERTISEMENT, flags, costs->depth, &advertisement->header);
    scope_write_u32(&writer, costs->joiner);
    scope_write_u32(&writer, costs->member);
    return scope_writer_bytes(&writer);
}

bool scope_advertisement_decode(scope_bytes bytes, scope_advertisement *advertisement)
{
    scope_reader reader = scope_reader_over(bytes);
    uint8_t flags = read_header(&reader, TYPE_ADVERTISEMENT, &advertisement->costs.depth, &advertisement->header);
    advertisement->full = flags & ADVERTISEMENT_FULL;
    advertisement->costs.known = flags & ADVERTISEMENT_KNOWN;
    advertisement->costs.settling = flags & ADVERTISEMENT_SETTLING;
    advertisement->costs.joiner = scope_read_u32(&reader);
    advertisement->costs.member = scope_read_u32(&reader);
    return scope_reader_done(&reader);
}

bool scope_advert_costs_equal(const scope_advert_costs *a, const scope_advert_costs *b)
{
    return a->known == b->known && a->settling == b->settling && a->depth == b->depth && a->joiner == b->joiner &&
           a->member == b->member;
}
