#include "libscope/trace/mtrace/responder.h"

#include "libscope/base/checksum.h"
#include "libscope/base/memory.h"
#include "libscope/base/rate.h"

#include <assert.h>

enum {
    CLIENT_BUCKETS = 251,
    ALL_CLIENTS_FACTOR = 20,
    QUERIES_REMEMBERED = 64,
    PIM_IN_MTRACE = 3,
    PIM_IN_MTRACE2 = 8, /* IANAipMRouteProtocol's pimSparseMode */
    IPV4_OVERHEAD = 28,
    IPV6_ROOM = 1280 - 48,
};

/* Short, because FRR's client makes its id from the current second, and would be ignored when run twice. */
#define REPEAT_WINDOW (250 * SCOPE_MILLISECOND)

typedef struct seen_query {
    scope_endpoint sender; /* with the client's port */
    uint32_t id;
    scope_time until;
} seen_query;

struct scope_mtrace_responder {
    scope_mtrace_responder_callbacks callbacks;
    unsigned rate;
    scope_rate all_clients;
    scope_rate clients[CLIENT_BUCKETS]; /* by hash, so that a flood of addresses takes no memory */
    seen_query seen[QUERIES_REMEMBERED];
    unsigned seen_count;
    scope_mtrace_counters counters;
};

static bool filter_allows(const scope_mtrace_filter *filter, const scope_address *address, bool otherwise)
{
    for (unsigned i = 0; filter && i < filter->count; i++)
        if (scope_prefix_contains(&filter->rules[i].prefix, address))
            return filter->rules[i].allow;
    return otherwise;
}

static bool is_well_formed(const scope_mtrace_message *message)
{
    const scope_mtrace_header *header = &message->header;
    bool has_source = !scope_address_is_unspecified(&header->source);
    bool has_group = !scope_address_is_unspecified(&header->group);
    unsigned hops = header->hops_returned + message->hop_count;
    return (has_source || has_group) && (!has_source || scope_address_is_unicast(&header->source)) &&
           (!has_group || scope_address_is_multicast(&header->group)) &&
           (header->type == SCOPE_MTRACE_QUERY) == (message->hop_count == 0) &&
           (header->type == SCOPE_MTRACE_REQUEST || hops == 0) && hops < header->hop_limit &&
           message->hop_count < SCOPE_PATH_MAX_LINKS;
}

static bool is_on_link(const scope_mtrace_responder *responder, const scope_mtrace_arrival *arrival,
                       const scope_address *address)
{
    if (scope_address_equal(address, &arrival->from))
        return arrival->from_link;
    return responder->callbacks.find_link(responder->callbacks.context, address) == arrival->interface;
}

static bool is_permitted(const scope_mtrace_responder *responder, const scope_mtrace_arrival *arrival,
                         const scope_mtrace_header *header)
{
    const scope_address *client = &header->client.address;
    bool is_version_2 = header->method == SCOPE_TRACE_MTRACE2;
    if (!scope_address_is_unicast(client) || scope_address_is_loopback(client) || scope_address_is_link_local(client) ||
        (is_version_2 && header->client.port == 0))
        return false;
    bool is_local = header->type == SCOPE_MTRACE_QUERY && is_on_link(responder, arrival, client);
    if (header->type == SCOPE_MTRACE_QUERY)
        return (scope_address_equal(client, &arrival->from) || arrival->from_neighbor) &&
               filter_allows(arrival->clients, client, is_local);
    bool is_adjacent = arrival->from_neighbor && (!is_version_2 || arrival->ttl == SCOPE_MTRACE2_REQUEST_TTL);
    return filter_allows(arrival->peers, &arrival->from, is_adjacent) && filter_allows(arrival->clients, client, true);
}

static bool is_repeated(scope_mtrace_responder *responder, const scope_address *from, const scope_mtrace_header *query,
                        scope_time now)
{
    seen_query fresh = {{.address = *from, .port = query->client.port}, query->id, now + REPEAT_WINDOW};
    for (size_t i = 0; i < QUERIES_REMEMBERED; i++) {
        const seen_query *seen = &responder->seen[i];
        if (now < seen->until && seen->id == fresh.id && scope_endpoint_equal(&seen->sender, &fresh.sender))
            return true;
    }
    responder->seen[responder->seen_count++ % QUERIES_REMEMBERED] = fresh;
    return false;
}

static bool is_within_rate(scope_mtrace_responder *responder, const scope_address *client, scope_time now)
{
    unsigned one = responder->rate;
    unsigned all = one * ALL_CLIENTS_FACTOR;
    size_t bucket = scope_checksum((scope_bytes){client->bytes, sizeof client->bytes}) % CLIENT_BUCKETS;
    return scope_rate_allow(&responder->clients[bucket], SCOPE_SECOND / one, 2 * one, now) &&
           scope_rate_allow(&responder->all_clients, SCOPE_MAX(SCOPE_SECOND / all, 1), 2 * all, now);
}

static void reply(scope_mtrace_responder *responder, scope_mtrace_message *message, const scope_address *from)
{
    uint8_t buffer[SCOPE_MTRACE_MAX_BYTES];
    message->header.type = SCOPE_MTRACE_REPLY;
    scope_mtrace_departure departure = {.method = message->header.method,
                                        .bytes = scope_mtrace_encode(message, buffer, sizeof buffer),
                                        .from = *from,
                                        .to = message->header.client};
    if (departure.bytes.size == 0)
        return;
    responder->counters.replied++;
    responder->callbacks.send(responder->callbacks.context, &departure);
}

static void pass_on(scope_mtrace_responder *responder, scope_mtrace_message *message, unsigned interface,
                    const scope_address *router)
{
    uint8_t buffer[SCOPE_MTRACE_MAX_BYTES];
    message->header.type = message->hop_count > 0 ? SCOPE_MTRACE_REQUEST : SCOPE_MTRACE_QUERY;
    scope_mtrace_departure departure = {.method = message->header.method,
                                        .bytes = scope_mtrace_encode(message, buffer, sizeof buffer),
                                        .to = {.address = *router},
                                        .interface = interface};
    responder->counters.passed_on++;
    responder->callbacks.send(responder->callbacks.context, &departure);
}

static bool fits(const scope_mtrace_message *message, unsigned mtu)
{
    uint8_t buffer[SCOPE_MTRACE_MAX_BYTES];
    size_t room = mtu > IPV4_OVERHEAD ? SCOPE_MIN(mtu - IPV4_OVERHEAD, sizeof buffer) : sizeof buffer;
    if (message->header.client.address.family == SCOPE_IPV6)
        room = IPV6_ROOM;
    return scope_mtrace_encode(message, buffer, room).size > 0;
}

/* If the packet is full, what it holds goes back to the client. Mtrace2 then goes on in a fresh one; mtrace ends. */
static bool add_hop(scope_mtrace_responder *responder, scope_mtrace_message *message,
                    const scope_mtrace_position *position)
{
    message->hops[message->hop_count++] = position->hop;
    if (message->hop_count == 1 || fits(message, position->incoming_mtu))
        return true;
    message->hop_count--;
    message->hops[message->hop_count - 1].code = SCOPE_HOP_NO_SPACE;
    reply(responder, message, &position->hop.outgoing);
    message->header.hops_returned = (uint16_t)(message->header.hops_returned + message->hop_count);
    message->hops[0] = position->hop;
    message->hop_count = 1;
    return message->header.method == SCOPE_TRACE_MTRACE2;
}

static void apply_extensions(const scope_mtrace_header *header, scope_hop *hop)
{
    bool wants_health = false;
    for (unsigned i = 0; i < header->extension_count; i++) {
        if (header->extensions[i].type == SCOPE_MTRACE2_HEALTH)
            wants_health = true;
        else if (!header->extensions[i].transitive)
            hop->code = SCOPE_HOP_UNKNOWN_QUERY;
    }
    hop->health.known &= wants_health;
}

static scope_mtrace_position locate(const scope_mtrace_responder *responder, const scope_mtrace_header *header,
                                    unsigned interface, uint32_t clock)
{
    scope_mtrace_position position = {.hop = scope_hop_silent()};
    scope_hop *hop = &position.hop;
    scope_channel channel = {header->source, header->group};
    responder->callbacks.locate(responder->callbacks.context, &channel, interface, &position);
    hop->arrival = clock;
    hop->multicast_protocol = header->method == SCOPE_TRACE_MTRACE ? PIM_IN_MTRACE : PIM_IN_MTRACE2;
    hop->ttl_threshold = 1;
    if (position.incoming_interface == 0)
        hop->code = SCOPE_HOP_NO_ROUTE;
    else if (position.incoming_interface == interface)
        hop->code = SCOPE_HOP_UPSTREAM_INTERFACE;
    apply_extensions(header, hop);
    return position;
}

static void answer(scope_mtrace_responder *responder, scope_mtrace_message *message, scope_mtrace_position *position)
{
    const scope_mtrace_header *header = &message->header;
    scope_hop *hop = &position->hop;
    bool is_first_hop = scope_address_is_unspecified(&hop->upstream);
    /* The draft wants zero here, but FRR's client, going hop by hop, stops only when it sees the source. */
    if (is_first_hop && hop->code == SCOPE_HOP_NO_ERROR && header->method == SCOPE_TRACE_MTRACE)
        hop->upstream = header->source;
    if (!add_hop(responder, message, position))
        return;
    if (is_first_hop || hop->code != SCOPE_HOP_NO_ERROR ||
        header->hops_returned + message->hop_count >= header->hop_limit)
        reply(responder, message, &hop->outgoing);
    else
        pass_on(responder, message, position->incoming_interface, &hop->upstream);
}

static void take_request(scope_mtrace_responder *responder, const scope_mtrace_arrival *arrival,
                         scope_mtrace_message *message)
{
    scope_mtrace_position position = locate(responder, &message->header, arrival->interface, arrival->clock);
    if (!arrival->to_group || position.is_forwarder)
        answer(responder, message, &position);
}

/* The router that a query should go to instead, or NULL. A host's join goes to the designated router, and if that
 * one's way to the source is over the same link, on to its upstream neighbour. So a query moves twice at most. */
static const scope_address *better_router(const scope_mtrace_arrival *arrival, const scope_mtrace_position *position)
{
    if (position->is_forwarder || !arrival->from_link)
        return NULL;
    if (!scope_address_is_unspecified(&position->designated))
        return arrival->from_neighbor || arrival->to_group ? NULL : &position->designated;
    bool joins_on_this_link =
        position->hop.code == SCOPE_HOP_UPSTREAM_INTERFACE && !scope_address_is_unspecified(&position->hop.upstream);
    return joins_on_this_link ? &position->hop.upstream : NULL;
}

static void take_query(scope_mtrace_responder *responder, const scope_mtrace_arrival *arrival,
                       scope_mtrace_message *message)
{
    const scope_mtrace_header *header = &message->header;
    /* An mtrace query names its receiver, which need not be the client. */
    unsigned interface = arrival->interface;
    if (header->method == SCOPE_TRACE_MTRACE && !is_on_link(responder, arrival, &header->receiver))
        interface = responder->callbacks.find_link(responder->callbacks.context, &header->receiver);
    scope_mtrace_position position =
        locate(responder, header, interface ? interface : arrival->interface, arrival->clock);
    const scope_address *better = interface == arrival->interface ? better_router(arrival, &position) : NULL;
    if (better) {
        pass_on(responder, message, interface, better);
        return;
    }
    bool was_chosen = arrival->from_neighbor && !arrival->to_group && position.incoming_interface != interface;
    bool is_last_hop = interface != 0 && (position.is_forwarder || was_chosen);
    if (!is_last_hop && position.hop.code != SCOPE_HOP_NO_ROUTE)
        position.hop.code = SCOPE_HOP_WRONG_LAST_HOP;
    if (is_last_hop || !arrival->to_group)
        answer(responder, message, &position);
}

void scope_mtrace_responder_receive(scope_mtrace_responder *responder, const scope_mtrace_arrival *arrival,
                                    scope_time now)
{
    scope_mtrace_counters *counters = &responder->counters;
    scope_mtrace_message message;
    const scope_mtrace_header *header = &message.header;
    bool decoded = scope_mtrace_decode(arrival->method, arrival->from.family, arrival->bytes, &message);
    /* A reply is for a client on this host, or is passing through. */
    if (decoded && header->type == SCOPE_MTRACE_REPLY)
        return;
    if (!decoded || !is_well_formed(&message))
        counters->malformed++;
    else if (!is_permitted(responder, arrival, header))
        counters->refused++;
    else if (header->type == SCOPE_MTRACE_QUERY && is_repeated(responder, &arrival->from, header, now))
        counters->repeated++;
    else if (!is_within_rate(responder, &header->client.address, now))
        counters->rate_limited++;
    else if (header->type == SCOPE_MTRACE_QUERY)
        take_query(responder, arrival, &message);
    else
        take_request(responder, arrival, &message);
}

scope_mtrace_responder *scope_mtrace_responder_new(const scope_mtrace_responder_callbacks *callbacks, unsigned rate)
{
    scope_mtrace_responder *responder = SCOPE_NEW(scope_mtrace_responder);
    responder->callbacks = *callbacks;
    scope_mtrace_responder_set_rate(responder, rate);
    return responder;
}

void scope_mtrace_responder_free(scope_mtrace_responder *responder)
{
    free(responder);
}

void scope_mtrace_responder_set_rate(scope_mtrace_responder *responder, unsigned rate)
{
    assert(rate > 0 && rate <= SCOPE_SECOND);
    responder->rate = rate;
}

const scope_mtrace_counters *scope_mtrace_responder_counters(const scope_mtrace_responder *responder)
{
    return &responder->counters;
}
