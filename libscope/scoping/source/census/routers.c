/* The routers: their sealed links, their messages, and the rounds in which they are asked for counters and missed. */
#include "libscope/scoping/source/census/private.h"

#include "libscope/base/memory.h"

#include <string.h>

/* A router gives a sign of life each second. */
#define SILENCE (3 * SCOPE_SECOND)
#define EXCUSED_SILENCE (20 * SCOPE_SECOND)
/* For so long a router that has expired is still shown. */
#define MEMORY (7 * SCOPE_DAY)

enum { MAX_PENDING = 1024, OPEN_BURST = 256 };

/* Its life */

void scope_census_start(scope_source *source)
{
    if (source->census || !source->settings.routers)
        return;
    source_census *census = source->census = SCOPE_NEW(source_census);
    scope_seal_table_settings links = {SCOPE_SERVICE_REPORTS, sizeof(census_link), MAX_PENDING,
                                       10 * SCOPE_SECOND,     SCOPE_MILLISECOND,   OPEN_BURST};
    scope_seal_table_init(&census->links, &links, source->identity, source->random);
    SCOPE_MAP_INIT(&census->routers, census_router, shown.key, source->random);
    SCOPE_MAP_INIT(&census->flows, census_flow, key, source->random);
    SCOPE_MAP_INIT(&census->outputs, census_output, key, source->random);
    SCOPE_MAP_INIT(&census->viewers, census_viewer, key, source->random);
    SCOPE_MAP_INIT(&census->hosts, census_host, key, source->random);
    SCOPE_MAP_INIT(&census->marks, census_mark, key, source->random);
    SCOPE_MAP_EACH (source_channel, channel, &source->channels) {
        SCOPE_MAP_EACH (scope_tree_receiver, receiver, &channel->shown.tree->receivers) {
            scope_path path;
            scope_tree_path(receiver, &path);
            scope_census_place_host(channel, &receiver->id, &path, true);
        }
    }
}

static void free_router(void *item)
{
    free(((census_router *)item)->refusals);
    free(item);
}

void scope_census_free(source_census *census)
{
    if (!census)
        return;
    scope_census_free_entries(census);
    scope_map_clear(&census->routers, free_router);
    scope_map_clear(&census->hosts, free);
    scope_map_clear(&census->marks, free);
    scope_seal_table_free(&census->links);
    free(census);
}

const scope_source_router *scope_source_next_router(const scope_source *source, size_t *position)
{
    const census_router *next = source->census ? scope_map_next(&source->census->routers, position) : NULL;
    return next ? &next->shown : NULL;
}

bool scope_source_router_has_address(const scope_source_router *router, const scope_address *address)
{
    for (size_t i = 0; i < router->addresses.count; i++) {
        if (scope_address_equal(&router->addresses.items[i], address))
            return true;
    }
    return scope_address_equal(&router->address, address);
}

static void send_head(scope_source *source, census_link *link, scope_report_head head)
{
    uint8_t plain_buffer[8];
    uint8_t sealed_buffer[sizeof plain_buffer + SCOPE_SEAL_OVERHEAD];
    scope_writer plain = scope_writer_over(plain_buffer, sizeof plain_buffer);
    scope_writer sealed = scope_writer_over(sealed_buffer, sizeof sealed_buffer);
    scope_report_write_head(&plain, &head);
    scope_seal_write(&link->seal, &sealed, scope_writer_bytes(&plain));
    source->callbacks.send(source->callbacks.context, &link->local, &link->endpoint, scope_writer_bytes(&sealed));
}

/* Who is believed */

static scope_router_listing listing_of(const scope_source *source, const scope_public_key *key,
                                       const scope_address *address)
{
    const scope_source_callbacks *callbacks = &source->callbacks;
    if (!source->settings.routers || !callbacks->lists_router)
        return SCOPE_LISTING_NONE;
    return callbacks->lists_router(callbacks->context, key, address);
}

static census_router *open_router(scope_source *source, const scope_public_key *key)
{
    census_router *router = scope_map_find(&source->census->routers, key);
    if (router)
        return router;
    router = SCOPE_NEW(census_router);
    router->shown.key = *key;
    router->shown.silent = true;
    SCOPE_MAP_INIT(&router->traces, census_trace, source, source->random);
    scope_map_insert(&source->census->routers, router);
    return router;
}

/* A link's first message ties it to its router, in place of the one that the router had. */
static scope_router_standing adopt(scope_source *source, census_link *link)
{
    source_census *census = source->census;
    if (census->routers.count >= SCOPE_SOURCE_MAX_ROUTERS && !scope_map_find(&census->routers, &link->identity))
        return SCOPE_ROUTER_TOO_MANY;
    scope_router_listing listing = listing_of(source, &link->identity, &link->endpoint.address);
    if (listing <= SCOPE_LISTING_OTHER_KEY)
        return listing == SCOPE_LISTING_NONE ? SCOPE_ROUTER_UNLISTED : SCOPE_ROUTER_KEY_CHANGED;
    census_router *router = link->router = open_router(source, &link->identity);
    if (router->link)
        scope_seal_table_remove(&census->links, router->link);
    scope_seal_table_confirm(&census->links, link);
    router->link = link;
    router->shown.address = link->endpoint.address;
    if (listing != SCOPE_LISTING_BY_PREFIX || router->shown.listing != SCOPE_LISTING_NEWLY_PINNED)
        router->shown.listing = listing;
    if (listing == SCOPE_LISTING_NEWLY_PINNED)
        scope_source_notify(source, SCOPE_NOTICE_ROUTER_PINNED, NULL, &router->shown);
    scope_source_keep_measuring(source);
    return SCOPE_ROUTER_BELIEVED;
}

static void expire(scope_source *source, census_router *router)
{
    router->list++;
    scope_census_sweep(source, router, SCOPE_REASON_EXPIRED);
    if (router->link)
        scope_seal_table_remove(&source->census->links, router->link);
    router->link = NULL;
    scope_source_notify(source, SCOPE_NOTICE_ROUTER_EXPIRED, NULL, &router->shown);
}

static void forget(scope_source *source, census_router *router)
{
    scope_map_clear(&router->traces, NULL);
    free_router(scope_map_remove(&source->census->routers, &router->shown.key));
}

void scope_census_reconfigure(scope_source *source)
{
    scope_census_start(source);
    if (!source->census)
        return;
    SCOPE_MAP_EACH (census_router, router, &source->census->routers) {
        router->entries_when_full = SIZE_MAX / 2; /* the quota may have grown */
        scope_router_listing listing = listing_of(source, &router->shown.key, &router->shown.address);
        if (listing <= SCOPE_LISTING_OTHER_KEY) {
            expire(source, router);
            forget(source, router);
        } else {
            router->shown.listing = listing;
        }
    }
}

/* Messages */

static void begin_list(scope_source *source, census_router *router, const scope_report_record *record)
{
    source->counters.router_lists++;
    router->list++;
    router->shown.over_quota = false;
    memset(router->shown.name, 0, sizeof router->shown.name);
    memcpy(router->shown.name, record->name, strlen(record->name));
    /* Its counters may have started again, or stood still. */
    SCOPE_LIST_EACH (census_flow, flow, &router->flows, of_router)
        flow->meter = (source_meter){0};
}

static void take_records(scope_source *source, census_router *router, scope_reader *reader)
{
    scope_report_record record;
    while (reader->left > 0) {
        scope_report_record_read(reader, &record);
        if (record.kind == SCOPE_REPORTED_UNKNOWN)
            source->counters.unknown_records++;
        else if (record.kind == SCOPE_REPORTED_LIST_BEGIN)
            begin_list(source, router, &record);
        else if (record.kind == SCOPE_REPORTED_LIST_END)
            scope_census_sweep(source, router, SCOPE_REASON_CHOICE);
        else if (record.kind == SCOPE_REPORTED_TRAFFIC)
            scope_census_take_traffic(source, router, &record);
        else if (record.kind == SCOPE_REPORTED_REFUSAL)
            scope_census_take_refusal(router, &record.refusal, source->now);
        else if (record.kind == SCOPE_REPORTED_ADDRESSES)
            router->shown.addresses = record.addresses;
        else
            scope_census_take_record(source, router, &record);
    }
}

static scope_router_standing standing_of(const census_router *router)
{
    if (!router->shown.over_quota)
        return SCOPE_ROUTER_BELIEVED;
    bool has_room = router->entries < router->entries_when_full - router->entries_when_full / 10;
    return has_room ? SCOPE_ROUTER_OWES_LIST : SCOPE_ROUTER_OVER_QUOTA;
}

static void take_report(scope_source *source, census_link *link, const scope_report_head *head, scope_reader *records)
{
    census_router *router = link->router;
    if (head->type == SCOPE_REPORT_COUNTERS) {
        if (head->number == source->census->round)
            take_records(source, router, records);
        return;
    }
    router->shown.heard_at = source->now;
    if (head->number == link->next) {
        source->counters.router_reports++;
        link->next++;
        take_records(source, router, records);
    }
    send_head(source, link, (scope_report_head){SCOPE_REPORT_TAKEN, link->next, standing_of(router)});
    if (router->shown.silent) {
        router->shown.silent = false;
        scope_source_notify(source, SCOPE_NOTICE_ROUTER_REPORTING, NULL, &router->shown);
    }
}

/* All of a message is checked before any of it is acted on. */
static void take_message(scope_source *source, census_link *link, scope_bytes plain)
{
    scope_reader reader = scope_reader_over(plain);
    scope_report_head head = scope_report_read_head(&reader);
    if ((head.type != SCOPE_REPORT_CHANGES && head.type != SCOPE_REPORT_COUNTERS) ||
        !scope_report_is_sound(reader, head.type)) {
        source->counters.malformed++;
        return;
    }
    scope_router_standing standing = link->router ? SCOPE_ROUTER_BELIEVED : adopt(source, link);
    if (standing == SCOPE_ROUTER_BELIEVED) {
        take_report(source, link, &head, &reader);
        return;
    }
    source->counters.routers_refused++;
    send_head(source, link, (scope_report_head){SCOPE_REPORT_TAKEN, 0, standing});
    scope_seal_table_remove(&source->census->links, link);
}

static void open_message(scope_source *source, census_link *link, const scope_address *local,
                         const scope_endpoint *from, scope_bytes datagram)
{
    uint8_t buffer[SCOPE_REPORT_MAX_SIZE];
    scope_writer plain = scope_writer_over(buffer, sizeof buffer);
    if (!scope_seal_open(&link->seal, &plain, datagram)) {
        source->counters.unauthentic++;
        return;
    }
    /* A router's address changes with its route. But it is listed by the one that its handshake proved. */
    if (link->router)
        link->endpoint = *from;
    link->local = *local;
    take_message(source, link, scope_writer_bytes(&plain));
}

bool scope_census_receive(scope_source *source, const scope_address *local, const scope_endpoint *from,
                          scope_bytes datagram)
{
    uint64_t id = scope_seal_id_of(datagram);
    if (id ? !source->census || !scope_map_find(&source->census->links.links, &id)
           : scope_handshake_service_of(datagram) != SCOPE_SERVICE_REPORTS)
        return false;
    if (!source->census) {
        source->counters.routers_refused++;
        return true;
    }
    uint8_t buffer[SCOPE_HANDSHAKE_MAX_SIZE];
    scope_writer answer = scope_writer_over(buffer, sizeof buffer);
    scope_seal_arrival arrival = scope_seal_table_receive(&source->census->links, from, datagram, source->now, &answer);
    census_link *link = arrival.link;
    source->counters.malformed += arrival.outcome == SCOPE_SEAL_DROPPED;
    source->counters.shed += arrival.outcome == SCOPE_SEAL_SHED;
    if (arrival.outcome == SCOPE_SEAL_ACCEPTED) {
        link->identity = arrival.peer;
        link->endpoint = *from;
    } else if (link) {
        open_message(source, link, local, from, datagram);
    }
    if (answer.size > 0)
        source->callbacks.send(source->callbacks.context, local, from, scope_writer_bytes(&answer));
    return true;
}

/* Rounds */

void scope_source_note_backlog(scope_source *source, scope_time now)
{
    if (source->census)
        source->census->excused_until = now + SILENCE;
}

static void check_router(scope_source *source, census_router *router)
{
    scope_duration silence = source->now - router->shown.heard_at;
    if (!router->shown.silent && silence > (source->now < source->census->excused_until ? EXCUSED_SILENCE : SILENCE)) {
        router->shown.silent = true;
        SCOPE_LIST_EACH (census_flow, flow, &router->flows, of_router)
            scope_census_restart_comparison(flow);
        scope_source_notify(source, SCOPE_NOTICE_ROUTER_SILENT, NULL, &router->shown);
    }
    if (router->link && router->shown.silent && silence > source->settings.router_lifetime)
        expire(source, router);
    if (!router->link && silence > MEMORY)
        forget(source, router);
}

void scope_census_begin_round(scope_source *source, scope_duration late_by)
{
    source_census *census = source->census;
    if (!census)
        return;
    scope_census_review_fresh(source);
    scope_census_announce_lingering(source);
    SCOPE_MAP_EACH (census_router, router, &census->routers) {
        /* If the source was the silent one, its routers are not to blame. */
        if (late_by > SCOPE_SECOND && !router->shown.silent)
            router->shown.heard_at = source->now;
        check_router(source, router);
    }
    census->round++;
    census->round_began = source->now;
    SCOPE_MAP_EACH (census_router, router, &census->routers) {
        if (!router->shown.silent && router->flows.count > 0)
            send_head(source, router->link, (scope_report_head){SCOPE_REPORT_COUNT, census->round});
    }
}
