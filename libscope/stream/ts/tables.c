#include "libscope/stream/ts/tables.h"

#include <string.h>

enum { PID_MASK = 0x1fff, LENGTH_MASK = 0x0fff, PRIVATE_TYPE = 6 };
enum { SERVICE_TAG = 0x48, AC3_TAG = 0x6a, ENHANCED_AC3_TAG = 0x7a };

static scope_reader read_descriptors(scope_reader *reader)
{
    return scope_read_nested(reader, scope_read_u16(reader) & LENGTH_MASK);
}

/* A failed cursor if there is none. */
static scope_reader find_descriptor(scope_reader descriptors, uint8_t wanted)
{
    for (;;) {
        uint8_t tag = scope_read_u8(&descriptors);
        scope_reader found = scope_read_nested(&descriptors, scope_read_u8(&descriptors));
        if (tag == wanted || found.failed)
            return found;
    }
}

/* Number 0 points at the network's table, and is no programme. */
bool scope_ts_read_programme(scope_reader *pat, scope_ts_programme *programme)
{
    do {
        programme->number = scope_read_u16(pat);
        programme->pmt_pid = scope_read_u16(pat) & PID_MASK;
    } while (programme->number == 0 && !pat->failed);
    return !pat->failed;
}

scope_reader scope_ts_tracks_of(const scope_ts_section *pmt)
{
    scope_reader reader = scope_reader_over(pmt->body);
    scope_read_skip(&reader, 2);
    read_descriptors(&reader);
    return reader;
}

bool scope_ts_read_track(scope_reader *tracks, scope_ts_track *track)
{
    /* MPEG-1, -2 and -4 video, H.264, H.265 and H.266; MPEG audio, AAC twice, and ATSC's two kinds of AC-3. */
    static const uint8_t steady[] = {0x01, 0x02, 0x10, 0x1b, 0x24, 0x33, 0x03, 0x04, 0x0f, 0x11, 0x81, 0x87};
    track->type = scope_read_u8(tracks);
    track->pid = scope_read_u16(tracks) & PID_MASK;
    scope_reader descriptors = read_descriptors(tracks);
    track->is_steady = track->type == PRIVATE_TYPE ? !find_descriptor(descriptors, AC3_TAG).failed ||
                                                         !find_descriptor(descriptors, ENHANCED_AC3_TAG).failed
                                                   : memchr(steady, track->type, sizeof steady) != NULL;
    return !tracks->failed;
}

scope_reader scope_ts_services_of(const scope_ts_section *sdt)
{
    scope_reader reader = scope_reader_over(sdt->body);
    scope_read_skip(&reader, 3);
    return reader;
}

bool scope_ts_read_service(scope_reader *services, scope_ts_service *service)
{
    service->programme = scope_read_u16(services);
    scope_read_skip(services, 1);
    scope_reader names = find_descriptor(read_descriptors(services), SERVICE_TAG);
    scope_read_skip(&names, 1);
    service->provider = scope_read_view(&names, scope_read_u8(&names));
    service->name = scope_read_view(&names, scope_read_u8(&names));
    return !services->failed;
}
