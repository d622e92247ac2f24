#include "tests/unit/membership/rig.h"

#include "libscope/base/memory.h"

#include <string.h>

static void receive(sim_actor *actor, const sim_packet *packet, scope_time now)
{
    const rig *r = (rig *)actor;
    scope_address sender = rig_host(r, packet->sender);
    scope_members_receive(r->link, &sender, packet->bytes, now);
}

static scope_time deadline(const sim_actor *actor)
{
    const rig *r = (const rig *)actor;
    return r->link ? scope_members_deadline(r->link) : SCOPE_NEVER;
}

static void advance(sim_actor *actor, scope_time now)
{
    scope_members_advance(((rig *)actor)->link, now);
}

void rig_init(rig *r, scope_family family, uint64_t seed)
{
    static const sim_behaviour behaviour = {receive, deadline, advance};
    *r = (rig){.family = family, .settings = scope_members_defaults()};
    sim_world_init(&r->sim, seed);
    sim_world_add(&r->sim, &r->actor, &behaviour);
}

void rig_release(rig *r)
{
    scope_members_free(r->link);
    sim_world_release(&r->sim);
}

void rig_run_both(void (*body)(rig *r))
{
    static const scope_family families[] = {SCOPE_IPV4, SCOPE_IPV6};
    for (size_t i = 0; i < SCOPE_COUNT_OF(families); i++) {
        rig *r = SCOPE_NEW(rig);
        rig_init(r, families[i], test_seed());
        body(r);
        rig_release(r);
        free(r);
    }
}

static scope_address numbered(const rig *r, const char *ipv4, const char *ipv6, unsigned number)
{
    scope_address address = test_address(r->family == SCOPE_IPV4 ? ipv4 : ipv6);
    size_t size = scope_family_size(r->family);
    address.bytes[size - 2] = (uint8_t)(number >> 8);
    address.bytes[size - 1] = (uint8_t)number;
    return address;
}

static unsigned number_of(const scope_address *address)
{
    size_t size = scope_family_size(address->family);
    return (unsigned)address->bytes[size - 2] << 8 | address->bytes[size - 1];
}

scope_address rig_host(const rig *r, unsigned number)
{
    return numbered(r, "10.1.0.0", "fe80::", number);
}

scope_address rig_source(const rig *r, unsigned number)
{
    return numbered(r, "10.9.0.0", "2001:db8::", number);
}

scope_address rig_group(const rig *r, unsigned number)
{
    return numbered(r, "239.1.0.0", "ff15::1:0", number);
}

static scope_filter list_of(const rig *r, unsigned listed)
{
    scope_filter filter = {0};
    for (unsigned i = 0; i < 7; i++) {
        scope_address source = rig_source(r, i);
        if (listed >> i & 1)
            scope_filter_list(&filter, &source);
    }
    return filter;
}

scope_filter rig_filter(const rig *r, uint8_t wanted)
{
    bool exclude = wanted & 0x80;
    scope_filter filter = list_of(r, exclude ? ~(unsigned)wanted : wanted);
    filter.exclude = exclude;
    return filter;
}

uint8_t rig_filter_set(const rig *r, const scope_filter *filter)
{
    unsigned set = 0;
    for (unsigned i = 0; i < 8; i++) {
        scope_address source = rig_source(r, i);
        set |= (unsigned)scope_filter_wants(filter, &source) << i;
    }
    return (uint8_t)set;
}

void rig_enqueue(rig *r, unsigned host, scope_bytes bytes)
{
    assert_in_range(bytes.size, 8, SCOPE_MEMBERSHIP_MESSAGE_SIZE);
    if (r->queued - r->taken == RIG_QUEUE)
        r->taken++;
    rig_message *message = &r->queue[r->queued++ % RIG_QUEUE];
    message->host = host;
    message->size = bytes.size;
    memcpy(message->data, bytes.data, bytes.size);
}

bool rig_take(rig *r, rig_message *message)
{
    if (r->taken == r->queued)
        return false;
    *message = r->queue[r->taken++ % RIG_QUEUE];
    return true;
}

bool rig_take_query(rig *r, scope_membership_message *query)
{
    static rig_message message;
    while (rig_take(r, &message))
        if (scope_membership_decode(r->family, (scope_bytes){message.data, message.size}, query) == SCOPE_DECODED &&
            query->kind == SCOPE_MEMBERSHIP_QUERY)
            return true;
    return false;
}

unsigned rig_take_queries(rig *r)
{
    unsigned count = 0;
    for (scope_membership_message query; rig_take_query(r, &query);)
        count++;
    return count;
}

static void on_send(void *context, const scope_address *destination, scope_bytes message)
{
    assert_true(scope_address_is_multicast(destination));
    rig *r = context;
    if (r->carry)
        r->carry(r->context, message);
    else
        rig_enqueue(r, RIG_ROUTER, message);
}

static void on_interest(void *context, const scope_channel *channel, scope_interest interest)
{
    rig *r = context;
    unsigned group = number_of(&channel->group);
    assert_true(group < RIG_GROUPS);
    assert_int_equal(scope_members_interest(r->link, channel), interest);
    if (scope_address_is_unspecified(&channel->source)) {
        assert_true(r->published[group].any != (interest == SCOPE_INTEREST_WANTED));
        r->published[group].any = interest == SCOPE_INTEREST_WANTED;
        return;
    }
    unsigned bit = 1U << number_of(&channel->source);
    r->published[group].named =
        (uint8_t)((r->published[group].named & ~bit) | (interest == SCOPE_INTEREST_WANTED ? bit : 0));
    r->published[group].blocked =
        (uint8_t)((r->published[group].blocked & ~bit) | (interest == SCOPE_INTEREST_BLOCKED ? bit : 0));
}

static void on_full(void *context, scope_members_limit limit, const scope_address *group)
{
    (void)limit;
    (void)group;
    ((rig *)context)->limits_told++;
}

void rig_start(rig *r)
{
    scope_members_free(r->link);
    memset(r->published, 0, sizeof r->published);
    scope_address address = rig_host(r, RIG_ROUTER);
    scope_members_callbacks callbacks = {.send = on_send, .interest = on_interest, .full = on_full, .context = r};
    r->link = scope_members_new(&address, &r->settings, &callbacks, &r->sim.random, r->sim.now);
    rig_wait(r, 0);
}

void rig_wait(rig *r, scope_duration duration)
{
    sim_world_wait(&r->sim, duration);
}

uint8_t rig_flowing(const rig *r, unsigned group)
{
    return (uint8_t)(r->published[group].named | (r->published[group].any ? ~r->published[group].blocked : 0));
}

scope_audience rig_audience(const rig *r, unsigned source, unsigned group, scope_address *only)
{
    return scope_members_audience(r->link, &(scope_channel){rig_source(r, source), rig_group(r, group)}, only);
}

scope_members_status rig_status(const rig *r)
{
    return scope_members_describe(r->link);
}

typedef struct delivery {
    rig *r;
    const scope_address *sender;
} delivery;

static void deliver(void *context, const scope_address *destination, scope_bytes message)
{
    (void)destination;
    const delivery *to = context;
    scope_members_receive(to->r->link, to->sender, message, to->r->sim.now);
}

void rig_report_from(rig *r, const scope_address *sender, scope_record_type type, const scope_address *group,
                     uint8_t listed)
{
    scope_filter list = list_of(r, listed);
    delivery to = {r, sender};
    scope_report_packer report;
    scope_report_packer_begin(&report, r->family, 0, deliver, &to);
    scope_report_packer_add(&report, type, group, &list);
    scope_report_packer_send(&report);
    scope_filter_clear(&list);
}

void rig_report(rig *r, unsigned host, scope_record_type type, unsigned group, uint8_t listed)
{
    scope_address sender = rig_host(r, host);
    scope_address address = rig_group(r, group);
    rig_report_from(r, &sender, type, &address, listed);
}

void rig_send(rig *r, const scope_address *sender, scope_membership_message message)
{
    uint8_t buffer[64];
    scope_writer writer = scope_writer_over(buffer, sizeof buffer);
    scope_membership_write(&writer, &message, NULL, 0);
    scope_members_receive(r->link, sender, scope_writer_bytes(&writer), r->sim.now);
}

void rig_older(rig *r, unsigned host, scope_membership_kind kind, unsigned group)
{
    scope_address sender = rig_host(r, host);
    rig_send(r, &sender, (scope_membership_message){.kind = kind, .version = 2, .group = rig_group(r, group)});
}

void rig_general_query(rig *r, scope_address sender)
{
    scope_membership_message query = {
        .kind = SCOPE_MEMBERSHIP_QUERY,
        .version = 3,
        .group = scope_address_any(r->family),
        .response_time = 10 * SECONDS,
        .robustness = 2,
        .query_interval = 125 * SECONDS,
    };
    rig_send(r, &sender, query);
}
