#include "libscope/scoping/message.h"

enum { STATUS_TYPE = 16 };
enum { FULL_VIEW = 1, TENTATIVE = 2, RETRACED = 4, FORKED = 8 };
enum { PUSHED = 1, PROVISIONAL = 2, RETRACE = 4, RETRY = 8, HAS_BRANCH = 16, HAS_VIEW = 32, REPAIRS = 64 };

#define DOUBTFUL UINT32_C(0x80000000)

static unsigned flag(bool set, unsigned bit)
{
    return set ? bit : 0;
}

/* A byte that must be at most `most`; 0 if it is not. */
static unsigned read_bounded(scope_reader *reader, unsigned most)
{
    uint8_t value = scope_read_u8(reader);
    scope_reader_require(reader, value <= most);
    return value <= most ? value : 0;
}

/* Requests */

static void write_report(scope_writer *writer, const scope_join_report *report)
{
    scope_write_channel(writer, &report->channel);
    scope_write_u32(writer, report->tag);
    scope_write_u32(writer, report->join_id);
    scope_write_u8(writer, (uint8_t)report->intent);
    scope_write_u8(writer, (uint8_t)(flag(report->full_view, FULL_VIEW) | flag(report->tentative, TENTATIVE) |
                                     flag(report->retraced, RETRACED) | flag(report->forked, FORKED)));
    scope_write_u32(writer, report->thresholds.join);
    scope_write_u32(writer, report->thresholds.leave);
    scope_write_path(writer, &report->path);
}

static void read_report(scope_reader *reader, scope_join_report *report)
{
    report->channel = scope_read_channel(reader);
    report->tag = scope_read_u32(reader);
    report->join_id = scope_read_u32(reader);
    report->intent = read_bounded(reader, SCOPE_INTENT_WATCH);
    uint8_t flags = scope_read_u8(reader);
    report->full_view = flags & FULL_VIEW;
    report->tentative = flags & TENTATIVE;
    report->retraced = flags & RETRACED;
    report->forked = flags & FORKED;
    report->thresholds.join = scope_read_u32(reader);
    report->thresholds.leave = scope_read_u32(reader);
    scope_reader_require(reader, report->thresholds.join <= report->thresholds.leave);
    scope_read_path(reader, &report->path);
}

static void write_quality(scope_writer *writer, const scope_quality *quality)
{
    if (!quality->expected && !quality->delay_us)
        return;
    scope_write_u32(writer, quality->expected);
    scope_write_u32(writer, quality->lost);
    scope_write_u32(writer, quality->jitter_us);
    scope_write_u32(writer, quality->delay_us);
}

static void read_quality(scope_reader *reader, scope_quality *quality)
{
    *quality = (scope_quality){0};
    if (reader->left == 0)
        return;
    quality->expected = scope_read_u32(reader);
    quality->lost = scope_read_u32(reader);
    quality->jitter_us = scope_read_u32(reader);
    quality->delay_us = scope_read_u32(reader);
    scope_reader_require(reader, quality->lost <= quality->expected);
}

static void write_fetch(scope_writer *writer, const scope_fetch *fetch)
{
    scope_write_u32(writer, fetch->number);
    scope_write_u8(writer, (uint8_t)fetch->count);
    for (unsigned i = 0; i < fetch->count; i++)
        scope_write_u32(writer, fetch->pieces[i]);
}

static void read_fetch(scope_reader *reader, scope_fetch *fetch)
{
    fetch->number = scope_read_u32(reader);
    fetch->count = read_bounded(reader, SCOPE_FETCH_MAX_PIECES);
    for (unsigned i = 0; i < fetch->count; i++)
        fetch->pieces[i] = scope_read_u32(reader);
}

void scope_request_encode(scope_writer *writer, const scope_request *request)
{
    scope_write_u8(writer, (uint8_t)request->type);
    scope_write_u16(writer, request->sequence);
    switch (request->type) {
    case SCOPE_REQUEST_REPORT:
        write_report(writer, &request->report);
        break;
    case SCOPE_REQUEST_REFRESH:
        scope_write_u16(writer, request->heard);
        write_quality(writer, &request->quality);
        break;
    case SCOPE_REQUEST_ACKNOWLEDGE:
        scope_write_u16(writer, request->heard);
        break;
    case SCOPE_REQUEST_LEAVE:
        scope_write_u8(writer, (uint8_t)request->reason);
        scope_write_u32(writer, request->mhc);
        break;
    case SCOPE_REQUEST_FETCH:
        write_fetch(writer, &request->fetch);
        break;
    }
}

bool scope_request_decode(scope_bytes bytes, scope_request *request)
{
    scope_reader reader = scope_reader_over(bytes);
    request->type = scope_read_u8(&reader);
    request->sequence = scope_read_u16(&reader);
    switch (request->type) {
    case SCOPE_REQUEST_REPORT:
        read_report(&reader, &request->report);
        break;
    case SCOPE_REQUEST_REFRESH:
        request->heard = scope_read_u16(&reader);
        read_quality(&reader, &request->quality);
        break;
    case SCOPE_REQUEST_ACKNOWLEDGE:
        request->heard = scope_read_u16(&reader);
        break;
    case SCOPE_REQUEST_LEAVE:
        request->reason = read_bounded(&reader, SCOPE_REASON_LAYER);
        request->mhc = scope_read_u32(&reader);
        break;
    case SCOPE_REQUEST_FETCH:
        read_fetch(&reader, &request->fetch);
        break;
    default:
        return false;
    }
    return scope_reader_done(&reader);
}

/* Statuses */

static void write_branch(scope_writer *writer, const scope_branch *branch)
{
    scope_write_u8(writer, (uint8_t)branch->length);
    for (unsigned i = 0; i < branch->length; i++) {
        scope_write_u32(writer, branch->links[i].others);
        scope_write_u32(writer, branch->links[i].cost | flag(branch->links[i].doubtful, DOUBTFUL));
    }
}

static void read_branch(scope_reader *reader, scope_branch *branch)
{
    branch->length = read_bounded(reader, SCOPE_PATH_MAX_LINKS);
    for (unsigned i = 0; i < branch->length; i++) {
        uint32_t others = scope_read_u32(reader);
        uint32_t cost = scope_read_u32(reader);
        branch->links[i] = (scope_branch_link){others, cost & ~DOUBTFUL, cost & DOUBTFUL};
        scope_reader_require(reader, branch->links[i].cost <= SCOPE_MAX_LINK_COST);
    }
}

void scope_status_encode(scope_writer *writer, const scope_status *status)
{
    scope_write_u8(writer, STATUS_TYPE);
    scope_write_u16(writer, status->sequence);
    scope_write_u16(writer, status->serial);
    scope_write_u8(writer, (uint8_t)status->standing);
    scope_write_u8(writer, (uint8_t)(flag(status->pushed, PUSHED) | flag(status->provisional, PROVISIONAL) |
                                     flag(status->retrace, RETRACE) | flag(status->retry, RETRY) |
                                     flag(status->has_branch, HAS_BRANCH) | flag(status->has_view, HAS_VIEW) |
                                     flag(status->repairs, REPAIRS)));
    scope_write_u32(writer, (uint32_t)(status->interval / SCOPE_MILLISECOND));
    if (status->has_branch)
        write_branch(writer, &status->branch);
    if (status->has_view) {
        scope_view_write_position(writer, &status->view);
        scope_write_address(writer, &status->seen_as);
    }
}

bool scope_status_decode(scope_bytes bytes, scope_status *status)
{
    scope_reader reader = scope_reader_over(bytes);
    scope_reader_require(&reader, scope_read_u8(&reader) == STATUS_TYPE);
    status->sequence = scope_read_u16(&reader);
    status->serial = scope_read_u16(&reader);
    status->standing = read_bounded(&reader, SCOPE_STANDING_VIEW_TOO_LARGE);
    uint8_t flags = scope_read_u8(&reader);
    status->pushed = flags & PUSHED;
    status->provisional = flags & PROVISIONAL;
    status->retrace = flags & RETRACE;
    status->retry = flags & RETRY;
    status->has_branch = flags & HAS_BRANCH;
    status->has_view = flags & HAS_VIEW;
    status->repairs = flags & REPAIRS;
    status->interval = scope_read_u32(&reader) * SCOPE_MILLISECOND;
    scope_reader_require(&reader, status->interval > 0);
    if (status->has_branch)
        read_branch(&reader, &status->branch);
    if (status->has_view) {
        status->view = scope_view_read_position(&reader);
        status->seen_as = scope_read_address(&reader);
    }
    return scope_reader_done(&reader);
}
