#include "libscope/stream/ts/checks.h"

#include "libscope/base/memory.h"
#include "libscope/stream/ts/tables.h"

#include <string.h>

#define TABLE_INTERVAL (500 * SCOPE_MILLISECOND)
#define TRACK_INTERVAL (5 * SCOPE_SECOND)
/* A pause of the whole stream counts for no more than this. It is silence, or a reader that was held up, and no fault
 * of one table or track. */
#define LONGEST_PAUSE (100 * SCOPE_MILLISECOND)
#define REVIEW_INTERVAL (20 * SCOPE_MILLISECOND)

enum { SYNCS_TO_LOSE = 2, SYNCS_TO_REGAIN = 5 };
/* What is kept of each PID, above its last counter. HEARD is since the last review. */
enum { KNOWN = 0x10, REPEATED = 0x20, HEARD = 0x40, HAS_TABLES = 0x80 };

typedef struct track {
    uint16_t pid;
    scope_time heard_at;
} track;

typedef struct programme {
    scope_ts_programme listed;
    scope_time heard_at;
    track tracks[SCOPE_TS_MAX_TRACKS];
    size_t track_count;
    scope_ts_gatherer pmt; /* of those that share a PID, the first gathers for all */
} programme;

struct scope_ts_checks {
    scope_ts_findings *findings;
    scope_time arrival;
    scope_time clock; /* runs while the stream does */
    scope_time review_at;
    unsigned bad_syncs;  /* in a row */
    unsigned syncs_owed; /* before the stream is in sync again */
    scope_time pat_at;
    uint32_t pat_crc; /* of its first section */
    programme *programmes;
    size_t programme_count;
    size_t programme_capacity;
    scope_ts_gatherer pat;
    scope_ts_gatherer sdt;
    uint8_t pids[SCOPE_TS_PID_COUNT];
};

const char *scope_ts_check_name(scope_ts_check check)
{
    static const char *const names[] = {"sync_loss", "sync_byte", "pat", "continuity", "repeat", "pmt", "pid"};
    return names[check];
}

scope_ts_checks *scope_ts_checks_new(scope_ts_findings *findings)
{
    scope_ts_checks *checks = SCOPE_NEW(scope_ts_checks);
    checks->findings = findings;
    checks->pids[SCOPE_TS_PAT_PID] = checks->pids[SCOPE_TS_SDT_PID] = HAS_TABLES;
    return checks;
}

void scope_ts_checks_free(scope_ts_checks *checks)
{
    if (checks)
        free(checks->programmes);
    free(checks);
}

/* Tables */

static programme *find_programme(const scope_ts_checks *checks, uint16_t number)
{
    for (size_t i = 0; i < checks->programme_count; i++)
        if (checks->programmes[i].listed.number == number)
            return &checks->programmes[i];
    return NULL;
}

static void add_programme(scope_ts_checks *checks, scope_ts_programme listed)
{
    checks->programmes =
        scope_reserve(checks->programmes, &checks->programme_capacity, checks->programme_count + 1, sizeof(programme));
    checks->programmes[checks->programme_count++] = (programme){listed, checks->clock};
    checks->pids[listed.pmt_pid] |= HAS_TABLES;
}

/* A sender that starts again may list other programmes under the same version, so the contents are compared. */
static void read_pat(void *context, const scope_ts_section *section)
{
    scope_ts_checks *checks = context;
    if (section->table != SCOPE_TS_PAT) {
        checks->findings->errors[SCOPE_TS_CHECK_PAT]++;
        return;
    }
    checks->pat_at = checks->clock;
    if (section->number == 0) {
        uint32_t crc = scope_ts_crc(section->body) ^ section->version;
        checks->programme_count = crc == checks->pat_crc ? checks->programme_count : 0;
        checks->pat_crc = crc;
    }
    scope_reader reader = scope_reader_over(section->body);
    for (scope_ts_programme listed; scope_ts_read_programme(&reader, &listed);)
        if (checks->programme_count < SCOPE_TS_MAX_PROGRAMMES && !find_programme(checks, listed.number))
            add_programme(checks, listed);
    checks->findings->programmes = (unsigned)checks->programme_count;
}

static void read_pmt(void *context, const scope_ts_section *section)
{
    scope_ts_checks *checks = context;
    programme *found = find_programme(checks, section->subject);
    if (section->table != SCOPE_TS_PMT || !found || found->listed.pmt_pid != section->pid)
        return;
    found->heard_at = checks->clock;
    size_t count = 0;
    scope_reader reader = scope_ts_tracks_of(section);
    for (scope_ts_track listed; count < SCOPE_TS_MAX_TRACKS && scope_ts_read_track(&reader, &listed);) {
        if (listed.is_steady && (count >= found->track_count || found->tracks[count].pid != listed.pid))
            found->tracks[count] = (track){listed.pid, checks->clock};
        count += listed.is_steady;
    }
    found->track_count = count;
}

static scope_dvb_text text_of(scope_bytes bytes)
{
    scope_dvb_text text = {(uint8_t)bytes.size};
    memcpy(text.bytes, bytes.data, text.size);
    return text;
}

static void read_sdt(void *context, const scope_ts_section *section)
{
    scope_ts_checks *checks = context;
    scope_reader reader = scope_ts_services_of(section);
    for (scope_ts_service service; section->table == SCOPE_TS_SDT && scope_ts_read_service(&reader, &service);) {
        if (checks->programme_count > 0 && service.programme != checks->programmes[0].listed.number)
            continue;
        checks->findings->name = text_of(service.name);
        checks->findings->provider = text_of(service.provider);
        return;
    }
}

static void take_tables(scope_ts_checks *checks, const scope_ts_packet *packet)
{
    if (packet->pid == SCOPE_TS_PAT_PID) {
        checks->findings->errors[SCOPE_TS_CHECK_PAT] += packet->is_scrambled;
        scope_ts_gatherer_take(&checks->pat, packet, read_pat, checks);
        return;
    }
    for (size_t i = 0; i < checks->programme_count; i++) {
        if (checks->programmes[i].listed.pmt_pid == packet->pid) {
            checks->findings->errors[SCOPE_TS_CHECK_PMT] += packet->is_scrambled;
            scope_ts_gatherer_take(&checks->programmes[i].pmt, packet, read_pmt, checks);
            return;
        }
    }
    if (packet->pid == SCOPE_TS_SDT_PID)
        scope_ts_gatherer_take(&checks->sdt, packet, read_sdt, checks);
}

/* What stays away */

static void expect(const scope_ts_checks *checks, scope_time *heard_at, scope_duration interval, scope_ts_check check)
{
    if (checks->clock - *heard_at <= interval)
        return;
    checks->findings->errors[check]++;
    *heard_at = checks->clock;
}

static void review(scope_ts_checks *checks)
{
    checks->review_at = checks->clock + REVIEW_INTERVAL;
    expect(checks, &checks->pat_at, TABLE_INTERVAL, SCOPE_TS_CHECK_PAT);
    for (size_t i = 0; i < checks->programme_count; i++) {
        programme *each = &checks->programmes[i];
        expect(checks, &each->heard_at, TABLE_INTERVAL, SCOPE_TS_CHECK_PMT);
        for (track *one = each->tracks; one < each->tracks + each->track_count; one++) {
            one->heard_at = checks->pids[one->pid] & HEARD ? checks->clock : one->heard_at;
            expect(checks, &one->heard_at, TRACK_INTERVAL, SCOPE_TS_CHECK_PID);
        }
    }
    /* Only now, because programmes may share a track. */
    for (size_t i = 0; i < checks->programme_count; i++)
        for (size_t j = 0; j < checks->programmes[i].track_count; j++)
            checks->pids[checks->programmes[i].tracks[j].pid] &= (uint8_t)~HEARD;
}

/* Packets */

static void lose_sync(scope_ts_checks *checks)
{
    checks->findings->errors[SCOPE_TS_CHECK_SYNC_LOSS] += checks->syncs_owed == 0;
    checks->syncs_owed = SYNCS_TO_REGAIN;
}

static bool check_sync(scope_ts_checks *checks, const scope_ts_packet *packet)
{
    if (packet->has_sync) {
        checks->bad_syncs = 0;
        checks->syncs_owed -= checks->syncs_owed > 0;
        return true;
    }
    checks->findings->errors[SCOPE_TS_CHECK_SYNC_BYTE]++;
    if (++checks->bad_syncs >= SYNCS_TO_LOSE)
        lose_sync(checks);
    return false;
}

/* False for a packet that only repeats the last. */
static bool check_continuity(scope_ts_checks *checks, const scope_ts_packet *packet)
{
    uint8_t last = checks->pids[packet->pid];
    unsigned step = (unsigned)(packet->counter - last) & SCOPE_TS_COUNTER_MASK;
    bool follows = (last & KNOWN) && !packet->is_discontinuous;
    bool repeats = follows && step == 0 && packet->has_payload;
    if (follows && step > 1)
        checks->findings->errors[SCOPE_TS_CHECK_CONTINUITY]++;
    if (repeats && (last & REPEATED))
        checks->findings->errors[SCOPE_TS_CHECK_REPEAT]++;
    checks->pids[packet->pid] =
        (uint8_t)((last & HAS_TABLES) | HEARD | KNOWN | (repeats ? REPEATED : 0) | packet->counter);
    return !repeats;
}

void scope_ts_checks_take(scope_ts_checks *checks, const scope_stream_packet *datagram, scope_time now)
{
    checks->clock += SCOPE_MAX(0, SCOPE_MIN(now - checks->arrival, LONGEST_PAUSE));
    checks->arrival = now;
    if (!datagram->is_ts)
        lose_sync(checks);
    scope_ts_packet packet;
    for (scope_ts_walk walk = scope_ts_walk_over(datagram); scope_ts_walk_next(&walk, &packet);) {
        if (!check_sync(checks, &packet) || packet.pid == SCOPE_TS_NULL_PID)
            continue;
        /* A sender whose counter stands still has its tables read all the same. */
        bool is_new = check_continuity(checks, &packet) || packet.starts_unit;
        if (is_new && (checks->pids[packet.pid] & HAS_TABLES))
            take_tables(checks, &packet);
    }
    if (checks->clock >= checks->review_at)
        review(checks);
}
