/* The reporter's talk with the server: dialing, a window of numbered changes, and counters when they are asked for. */
#include "libscope/scoping/reports/private.h"

#include "libscope/base/memory.h"
#include "libscope/base/retry.h"

#include <string.h>

/* A restarted server answers a sign of life with a reset, so this is how soon it is noticed. */
#define SIGN_OF_LIFE SCOPE_SECOND
#define SHORTEST_WAIT (40 * SCOPE_MILLISECOND)
#define PATIENCE (5 * SCOPE_SECOND)
#define REST_AFTER_REFUSAL (3 * SCOPE_SECOND)
#define REFUSAL_INTERVAL (50 * SCOPE_MILLISECOND)

enum { MOST_REPEATS = 8 }; /* by then the wait is at its longest */

scope_reporter_settings scope_reporter_defaults(void)
{
    return (scope_reporter_settings){.settling_time = 4 * SCOPE_SECOND, .retrace_interval = 20 * SCOPE_SECOND};
}

scope_reporter *scope_reporter_new(const scope_reporter_settings *settings, const scope_reporter_callbacks *callbacks,
                                   const scope_identity *identity, scope_random *random, scope_time now)
{
    scope_reporter *reporter = SCOPE_NEW(scope_reporter);
    reporter->settings = *settings;
    reporter->callbacks = *callbacks;
    reporter->identity = identity;
    reporter->random = random;
    reporter->now = reporter->dial_due = reporter->answered_at = now;
    reporter->settled_at = now + settings->settling_time;
    reporter->trace_due = SCOPE_NEVER;
    SCOPE_MAP_INIT(&reporter->entries, reporter_entry, key, random);
    return reporter;
}

void scope_reporter_free(scope_reporter *reporter)
{
    if (!reporter)
        return;
    scope_reporter_free_entries(reporter);
    scope_secret_erase(reporter, sizeof *reporter);
    free(reporter);
}

scope_reporter_status scope_reporter_describe(const scope_reporter *reporter)
{
    scope_reporter_status status = reporter->status;
    status.unsent = reporter->changed.count;
    return status;
}

const char *scope_reporter_state_name(scope_reporter_state state)
{
    static const char *const names[] = {"dialing",  "reporting",   "unanswered",  "over-quota",
                                        "unlisted", "key-changed", "server-full", "server-key-changed"};
    return names[state];
}

static void enter_state(scope_reporter *reporter, scope_reporter_state state)
{
    bool news = state != reporter->status.state;
    reporter->status.state = state;
    if (news && reporter->callbacks.state_changed)
        reporter->callbacks.state_changed(reporter->callbacks.context, state);
}

/* Notes: what a person may ask about, and no tree needs */

scope_result scope_reporter_tell_refusal(scope_reporter *reporter, const scope_refusal *refusal, scope_time now)
{
    if (!scope_address_is_multicast(&refusal->group))
        return SCOPE_INVALID;
    if (reporter->seal.id == 0)
        return SCOPE_OK;
    if (reporter->refusal_count == REPORTER_REFUSALS ||
        !scope_rate_allow(&reporter->refusal_rate, REFUSAL_INTERVAL, REPORTER_REFUSALS, now))
        return SCOPE_FULL;
    reporter->refusals[reporter->refusal_count++] = *refusal;
    return SCOPE_OK;
}

void scope_reporter_set_addresses(scope_reporter *reporter, const scope_router_addresses *addresses)
{
    reporter->owes_addresses |=
        addresses->count != reporter->addresses.count ||
        memcmp(addresses->items, reporter->addresses.items, addresses->count * sizeof *addresses->items) != 0;
    reporter->addresses = *addresses;
}

static bool has_notes(const scope_reporter *reporter)
{
    return reporter->owes_addresses || reporter->refusal_count > 0;
}

/* Sending */

static void send_sealed(scope_reporter *reporter, scope_bytes plain)
{
    uint8_t buffer[SCOPE_REPORT_MAX_SIZE + SCOPE_SEAL_OVERHEAD];
    scope_writer sealed = scope_writer_over(buffer, sizeof buffer);
    scope_seal_write(&reporter->seal, &sealed, plain);
    reporter->callbacks.send(reporter->callbacks.context, scope_writer_bytes(&sealed));
}

/* False, with nothing written, if the record must wait for the next datagram. */
static bool add_record(scope_writer *writer, const scope_report_record *record)
{
    enum { HEAD_SIZE = 5 };
    scope_writer before = *writer;
    scope_report_record_write(writer, record);
    if (before.size == HEAD_SIZE || (!writer->failed && writer->size <= SCOPE_REPORT_USUAL_SIZE))
        return true;
    *writer = before;
    return false;
}

static void write_notes(scope_reporter *reporter, scope_writer *writer)
{
    if (reporter->owes_addresses)
        reporter->owes_addresses =
            !add_record(writer, &(scope_report_record){SCOPE_REPORTED_ADDRESSES, .addresses = reporter->addresses});
    size_t sent = 0;
    while (sent < reporter->refusal_count &&
           add_record(writer, &(scope_report_record){SCOPE_REPORTED_REFUSAL, .refusal = reporter->refusals[sent]}))
        sent++;
    reporter->refusal_count -= sent;
    memmove(reporter->refusals, reporter->refusals + sent, reporter->refusal_count * sizeof *reporter->refusals);
}

static void write_changes(scope_reporter *reporter, scope_writer *writer)
{
    scope_report_record record = {SCOPE_REPORTED_LIST_BEGIN};
    if (reporter->owes_beginning) {
        memcpy(record.name, reporter->settings.name, sizeof record.name - 1);
        scope_report_record_write(writer, &record);
        reporter->owes_beginning = false;
        reporter->list_number = reporter->next;
    }
    while (reporter->changed.count > 0) {
        scope_reporter_peek_change(reporter, &record);
        if (!add_record(writer, &record))
            return;
        scope_reporter_pop_change(reporter);
    }
    if (reporter->owes_end && reporter->now >= reporter->settled_at)
        reporter->owes_end = !add_record(writer, &(scope_report_record){SCOPE_REPORTED_LIST_END});
    write_notes(reporter, writer);
}

static void await_answer(scope_reporter *reporter)
{
    scope_duration first = SCOPE_MAX(SHORTEST_WAIT, 2 * reporter->dialer.round_trip);
    reporter->send_due =
        reporter->now + scope_retry_spread(reporter->random, scope_retry_wait(first, SCOPE_RETRY_ADD_HALF,
                                                                              reporter->repeats, SIGN_OF_LIFE));
}

static bool may_send(const scope_reporter *reporter)
{
    return reporter->seal.id != 0 && reporter->sent - reporter->taken < reporter->allowance;
}

static void send_next(scope_reporter *reporter)
{
    const reporter_datagram *datagram = &reporter->window[reporter->sent++ % REPORTER_WINDOW];
    send_sealed(reporter, (scope_bytes){datagram->bytes, datagram->size});
}

static void send_changes(scope_reporter *reporter)
{
    reporter_datagram *datagram = &reporter->window[reporter->next % REPORTER_WINDOW];
    scope_writer writer = scope_writer_over(datagram->bytes, sizeof datagram->bytes);
    scope_report_write_head(&writer, &(scope_report_head){SCOPE_REPORT_CHANGES, reporter->next});
    write_changes(reporter, &writer);
    datagram->size = writer.size;
    if (reporter->taken == reporter->next)
        await_answer(reporter);
    reporter->next++;
    send_next(reporter);
}

/* The server takes changes only in order, so all that follow a lost one go again. But it may only be busy, as when
 * all its routers come back together, so they go no faster than it answers. */
static void go_back(scope_reporter *reporter)
{
    reporter->sent = reporter->taken;
    reporter->allowance = 1;
    reporter->repeats = SCOPE_MIN(reporter->repeats + 1, MOST_REPEATS);
    await_answer(reporter);
}

static scope_time changes_due(const scope_reporter *reporter)
{
    if (!may_send(reporter))
        return SCOPE_NEVER;
    if (reporter->sent != reporter->next || reporter->owes_beginning || reporter->changed.count > 0 ||
        has_notes(reporter))
        return reporter->now;
    return reporter->owes_end ? reporter->settled_at : SCOPE_NEVER;
}

static void send_counters(scope_reporter *reporter, uint32_t round)
{
    uint8_t buffer[SCOPE_REPORT_MAX_SIZE];
    scope_writer empty = scope_writer_over(buffer, sizeof buffer);
    scope_report_write_head(&empty, &(scope_report_head){SCOPE_REPORT_COUNTERS, round});
    scope_writer writer = empty;
    scope_report_record record = {SCOPE_REPORTED_TRAFFIC};
    SCOPE_LIST_EACH (reporter_entry, source, &reporter->sources, sibling) {
        SCOPE_LIST_EACH (reporter_entry, entry, &source->children, sibling) {
            record.channel = entry->key.channel;
            if (!reporter->callbacks.count(reporter->callbacks.context, &record.channel, &record.traffic) ||
                add_record(&writer, &record))
                continue;
            send_sealed(reporter, scope_writer_bytes(&writer));
            writer = empty;
            scope_report_record_write(&writer, &record);
        }
    }
    if (writer.size > empty.size)
        send_sealed(reporter, scope_writer_bytes(&writer));
}

/* The link */

static void begin_list(scope_reporter *reporter)
{
    reporter->owes_beginning = reporter->owes_end = reporter->owes_addresses = true;
    reporter->status.lists++;
    scope_reporter_change_all(reporter);
}

static void dial(scope_reporter *reporter)
{
    reporter->dial_due = SCOPE_NEVER;
    if (!reporter->dialer.dialing)
        scope_dialer_start(&reporter->dialer, SCOPE_SERVICE_REPORTS, reporter->identity, NULL, reporter->random,
                           reporter->now);
}

static void hang_up(scope_reporter *reporter, scope_reporter_state state)
{
    scope_secret_erase(&reporter->seal, sizeof reporter->seal);
    reporter->answered_at = reporter->now;
    reporter->dial_due = reporter->now + scope_retry_spread(reporter->random, REST_AFTER_REFUSAL);
    enter_state(reporter, state);
}

static bool take_handshake(scope_reporter *reporter, scope_bytes datagram)
{
    const scope_reporter_callbacks *callbacks = &reporter->callbacks;
    scope_dial_outcome outcome = scope_dialer_receive(&reporter->dialer, datagram, reporter->now, &reporter->seal);
    if (outcome != SCOPE_DIAL_OPEN)
        return outcome == SCOPE_DIAL_PROGRESS;
    if (callbacks->trust && !callbacks->trust(callbacks->context, &reporter->dialer.peer)) {
        hang_up(reporter, SCOPE_REPORTER_SERVER_KEY_CHANGED);
        return true;
    }
    reporter->taken = reporter->sent = reporter->next = reporter->repeats = 0;
    reporter->allowance = 1;
    reporter->answered_at = reporter->now;
    await_answer(reporter);
    begin_list(reporter);
    return true;
}

static void take_acknowledgement(scope_reporter *reporter, const scope_report_head *head)
{
    if (head->standing >= SCOPE_ROUTER_UNLISTED) {
        hang_up(reporter, SCOPE_REPORTER_UNLISTED + (head->standing - SCOPE_ROUTER_UNLISTED));
        return;
    }
    reporter->answered_at = reporter->now;
    uint32_t gained = head->number - reporter->taken;
    if (gained == 0 || gained > reporter->next - reporter->taken)
        return;
    if (gained > reporter->sent - reporter->taken)
        reporter->sent = head->number;
    reporter->taken = head->number;
    reporter->allowance = SCOPE_MIN(reporter->allowance + 1, REPORTER_WINDOW);
    reporter->repeats /= 2;
    if (reporter->taken == reporter->next)
        reporter->send_due = reporter->now + scope_retry_spread(reporter->random, SIGN_OF_LIFE);
    else
        await_answer(reporter);
    bool list_is_on_its_way =
        reporter->owes_beginning || reporter->list_number - reporter->taken < reporter->next - reporter->taken;
    if (head->standing == SCOPE_ROUTER_OWES_LIST && !list_is_on_its_way)
        begin_list(reporter);
    enter_state(reporter,
                head->standing == SCOPE_ROUTER_OVER_QUOTA ? SCOPE_REPORTER_OVER_QUOTA : SCOPE_REPORTER_REPORTING);
}

static bool take_message(scope_reporter *reporter, scope_bytes datagram)
{
    uint8_t buffer[SCOPE_REPORT_MAX_SIZE];
    scope_writer plain = scope_writer_over(buffer, sizeof buffer);
    if (reporter->seal.id == 0 || !scope_seal_open(&reporter->seal, &plain, datagram))
        return false;
    scope_reader reader = scope_reader_over(scope_writer_bytes(&plain));
    scope_report_head head = scope_report_read_head(&reader);
    if (reader.failed)
        return false;
    if (head.type == SCOPE_REPORT_TAKEN)
        take_acknowledgement(reporter, &head);
    else if (head.type == SCOPE_REPORT_COUNT)
        send_counters(reporter, head.number);
    return head.type == SCOPE_REPORT_TAKEN || head.type == SCOPE_REPORT_COUNT;
}

void scope_reporter_receive(scope_reporter *reporter, scope_bytes datagram, scope_time now)
{
    reporter->now = now;
    scope_seal_type type = scope_seal_type_of(datagram);
    if (type == SCOPE_SEAL_MESSAGE)
        reporter->status.dropped += !take_message(reporter, datagram);
    else if (type != SCOPE_SEAL_RESET)
        reporter->status.dropped += !take_handshake(reporter, datagram);
    else if (reporter->seal.id != 0 && scope_seal_id_of(datagram) == reporter->seal.id)
        dial(reporter);
}

/* Timers */

static scope_time patience_ends(const scope_reporter *reporter)
{
    return reporter->status.state == SCOPE_REPORTER_UNANSWERED ? SCOPE_NEVER : reporter->answered_at + PATIENCE;
}

scope_time scope_reporter_deadline(const scope_reporter *reporter)
{
    scope_time deadline = scope_time_earliest(reporter->dial_due, scope_dialer_deadline(&reporter->dialer));
    deadline = scope_time_earliest(deadline, scope_time_earliest(reporter->trace_due, patience_ends(reporter)));
    deadline = scope_time_earliest(deadline, changes_due(reporter));
    return reporter->seal.id ? scope_time_earliest(deadline, reporter->send_due) : deadline;
}

void scope_reporter_advance(scope_reporter *reporter, scope_time now)
{
    reporter->now = now;
    if (now >= reporter->trace_due)
        scope_reporter_trace(reporter);
    if (now >= patience_ends(reporter))
        enter_state(reporter, SCOPE_REPORTER_UNANSWERED);
    if (now >= reporter->dial_due)
        dial(reporter);
    scope_bytes handshake = scope_dialer_poll(&reporter->dialer, now);
    if (handshake.size > 0)
        reporter->callbacks.send(reporter->callbacks.context, handshake);
    if (reporter->seal.id != 0 && now >= reporter->send_due && reporter->taken != reporter->next)
        go_back(reporter);
    for (; may_send(reporter) && reporter->sent != reporter->next; reporter->status.repeats++)
        send_next(reporter);
    while (now >= changes_due(reporter) || (reporter->seal.id != 0 && now >= reporter->send_due))
        send_changes(reporter);
}
