#include "libscope/membership/p2p_host.h"

#include "libscope/base/list.h"
#include "libscope/base/map.h"
#include "libscope/base/memory.h"
#include "libscope/base/retry.h"
#include "libscope/membership/p2p_message.h"

enum { RELEASE_COPIES = 3 };

typedef struct p2p_group {
    scope_address address;
    scope_filter filter; /* empty only until the leave is acknowledged */
    bool queued;
    bool in_flight;
    bool cut_short;
    bool refused; /* by the router, when last asked */
    scope_list_node queue_node;
    scope_list_node flight_node;
} p2p_group;

struct scope_p2p_host {
    scope_family family;
    scope_p2p_settings settings;
    scope_p2p_callbacks callbacks;
    scope_random *random;
    scope_p2p_status status;
    scope_duration variation; /* of the round trip */

    scope_map groups;
    scope_list queue;  /* changed since they were last put in an update */
    scope_list flight; /* in the update */

    uint32_t boot;
    uint32_t router_boot;
    uint32_t sequence;
    uint8_t update[SCOPE_P2P_MESSAGE_SIZE];
    size_t update_size; /* 0 when none is in flight */
    unsigned attempts;
    scope_time sent_at;
    scope_time send_at;
};

scope_p2p_settings scope_p2p_defaults(void)
{
    return (scope_p2p_settings){
        .first_timeout = 500 * SCOPE_MILLISECOND,
        .least_timeout = 200 * SCOPE_MILLISECOND,
        .most_timeout = 2 * SCOPE_SECOND,
        .attempts = 8,
        .slow_interval = 10 * SCOPE_SECOND,
        .max_groups = 16384,
    };
}

static uint32_t pick_boot(scope_random *random)
{
    return 1 + (uint32_t)scope_random_below(random, UINT32_MAX);
}

scope_p2p_host *scope_p2p_host_new(scope_family family, const scope_p2p_settings *settings,
                                   const scope_p2p_callbacks *callbacks, scope_random *random)
{
    scope_p2p_host *host = SCOPE_NEW(scope_p2p_host);
    host->family = family;
    host->settings = *settings;
    host->callbacks = *callbacks;
    host->random = random;
    host->status.timeout = settings->first_timeout;
    host->boot = pick_boot(random);
    host->send_at = SCOPE_NEVER;
    SCOPE_MAP_INIT(&host->groups, p2p_group, address, random);
    return host;
}

static void free_group(void *item)
{
    p2p_group *group = item;
    scope_filter_clear(&group->filter);
    free(group);
}

void scope_p2p_host_free(scope_p2p_host *host)
{
    if (!host)
        return;
    scope_map_clear(&host->groups, free_group);
    free(host);
}

static void enter_state(scope_p2p_host *host, scope_p2p_state state)
{
    if (state == host->status.state)
        return;
    host->status.state = state;
    if (host->callbacks.state_changed)
        host->callbacks.state_changed(host->callbacks.context, state);
}

static void settle(const scope_p2p_host *host, const p2p_group *group, scope_p2p_outcome outcome)
{
    if (host->callbacks.settled)
        host->callbacks.settled(host->callbacks.context, &group->address, outcome);
}

static void enqueue(scope_p2p_host *host, p2p_group *group)
{
    if (!group->queued)
        scope_list_append(&host->queue, &group->queue_node);
    group->queued = true;
}

static void enqueue_refused(scope_p2p_host *host)
{
    SCOPE_MAP_EACH (p2p_group, group, &host->groups)
        if (group->refused)
            enqueue(host, group);
}

/* What the new boot does not name, the router drops: so leaves need not be remembered. Refused groups go last, or at
 * the router's limit they would take the places of those that flow. */
static void begin_boot(scope_p2p_host *host, scope_time send_at)
{
    host->boot = pick_boot(host->random);
    host->router_boot = 0;
    host->sequence = 0;
    host->update_size = 0;
    host->send_at = send_at;
    host->queue = (scope_list){0};
    host->flight = (scope_list){0};
    SCOPE_MAP_EACH (p2p_group, group, &host->groups) {
        group->queued = false;
        group->in_flight = false;
        if (scope_filter_is_empty(&group->filter))
            free_group(scope_map_remove(&host->groups, &group->address));
        else if (!group->refused)
            enqueue(host, group);
    }
    enqueue_refused(host);
}

void scope_p2p_host_resynchronise(scope_p2p_host *host, scope_time now)
{
    begin_boot(host, now);
    enter_state(host, SCOPE_P2P_NEGOTIATING);
}

bool scope_p2p_host_set(scope_p2p_host *host, const scope_address *address, const scope_filter *filter, scope_time now)
{
    p2p_group *group = scope_map_find(&host->groups, address);
    if (group ? scope_filter_equal(&group->filter, filter) : scope_filter_is_empty(filter))
        return true;
    if (!group && host->groups.count >= host->settings.max_groups)
        return false;
    group = SCOPE_MAP_ENTER(&host->groups, p2p_group, address);
    scope_filter_copy(&group->filter, filter);
    enqueue(host, group);
    if (host->send_at == SCOPE_NEVER)
        host->send_at = now;
    return true;
}

static void write_header(scope_p2p_host *host, scope_writer *writer)
{
    scope_p2p_message header = {
        .kind = SCOPE_P2P_UPDATE,
        .host_boot = host->boot,
        .router_boot = host->router_boot,
        .sequence = ++host->sequence,
    };
    scope_p2p_write_header(writer, host->family, &header);
}

static void send_to_router(const scope_p2p_host *host, scope_bytes message)
{
    scope_address destination = scope_group_all_routers(host->family);
    host->callbacks.send(host->callbacks.context, &destination, message);
}

void scope_p2p_host_release(scope_p2p_host *host)
{
    uint8_t buffer[SCOPE_P2P_HEADER_SIZE];
    scope_writer writer = scope_writer_over(buffer, sizeof buffer);
    write_header(host, &writer);
    scope_p2p_write_end(&writer, host->family, SCOPE_P2P_RELEASE, 0);
    for (int i = 0; i < RELEASE_COPIES; i++)
        send_to_router(host, scope_writer_bytes(&writer));
}

static void compose_update(scope_p2p_host *host)
{
    scope_writer writer = scope_writer_over(host->update, sizeof host->update);
    write_header(host, &writer);
    size_t most = (scope_writer_room(&writer) - scope_record_size(host->family, 0)) / scope_family_size(host->family);
    SCOPE_LIST_EACH (p2p_group, group, &host->queue, queue_node) {
        const scope_filter *filter = &group->filter;
        size_t count = SCOPE_MIN(filter->count, most);
        if (scope_record_size(host->family, count) > scope_writer_room(&writer))
            break;
        scope_write_record(&writer, filter->exclude ? SCOPE_RECORD_IS_EXCLUDE : SCOPE_RECORD_IS_INCLUDE,
                           &group->address, filter->sources, count);
        group->cut_short = count < filter->count;
        group->queued = false;
        group->in_flight = true;
        scope_list_remove(&host->queue, &group->queue_node);
        scope_list_append(&host->flight, &group->flight_node);
    }
    scope_p2p_write_end(&writer, host->family, host->queue.count == 0 ? SCOPE_P2P_COMPLETE : 0, host->flight.count);
    host->update_size = writer.size;
    host->attempts = 0;
    host->status.updates++;
}

static void fall_back(scope_p2p_host *host, scope_time now)
{
    SCOPE_MAP_EACH (p2p_group, group, &host->groups)
        if (group->queued || group->in_flight)
            settle(host, group, SCOPE_P2P_UNANSWERED);
    begin_boot(host, now + host->settings.slow_interval);
    enter_state(host, SCOPE_P2P_FALLEN_BACK);
}

static scope_duration time_to_wait(const scope_p2p_host *host)
{
    if (host->status.state == SCOPE_P2P_FALLEN_BACK)
        return host->settings.slow_interval;
    unsigned repeats = host->attempts > 0 ? host->attempts - 1 : 0;
    return scope_retry_wait(host->status.timeout, SCOPE_RETRY_DOUBLE, repeats, host->settings.most_timeout);
}

scope_time scope_p2p_host_deadline(const scope_p2p_host *host)
{
    return host->send_at;
}

void scope_p2p_host_advance(scope_p2p_host *host, scope_time now)
{
    if (now < host->send_at)
        return;
    bool slow = host->status.state == SCOPE_P2P_FALLEN_BACK;
    if (!slow && host->update_size > 0 && host->attempts >= host->settings.attempts) {
        fall_back(host, now);
        return;
    }
    /* A slow attempt is far from the last, and must not bring back a list that has changed since. */
    if (slow)
        begin_boot(host, now);
    if (host->update_size == 0)
        compose_update(host);
    else
        host->status.retransmissions++;
    host->attempts++;
    host->sent_at = now;
    host->send_at = now + time_to_wait(host);
    send_to_router(host, (scope_bytes){host->update, host->update_size});
}

static void measure(scope_p2p_host *host, scope_time now)
{
    scope_p2p_status *status = &host->status;
    /* Karn's rule: nothing says which copy was answered, so keep the longer wait until one goes through alone. */
    if (host->attempts > 1) {
        status->timeout = scope_retry_wait(status->timeout, SCOPE_RETRY_DOUBLE, 1, host->settings.most_timeout);
        return;
    }
    scope_duration sample = SCOPE_MAX(now - host->sent_at, 1);
    if (status->round_trip == 0) {
        status->round_trip = sample;
        host->variation = sample / 2;
    } else {
        host->variation += (llabs(status->round_trip - sample) - host->variation) / 4;
        status->round_trip += (sample - status->round_trip) / 8;
    }
    scope_duration timeout = status->round_trip + SCOPE_MAX(4 * host->variation, status->round_trip / 4);
    timeout = SCOPE_MAX(timeout, host->settings.least_timeout);
    status->timeout = SCOPE_MIN(timeout, host->settings.most_timeout);
}

static bool is_listed(const scope_address_list *list, const scope_address *address)
{
    for (size_t i = 0; i < list->count; i++) {
        scope_address listed = scope_address_list_at(list, i);
        if (scope_address_equal(&listed, address))
            return true;
    }
    return false;
}

/* Returns whether a leave has made room at the router. */
static bool settle_flight(scope_p2p_host *host, const scope_address_list *refused)
{
    bool made_room = false;
    SCOPE_LIST_EACH (p2p_group, group, &host->flight, flight_node) {
        scope_list_remove(&host->flight, &group->flight_node);
        group->in_flight = false;
        if (group->queued)
            continue;
        bool left = scope_filter_is_empty(&group->filter);
        made_room |= left && !group->refused;
        group->refused = is_listed(refused, &group->address);
        settle(host, group, group->refused || group->cut_short ? SCOPE_P2P_REFUSED : SCOPE_P2P_ACCEPTED);
        if (left)
            free_group(scope_map_remove(&host->groups, &group->address));
    }
    return made_room;
}

static void hear_acknowledgement(scope_p2p_host *host, const scope_p2p_message *answer, scope_time now)
{
    if (answer->host_boot != host->boot)
        return;
    /* This may also come unasked. */
    if (answer->flags & SCOPE_P2P_RESYNCHRONISE) {
        scope_p2p_host_resynchronise(host, now);
        return;
    }
    if (host->update_size == 0 || answer->sequence != host->sequence)
        return;
    measure(host, now);
    host->router_boot = answer->router_boot;
    host->update_size = 0;
    enter_state(host, SCOPE_P2P_ACKNOWLEDGED);
    if (settle_flight(host, &answer->refused))
        enqueue_refused(host);
    host->send_at = host->queue.count > 0 ? now : SCOPE_NEVER;
}

bool scope_p2p_host_receive(scope_p2p_host *host, scope_bytes bytes, scope_time now)
{
    scope_p2p_message answer;
    scope_decoding decoding = scope_p2p_decode(host->family, bytes, &answer);
    if (decoding == SCOPE_DECODED && answer.kind == SCOPE_P2P_ACKNOWLEDGEMENT)
        hear_acknowledgement(host, &answer, now);
    if (decoding != SCOPE_DECODED_FOREIGN)
        return decoding == SCOPE_DECODED;

    /* A router that holds our list sends no query. So this one has restarted, or is another. */
    scope_membership_message message;
    decoding = scope_membership_decode(host->family, bytes, &message);
    if (decoding == SCOPE_DECODED && message.kind == SCOPE_MEMBERSHIP_QUERY &&
        host->status.state == SCOPE_P2P_ACKNOWLEDGED)
        scope_p2p_host_resynchronise(host, now);
    return decoding != SCOPE_DECODED_MALFORMED;
}

scope_p2p_status scope_p2p_host_describe(const scope_p2p_host *host)
{
    scope_p2p_status status = host->status;
    status.unsettled = host->queue.count;
    SCOPE_LIST_EACH (p2p_group, group, &host->flight, flight_node)
        status.unsettled += !group->queued;
    return status;
}
