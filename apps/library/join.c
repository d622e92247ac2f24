#include "apps/library/runner.h"
#include "apps/program/locate.h"
#include "apps/program/resolve.h"
#include "libscope/base/memory.h"
#include "libscope/base/parse.h"
#include "libscope/membership/tunnel/message.h"
#include "libscope/stream/repair/ring.h"

#include <assert.h>
#include <stdio.h>
#include <string.h>

struct scopecast_join {
    library_part part;
    scope_join_options options;
    log_line problem; /* the first wrong setting */
    bool started;
    scope_join *engine; /* from the start to the end */
    scope_join_event last;
};

static const uint32_t *known_mhc(const scopecast_join *join)
{
    return join->last.has_mhc ? &join->last.mhc.low : NULL;
}

static void on_news(void *context, const scope_join_news *news)
{
    scopecast_join *join = context;
    join->last = news->event;
    if (news->last)
        return;
    scope_join_event_kind kind = news->event.kind;
    library_news told = {SCOPECAST_WARNING, news->cause, .mhc = known_mhc(join)};
    char text[128];
    if (kind == SCOPE_JOIN_JOINED || kind == SCOPE_JOIN_MHC) {
        told.kind = kind == SCOPE_JOIN_JOINED ? SCOPECAST_JOINED : SCOPECAST_CHANGED;
        snprintf(text, sizeof text, "%s at %s", kind == SCOPE_JOIN_JOINED ? "joined" : "now",
                 scope_join_cost_text(&news->event).text);
        told.text = text;
    } else if (kind == SCOPE_JOIN_WAITING) {
        told.kind = SCOPECAST_WAITING;
    }
    library_part_tell(&join->part, &told);
}

static void on_warning(void *context, __attribute__((unused)) scope_join_warning kind, const char *text)
{
    library_part_tell(context, &(library_news){SCOPECAST_WARNING, text, .mhc = known_mhc(context)});
}

static void on_data(void *context, __attribute__((unused)) unsigned layer, const scope_stream_packet *packet,
                    __attribute__((unused)) scope_time now)
{
    library_part_tell(context, &(library_news){SCOPECAST_DATA, .data = packet->datagram, .payload = packet->playable,
                                               .mhc = known_mhc(context)});
}

static void stop(library_part *part)
{
    scopecast_join *join = (scopecast_join *)part;
    scope_join_free(join->engine);
    join->engine = NULL;
}

static void on_ended(void *context, scope_join_outcome outcome, const char *cause)
{
    library_part_tell(context, &(library_news){SCOPECAST_ENDED, *cause ? cause : "left", .mhc = known_mhc(context),
                                               .status = (scopecast_status)outcome});
    stop(context);
}

static void leave(library_part *part)
{
    scopecast_join *join = (scopecast_join *)part;
    if (join->engine)
        scope_join_leave(join->engine);
}

/* Until log_divert(NULL), what the shared readers would log becomes the join's problem. */
static scope_join_options *begin_setting(scopecast_join *join)
{
    assert(!join->started);
    log_divert(&join->problem);
    return &join->options;
}

static void end_setting(bool valid, const char *problem)
{
    if (!valid)
        log_error("%s", problem);
    log_divert(NULL);
}

scopecast_join *scopecast_join_new(scopecast *host, const char *channel, void *context)
{
    scopecast_join *join = SCOPE_NEW(scopecast_join);
    join->part = (library_part){host, leave, stop, {context}};
    scope_join_options *options = begin_setting(join);
    *options = scope_join_defaults(&(scope_channel){0}, 0);
    end_setting(resolve_channel(channel, &options->channels[0], &options->ports[0]), "");
    library_part_add(&join->part);
    return join;
}

int scopecast_parse_limit(const char *text)
{
    uint64_t limit = SCOPECAST_UNLIMITED;
    return strcasecmp(text, "inf") == 0 || scope_parse_unsigned(text, 0, SCOPECAST_UNLIMITED, &limit) ? (int)limit : -1;
}

static uint32_t threshold_of(int limit)
{
    return limit == SCOPECAST_UNLIMITED ? SCOPE_UNLIMITED : (uint32_t)limit;
}

void scopecast_join_set_limits(scopecast_join *join, int join_limit, int leave_limit)
{
    scope_thresholds thresholds = {threshold_of(join_limit), threshold_of(leave_limit)};
    begin_setting(join)->stack.layers[0].thresholds = thresholds;
    end_setting(join_limit >= 0 && join_limit <= leave_limit, "J and L are whole numbers or inf, and J is at most L");
}

void scopecast_join_set_max_loss(scopecast_join *join, double percent)
{
    begin_setting(join)->stack.layers[0].max_loss = percent;
    end_setting(percent >= 0 && percent <= 100 && join->options.ports[0],
                "a limit on loss is a percentage from 0 to 100, and needs the channel's port");
}

void scopecast_join_set_wait(scopecast_join *join)
{
    begin_setting(join)->stack.wait = true;
    end_setting(true, "");
}

void scopecast_join_set_no_repair(scopecast_join *join)
{
    begin_setting(join)->no_repair = true;
    end_setting(true, "");
}

void scopecast_join_set_repair_deadline(scopecast_join *join, int milliseconds)
{
    scope_duration deadline = milliseconds * SCOPE_MILLISECOND;
    begin_setting(join)->repair_deadline = deadline;
    end_setting(deadline > 0 && deadline <= SCOPE_RING_TIME, "a repair deadline is from 1 to 2000 milliseconds");
}

void scopecast_join_set_router_mode(scopecast_join *join)
{
    begin_setting(join)->mode = SCOPE_JOIN_ROUTER_SUPPORTED;
    end_setting(true, "");
}

void scopecast_join_set_interface(scopecast_join *join, const char *name)
{
    snprintf(begin_setting(join)->interface, IF_NAMESIZE, "%s", name);
    end_setting(if_nametoindex(name) != 0 && strlen(name) < IF_NAMESIZE,
                "this host has no interface of that name; 'ip link' lists them");
}

void scopecast_join_set_via(scopecast_join *join, const char *router)
{
    scope_endpoint *via = &begin_setting(join)->via;
    end_setting(resolve_endpoint(router, SCOPE_TUNNEL_PORT, via) && scope_address_is_unicast(&via->address),
                "a tunnel goes to one router; give its unicast address");
}

void scopecast_join_set_source_server(scopecast_join *join, const char *host)
{
    scope_join_options *options = begin_setting(join);
    end_setting(resolve_source_server(host, &options->channels[0], &options->source_server), "");
}

void scopecast_join_set_source_key(scopecast_join *join, const char *key)
{
    begin_setting(join)->has_source_key = true;
    end_setting(scope_public_key_parse(key, &join->options.source_key),
                "that is not a key; give the 64 digits that 'scopecast key' prints on the source");
}

void scopecast_join_start(scopecast_join *join)
{
    scope_join_options *options = begin_setting(join);
    scopecast_status status = SCOPECAST_INVALID;
    if (options->mode != SCOPE_JOIN_END_TO_END &&
        (options->via.port || options->has_source_key || options->source_server.family))
        log_error("router mode does not ask the source, so it takes no tunnel, source server or source key");
    if (!*join->problem.text)
        status = (scopecast_status)locate_source(&options->channels[0], options->ports[0], &options->source_server,
                                                 !scope_thresholds_are_open(options->stack.layers[0].thresholds));
    log_divert(NULL);
    join->started = true;
    scope_join_callbacks callbacks = {
        .context = join, .news = on_news, .warning = on_warning, .data = on_data, .ended = on_ended};
    library_enter(join->part.host);
    if (status != SCOPECAST_OK)
        library_part_end(&join->part, status, join->problem.text);
    else if (library_part_prepare(&join->part))
        join->engine = scope_join_start(join->part.host->joiner, options, &callbacks);
    library_exit(join->part.host);
}

void scopecast_join_leave(scopecast_join *join)
{
    library_part_leave(&join->part);
}

void scopecast_join_free(scopecast_join *join)
{
    library_part_free((library_part *)join);
}
