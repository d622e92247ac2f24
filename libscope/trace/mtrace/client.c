#include "libscope/trace/mtrace/client.h"

#include "libscope/base/memory.h"
#include "libscope/membership/message.h"
#include "libscope/trace/mtrace/message.h"

#include <string.h>

enum {
    WHOLE_PATH = SCOPE_PATH_MAX_LINKS,
    SILENT_HOPS_TO_PASS = 3,
    QUERIES_REMEMBERED = 32,
    REPLY_TTL = 64,
};

typedef struct sent_query {
    uint32_t id;
    unsigned hop_limit; /* 0 in an unused slot */
} sent_query;

struct scope_mtrace_client {
    scope_trace_request request;
    scope_trace_callbacks callbacks;
    scope_random *random;
    scope_address router; /* the gateway, or all routers */
    scope_time started;
    scope_time next_query;
    unsigned hop_limit; /* of the latest query */
    unsigned query_count;
    sent_query queries[QUERIES_REMEMBERED];
    /* A long Mtrace2 reply comes in pieces, in any order. They are gathered for one query at a time. */
    uint32_t gathering_id;
    uint64_t gathered; /* a bit for each hop */
    scope_hop pieces[WHOLE_PATH];
    scope_trace trace; /* holds the longest answer so far */
};

static void send_query(scope_mtrace_client *client, unsigned hop_limit, scope_time now)
{
    const scope_trace_request *request = &client->request;
    scope_trace_method method = client->trace.method;
    uint32_t id = (uint32_t)scope_random_below(client->random, method == SCOPE_TRACE_MTRACE ? 1U << 24 : 1U << 16);
    scope_mtrace_message query = {.header = {
                                      .method = method,
                                      .type = SCOPE_MTRACE_QUERY,
                                      .hop_limit = (uint8_t)hop_limit,
                                      .id = id,
                                      .source = request->source,
                                      .group = request->group,
                                      .client = {.address = request->receiver, .port = request->reply_port},
                                      .receiver = request->receiver,
                                      .reply_ttl = REPLY_TTL,
                                      .extension_count = request->ask_health ? 1 : 0,
                                      .extensions = {{.transitive = true, .type = SCOPE_MTRACE2_HEALTH}},
                                  }};
    client->queries[client->query_count++ % QUERIES_REMEMBERED] = (sent_query){id, hop_limit};
    client->hop_limit = hop_limit;
    client->next_query = now + request->retry;
    uint8_t buffer[SCOPE_MTRACE_MAX_BYTES];
    client->callbacks.send_query(client->callbacks.context, method, &client->router,
                                 scope_mtrace_encode(&query, buffer, sizeof buffer));
}

static void finish(scope_mtrace_client *client, scope_trace_outcome outcome, scope_time now)
{
    scope_trace_conclude(&client->trace, outcome);
    client->trace.elapsed = now - client->started;
    client->trace.final = true;
}

/* The hop limit of the query that a reply answers, or 0 if it answers none of ours. */
static unsigned hops_asked(const scope_mtrace_client *client, const scope_mtrace_header *reply)
{
    if (reply->type != SCOPE_MTRACE_REPLY || !scope_address_equal(&reply->source, &client->request.source))
        return 0;
    for (size_t i = 0; i < QUERIES_REMEMBERED; i++)
        if (client->queries[i].hop_limit != 0 && client->queries[i].id == reply->id)
            return client->queries[i].hop_limit;
    return 0;
}

/* Returns how many hops `pieces` holds without a hole, or 0 while more are to come. */
static unsigned gather(scope_mtrace_client *client, const scope_mtrace_message *reply)
{
    if (client->gathering_id != reply->header.id)
        client->gathered = 0;
    client->gathering_id = reply->header.id;
    for (unsigned i = 0; i < reply->hop_count; i++) {
        unsigned position = reply->header.hops_returned + i;
        client->pieces[position] = reply->hops[i];
        client->gathered |= UINT64_C(1) << position;
    }
    unsigned count = 0;
    while (count < WHOLE_PATH && (client->gathered >> count & 1))
        count++;
    bool continues = count > 0 && reply->header.method == SCOPE_TRACE_MTRACE2 &&
                     client->pieces[count - 1].code == SCOPE_HOP_NO_SPACE;
    return continues ? 0 : count;
}

static bool ends_trace(const scope_hop *hop)
{
    return (hop->code & SCOPE_HOP_FATAL) || hop->code == SCOPE_HOP_NO_ROUTE || hop->code == SCOPE_HOP_NO_MULTICAST ||
           hop->code == SCOPE_HOP_UPSTREAM_INTERFACE || hop->code == SCOPE_HOP_WRONG_LAST_HOP ||
           hop->code == SCOPE_HOP_HIDDEN || hop->code == SCOPE_HOP_UNKNOWN_QUERY;
}

/* The specifications have the source's router name no upstream; FRR's names the source. */
static bool is_first_hop(const scope_hop *hop, const scope_address *source)
{
    bool has_incoming = !scope_address_is_unspecified(&hop->incoming) || hop->incoming_index != 0;
    return scope_address_equal(&hop->upstream, source) ||
           (scope_address_is_unspecified(&hop->upstream) && has_incoming);
}

/* Keeps the gathered hops up to the first that ends the trace. "Packet full" only joined the pieces of Mtrace2. */
static const scope_hop *adopt(scope_mtrace_client *client, unsigned count)
{
    scope_trace *trace = &client->trace;
    scope_hop *hop = NULL;
    for (trace->hop_count = 0; trace->hop_count < count && !(hop && ends_trace(hop)); trace->hop_count++) {
        hop = &trace->hops[trace->hop_count];
        *hop = client->pieces[trace->hop_count];
        if (hop->code == SCOPE_HOP_NO_SPACE && trace->method == SCOPE_TRACE_MTRACE2)
            hop->code = SCOPE_HOP_NO_ERROR;
    }
    return hop;
}

/* FRR and mrouted say "wrong interface" where the specifications say "wrong last hop". */
static bool asked_wrong_router(const scope_mtrace_client *client)
{
    uint8_t code = client->pieces[0].code;
    return code == SCOPE_HOP_WRONG_LAST_HOP || code == SCOPE_HOP_WRONG_INTERFACE;
}

static void judge(scope_mtrace_client *client, unsigned count, unsigned asked, scope_time now)
{
    const scope_hop *first_hop = &client->pieces[count - 1];
    if (count <= client->trace.hop_count && !is_first_hop(first_hop, &client->request.source) && count == asked)
        return;
    const scope_hop *last = adopt(client, count);
    if (!ends_trace(last) && is_first_hop(last, &client->request.source))
        finish(client, SCOPE_TRACE_REACHED, now);
    else if (ends_trace(last) || (count < asked && last->code != SCOPE_HOP_NO_ERROR))
        finish(client, SCOPE_TRACE_STOPPED, now);
    else if (count < asked)
        finish(client, SCOPE_TRACE_UNANSWERED, now);
    else if (count == WHOLE_PATH)
        finish(client, SCOPE_TRACE_TOO_LONG, now);
    else
        send_query(client, count + 1, now);
}

void scope_mtrace_client_receive(scope_mtrace_client *client, scope_bytes reply, scope_time now)
{
    scope_family family = client->request.source.family;
    scope_mtrace_message message;
    if (client->trace.final || !scope_mtrace_decode(client->trace.method, family, reply, &message))
        return;
    unsigned asked = hops_asked(client, &message.header);
    if (message.hop_count == 0 || message.header.hops_returned + message.hop_count > asked)
        return;
    unsigned count = gather(client, &message);
    if (count == 0)
        return;
    if (asked_wrong_router(client) && !scope_address_is_multicast(&client->router)) {
        client->router = scope_group_all_routers(family);
        memset(client->queries, 0, sizeof client->queries);
        send_query(client, WHOLE_PATH, now);
        return;
    }
    judge(client, count, asked, now);
}

void scope_mtrace_client_give_up(scope_mtrace_client *client, scope_time now)
{
    if (!client->trace.final)
        finish(client, SCOPE_TRACE_UNANSWERED, now);
}

scope_time scope_mtrace_client_deadline(const scope_mtrace_client *client)
{
    if (client->trace.final)
        return SCOPE_NEVER;
    return scope_time_earliest(client->next_query, client->started + client->request.timeout);
}

void scope_mtrace_client_advance(scope_mtrace_client *client, scope_time now)
{
    unsigned known = client->trace.hop_count;
    if (now < scope_mtrace_client_deadline(client))
        return;
    if (now >= client->started + client->request.timeout)
        scope_mtrace_client_give_up(client, now);
    else if (client->hop_limit == WHOLE_PATH)
        send_query(client, known + 1, now);
    else
        send_query(client, client->hop_limit < known + SILENT_HOPS_TO_PASS ? client->hop_limit + 1 : WHOLE_PATH, now);
}

scope_mtrace_client *scope_mtrace_client_new(scope_trace_method method, const scope_trace_request *request,
                                             const scope_trace_callbacks *callbacks, scope_random *random,
                                             scope_time now)
{
    scope_mtrace_client *client = SCOPE_NEW(scope_mtrace_client);
    client->request = *request;
    client->callbacks = *callbacks;
    client->random = random;
    client->router = scope_address_is_unspecified(&request->gateway) ? scope_group_all_routers(request->source.family)
                                                                     : request->gateway;
    client->started = now;
    client->trace.method = method;
    client->trace.receiver = request->receiver;
    send_query(client, WHOLE_PATH, now);
    return client;
}

void scope_mtrace_client_free(scope_mtrace_client *client)
{
    free(client);
}

const scope_trace *scope_mtrace_client_trace(const scope_mtrace_client *client)
{
    return &client->trace;
}
