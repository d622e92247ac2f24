#include "libscope/scoping/source/repair.h"

#include "libscope/scoping/source/private.h"

static void send_sealed(void *context, uint64_t link, scope_bytes plain)
{
    const source_channel *channel = context;
    const scope_source_callbacks *callbacks = &channel->source->callbacks;
    source_join *join = scope_map_find(&channel->source->joins.links, &link);
    uint8_t buffer[SCOPE_REPAIR_MAX_SIZE];
    scope_writer sealed = scope_writer_over(buffer, sizeof buffer);
    scope_small_seal_write(&join->seal, &sealed, plain);
    callbacks->send(callbacks->context, &channel->locals[join->local], &join->endpoint, scope_writer_bytes(&sealed));
}

static void share(void *context, uint64_t link, scope_bytes datagram)
{
    const source_channel *channel = context;
    const scope_source_callbacks *callbacks = &channel->source->callbacks;
    const source_join *join = scope_map_find(&channel->source->joins.links, &link);
    scope_endpoint group = {.address = scope_repair_group(&channel->shown.channel.group), .port = SCOPE_REPAIR_PORT};
    callbacks->send(callbacks->context, &channel->locals[join->local], &group, datagram);
}

void scope_source_set_read(scope_source *source, const scope_channel *name, bool is_read)
{
    source_channel *channel = scope_map_find(&source->channels, name);
    bool repairs = is_read && source->settings.repair_rate > 0;
    if (!channel || repairs == (channel->repair != NULL))
        return;
    scope_repair_server_free(channel->repair);
    scope_repair_server_callbacks callbacks = {send_sealed, share, channel};
    channel->repair = repairs ? scope_repair_server_new(&source->repair, name, channel->shown.tree, &callbacks) : NULL;
}

void scope_source_keep(scope_source *source, const scope_channel *name, const scope_stream_packet *packet,
                       scope_time now)
{
    const source_channel *channel = scope_map_find(&source->channels, name);
    if (channel && channel->repair)
        scope_repair_server_keep(channel->repair, packet, now);
}

void scope_source_take_ask(scope_source *source, source_join *join, scope_bytes bytes)
{
    scope_repair_ask ask;
    if (!scope_repair_ask_decode(bytes, &ask))
        source->counters.malformed++;
    else if (join->standing != SCOPE_STANDING_MEMBER || !join->channel->repair || source->repair.rate == 0)
        source->counters.repair.refused++;
    else
        scope_repair_server_take(join->channel->repair, join->seal.id, join->receiver, &ask, source->now);
}
