/* From evidence to causes. This part does no I/O. */
#include "apps/cli/doctor/private.h"

#include <string.h>

static doctor_arrival judge_arrival(const doctor_evidence *evidence)
{
    const scope_hop_flow *last = &evidence->flows[0];
    if (evidence->listened)
        return evidence->toward_source.packets + evidence->elsewhere.packets > 0 ? DOCTOR_ARRIVES
                                                                                 : DOCTOR_NOTHING_ARRIVES;
    if (last->counted)
        return last->packets > last->expired + last->oversize ? DOCTOR_ARRIVES : DOCTOR_NOTHING_ARRIVES;
    return DOCTOR_UNKNOWN;
}

static void check_other_interface(const doctor_evidence *evidence, doctor_diagnosis *diagnosis)
{
    const doctor_interface *other = &evidence->elsewhere;
    const char *own = evidence->toward_source.name;
    scope_label source = scope_address_text(&evidence->channel.source);
    bool is_dropped = evidence->reverse_path_drops > 0 && evidence->toward_source.packets == 0;
    const doctor_interface *filtered = evidence->toward_source.strict_reverse_path ? &evidence->toward_source : other;
    if (filtered->strict_reverse_path && (filtered != other || evidence->joined_elsewhere || is_dropped)) {
        bool is_routed = evidence->routed[0];
        doctor_find(diagnosis, "rp-filter", filtered->name,
                    "This host's rp_filter drops the channel on %s, because the route to %s %s%s.", filtered->name,
                    source.text, is_routed ? "leaves by " : "is missing", evidence->routed);
        doctor_advise(diagnosis, "Route %s by %s, or loosen the filter: sysctl net.ipv4.conf.%s.rp_filter=%s",
                      source.text, filtered->name, filtered->name, is_routed ? "2" : "0, and the same for 'all'");
    } else if (evidence->joined_elsewhere && evidence->listened && other->packets == 0 &&
               evidence->toward_source.packets > 0) {
        doctor_find(diagnosis, "wrong-interface", other->name,
                    "A program has joined on %s, but the channel arrives on %s.", other->name, own);
        doctor_advise(diagnosis, "Have it join on %s, or route the group there: ip route add %s dev %s", own,
                      scope_address_text(&evidence->channel.group).text, own);
    }
}

/* A report that names no source is of no use in the source-specific range, nor to our routers outside it. */
static void check_report(const doctor_evidence *evidence, bool is_warning, doctor_diagnosis *diagnosis)
{
    const doctor_interface *own = &evidence->toward_source;
    bool is_ipv4 = evidence->channel.group.family == SCOPE_IPV4;
    scope_label group = scope_address_text(&evidence->channel.group);
    if (own->old_version) {
        doctor_find(diagnosis, "old-version", own->name,
                    "This host is held to %s on %s by %s, so its joins cannot name the source.", own->old_version,
                    own->name, own->is_forced_old ? "a sysctl" : "an older querier");
        if (own->is_forced_old)
            doctor_advise(diagnosis, "Set net.ipv%d.conf.%s.force_%s_version to 0, and the same for 'all'.",
                          is_ipv4 ? 4 : 6, own->name, is_ipv4 ? "igmp" : "mld");
        else
            doctor_advise(
                diagnosis,
                "Have that querier, often a snooping switch, use IGMPv3 or stop. Or give the router the source: map "
                "= %s/32",
                scope_channel_text(&evidence->channel).text);
        diagnosis->findings[diagnosis->count - 1].is_warning = is_warning;
    }
    if (evidence->joined_any_source) {
        doctor_find(diagnosis, "no-source", own->name,
                    "A program has joined %s on %s with no source. While it stays, no join from this host names one.",
                    group.text, own->name);
        doctor_advise(diagnosis, "Have it join %s, or give the router the source: map = %s/%d",
                      scope_channel_text(&evidence->channel).text, scope_channel_text(&evidence->channel).text,
                      is_ipv4 ? 32 : 128);
        diagnosis->findings[diagnosis->count - 1].is_warning = is_warning;
    }
}

static void check_host(const doctor_evidence *evidence, doctor_diagnosis *diagnosis)
{
    const char *own = evidence->toward_source.name;
    if (!evidence->toward_source.multicast) {
        doctor_find(diagnosis, "no-multicast", own, "%s, which leads to the source, lacks the MULTICAST flag.", own);
        doctor_advise(diagnosis, "Set it: ip link set %s multicast on", own);
    }
    if (evidence->join_error != 0) {
        doctor_find(diagnosis, "join-failed", own, "The kernel refuses to join the channel on %s: %s.", own,
                    strerror(evidence->join_error));
        doctor_advise(diagnosis, "Check the limits net.ipv4.igmp_max_memberships and net.core.optmem_max.");
    }
    check_other_interface(evidence, diagnosis);
    if (evidence->packets_on_port == 0 && evidence->other_port != 0) {
        doctor_find(diagnosis, "wrong-port", own, "The channel arrives on port %u, and nothing on port %u.",
                    evidence->other_port, evidence->port);
        doctor_advise(diagnosis, "Listen on port %u.", evidence->other_port);
    }
}

/* These hold whether or not some packets get through. */
static void check_router(const doctor_evidence *evidence, unsigned index, doctor_diagnosis *diagnosis)
{
    const scope_trace *trace = evidence->multicast;
    const scope_hop *hop = &trace->hops[index];
    const scope_hop_flow *flow = &evidence->flows[index];
    scope_label router = doctor_router_at(trace, index);
    if (index == 0 && hop->health.known && !hop->health.has_querier) {
        doctor_find(diagnosis, "no-querier", router.text,
                    "The link of router %s has no querier, so memberships on it lapse after a few minutes.",
                    router.text);
        doctor_advise(diagnosis, "Let that router query (it is set to be passive), or start a querier on the link.");
    }
    if (flow->expired > 0) {
        doctor_find(diagnosis, "ttl", router.text,
                    "The sender's TTL of %u runs out at router %s, number %u of %u on the path.",
                    trace->hop_count - index, router.text, trace->hop_count - index, trace->hop_count);
        doctor_advise(diagnosis, "Have the sender use a multicast TTL of at least %u.", trace->hop_count + 1);
    }
    if (flow->oversize > 0) {
        doctor_find(diagnosis, "mtu", router.text, "Router %s drops packets that are larger than its link's MTU of %u.",
                    router.text, hop->health.mtu);
        doctor_advise(diagnosis, "Have the sender keep its UDP payloads within %u bytes, or raise that link's MTU.",
                      hop->health.mtu - SCOPE_MIN(doctor_header_size(evidence), hop->health.mtu));
    }
}

/* Whether the unicast trace got past that many routers, which shows that the last of them has a route. */
static bool unicast_passes(const doctor_evidence *evidence, unsigned routers)
{
    const scope_trace *trace = evidence->unicast;
    return trace->outcome == SCOPE_TRACE_REACHED || trace->hop_count > routers;
}

/* The last router takes its next hop for a router without PIM, but the unicast trace shows the source right there. */
static bool ends_at_sender_host(const doctor_evidence *evidence)
{
    const scope_trace *trace = evidence->multicast;
    const scope_hop *last = &trace->hops[SCOPE_MAX(trace->hop_count, 1) - 1];
    return last->health.known && !last->health.has_neighbor && evidence->unicast->outcome == SCOPE_TRACE_REACHED &&
           evidence->unicast->hop_count == trace->hop_count;
}

/* True if the trace shows why a join cannot reach the source. */
static bool check_routes(const doctor_evidence *evidence, const scope_trace *trace, doctor_diagnosis *diagnosis)
{
    if (trace->hop_count == 0)
        return false;
    const scope_hop *last = &trace->hops[trace->hop_count - 1];
    scope_label router = doctor_router_at(trace, trace->hop_count - 1);
    scope_label source = scope_address_text(&evidence->channel.source);
    if (trace->outcome == SCOPE_TRACE_LOOP) {
        doctor_find(diagnosis, "loop", router.text, "The route to %s runs in a loop through router %s.", source.text,
                    router.text);
        doctor_advise(diagnosis, "Mend the unicast routes: joins follow them.");
    } else if (last->health.known && last->code == SCOPE_HOP_NO_ROUTE && unicast_passes(evidence, trace->hop_count)) {
        doctor_find(diagnosis, "not-served", router.text,
                    "Router %s has a route to %s, but does not serve the link that it leaves by.", router.text,
                    source.text);
        doctor_advise(diagnosis,
                      "Give that link an address and the MULTICAST flag, and check that the router's config leaves "
                      "it on. The router's log names the cause.");
    } else if (trace->outcome == SCOPE_TRACE_STOPPED && last->code == SCOPE_HOP_NO_ROUTE) {
        doctor_find(diagnosis, "no-route", router.text, "Router %s has no route to %s%s, so the join goes no further.",
                    router.text, source.text, last->health.known ? " over a link that it serves" : "");
        doctor_advise(
            diagnosis,
            "Check the source's address. Then check that the router's link toward it is up and has an address, "
            "and that a route leads there.");
    } else if (last->health.known && !last->health.has_neighbor && !ends_at_sender_host(evidence)) {
        doctor_find(diagnosis, "no-neighbor", router.text,
                    "Router %s cannot join: its next hop, %s, does not speak PIM.", router.text,
                    scope_address_text(&last->upstream).text);
        doctor_advise(diagnosis, "Turn on PIM at that next hop, or have the router join upstream by IGMP.");
    } else {
        return false;
    }
    return true;
}

static void blame_sender(const doctor_evidence *evidence, doctor_diagnosis *diagnosis)
{
    scope_label source = scope_address_text(&evidence->channel.source);
    doctor_find(diagnosis, "not-sent", source.text, "%s, but %s sent nothing to %s in %.3g s.",
                evidence->joined ? "This host has joined" : "A trial join worked", source.text,
                scope_address_text(&evidence->channel.group).text, scope_duration_seconds(evidence->window));
    if (ends_at_sender_host(evidence))
        doctor_advise(
            diagnosis,
            "%s is not on its host's link, so perhaps on lo. Then the sender must name the interface that leads "
            "to the router (IP_MULTICAST_IF), or Linux sends on lo. Check too that it runs.",
            source.text);
    else
        doctor_advise(diagnosis,
                      "Start the sender, and check its group, its source address and the interface that it sends on.");
}

/* The router nearest to this host that the channel still reaches, or the hop count if it reaches none. */
static unsigned nearest_reached(const doctor_evidence *evidence)
{
    unsigned index = 0;
    while (index < evidence->multicast->hop_count && evidence->flows[index].packets == 0)
        index++;
    return index;
}

/* The router nearest to this host that says it has no join from this side, or the hop count if none does. */
static unsigned first_without_join(const scope_trace *trace)
{
    unsigned index = 0;
    while (index < trace->hop_count && (!trace->hops[index].health.known || trace->hops[index].health.forwarding))
        index++;
    return index;
}

static void blame_join(const scope_trace *trace, unsigned index, doctor_diagnosis *diagnosis)
{
    scope_label router = doctor_router_at(trace, index);
    doctor_find(diagnosis, "join-ignored", router.text, "The join does not take effect at router %s.", router.text);
    doctor_advise(diagnosis, "Check that router's group lists and limits, and that nothing filters %s on its link.",
                  index == 0 ? "IGMP or MLD, or queries in an older version," : "PIM");
}

static void blame_link(const doctor_evidence *evidence, unsigned index, doctor_diagnosis *diagnosis)
{
    const scope_hop_health *health = &evidence->multicast->hops[index].health;
    scope_label router = doctor_router_at(evidence->multicast, index);
    const char *own = evidence->toward_source.name;
    unsigned mtu_below =
        index == 0 ? evidence->toward_source.mtu : evidence->multicast->hops[index - 1].health.incoming_mtu;
    if (mtu_below != 0 && mtu_below < health->mtu) {
        doctor_find(
            diagnosis, "mtu", router.text,
            "The channel is lost on the link below router %s, which has an MTU of %u at that end and %u at the other.",
            router.text, health->mtu, mtu_below);
        doctor_advise(diagnosis, "Give both ends one MTU, and have the sender keep its packets within it.");
    } else if (health->known && index == 0) {
        doctor_find(diagnosis, "dropped", own,
                    "Router %s sends the channel to this host's link, but none of it gets in.", router.text);
        doctor_advise(diagnosis, "Check this host's firewall on %s, and any snooping switch in between.", own);
    } else {
        doctor_find(diagnosis, "dropped", router.text, "The channel reaches router %s, and nothing beyond it.",
                    router.text);
        doctor_advise(diagnosis, "Check the sender's TTL, and that link's MTU, filters and rp_filter.");
    }
}

static void blame_silent_network(const doctor_evidence *evidence, doctor_diagnosis *diagnosis)
{
    const scope_trace *trace = evidence->multicast;
    const char *own = evidence->toward_source.name;
    if (trace->hop_count == 0) {
        doctor_find(diagnosis, "no-querier", own,
                    "No multicast router answers on %s, so the link most likely has no querier to take the join.", own);
        doctor_advise(diagnosis, "Run a multicast router there, or use 'join --via'. If there is one that only ignores "
                                 "traces, check the sender and its TTL.");
        return;
    }
    scope_label router = doctor_router_at(trace, trace->hop_count - 1);
    doctor_find(diagnosis, "unexplained", router.text,
                "Nothing arrives, and the routers up to %s cannot tell why: those beyond it give no counts.",
                router.text);
    doctor_advise(diagnosis, "Check that the sender runs, with a large enough TTL, then the routers on its side.");
}

static void explain_silence(const doctor_evidence *evidence, doctor_diagnosis *diagnosis)
{
    const scope_trace *trace = evidence->multicast;
    /* FRR says "no route" of any group that it has no state for, so a unicast trace that got through overrules it. */
    bool doubt_multicast = evidence->unicast->outcome == SCOPE_TRACE_REACHED && !trace->hops[0].health.known;
    if ((!doubt_multicast && check_routes(evidence, trace, diagnosis)) ||
        check_routes(evidence, evidence->unicast, diagnosis))
        return;
    unsigned reached = nearest_reached(evidence);
    bool source_link_is_counted = (trace->outcome == SCOPE_TRACE_REACHED || ends_at_sender_host(evidence)) &&
                                  (trace->hop_count == 0 || evidence->flows[trace->hop_count - 1].counted);
    unsigned deaf = first_without_join(trace);
    if (deaf < trace->hop_count)
        blame_join(trace, deaf, diagnosis);
    else if (reached < trace->hop_count)
        blame_link(evidence, reached, diagnosis);
    else if (source_link_is_counted)
        blame_sender(evidence, diagnosis);
    else
        blame_silent_network(evidence, diagnosis);
}

static void blame_way(const doctor_evidence *evidence, doctor_diagnosis *diagnosis)
{
    scope_label source = scope_address_text(&evidence->channel.source);
    const char *own = evidence->toward_source.name;
    if (evidence->toward_source.index != 0) {
        doctor_find(diagnosis, "no-address", own, "%s leads to %s, but has no address to join from.", own, source.text);
        doctor_advise(diagnosis, "Give it one: ip address add ADDRESS/LENGTH dev %s", own);
        return;
    }
    doctor_find(diagnosis, "no-route", "this host",
                "This host has no route to %s, so it cannot tell where to join, and any rp_filter drops the channel.",
                source.text);
    doctor_advise(diagnosis, "Check the address, or add a route: ip route add %s via ROUTER", source.text);
}

/* Whether the first router seems not to have this host's join. Another member, or its `map`, may make up for it. */
static bool lacks_join(const doctor_evidence *evidence, doctor_arrival arrival)
{
    const scope_hop_health *first = &evidence->multicast->hops[0].health;
    if (evidence->way.on_link || arrival == DOCTOR_ARRIVES)
        return false;
    return first->known ? !first->forwarding : scope_address_is_source_specific(&evidence->channel.group);
}

static void warn_of_fork(const scope_fork *fork, doctor_diagnosis *diagnosis)
{
    scope_label traced = scope_address_text(&fork->traced);
    doctor_find(
        diagnosis, "equal-cost", traced.text,
        "There are equal-cost paths: hop %u is %s or %s, by the ports. A unicast trace may give the wrong links and "
        "MHC.",
        fork->hop, traced.text, scope_address_text(&fork->other).text);
    doctor_advise(diagnosis, "Let the routers answer Mtrace2, and join with --method mtrace2 or --mode router.");
    diagnosis->findings[diagnosis->count - 1].is_warning = true;
}

doctor_diagnosis doctor_diagnose(const doctor_evidence *evidence)
{
    doctor_diagnosis diagnosis = {0};
    if (!evidence->has_way) {
        blame_way(evidence, &diagnosis);
        return diagnosis;
    }
    diagnosis.arrival = judge_arrival(evidence);
    check_host(evidence, &diagnosis);
    bool is_unheard = lacks_join(evidence, diagnosis.arrival);
    if (is_unheard)
        check_report(evidence, false, &diagnosis);
    for (unsigned i = 0; i < evidence->multicast->hop_count; i++)
        check_router(evidence, i, &diagnosis);
    if (diagnosis.count == 0 && diagnosis.arrival == DOCTOR_UNKNOWN) {
        check_routes(evidence, evidence->multicast->hops[0].health.known ? evidence->multicast : evidence->unicast,
                     &diagnosis);
    } else if (diagnosis.count == 0 && diagnosis.arrival == DOCTOR_NOTHING_ARRIVES) {
        explain_silence(evidence, &diagnosis);
    } else if (diagnosis.count == 0) {
        doctor_check_loss(evidence, &diagnosis);
        doctor_check_duplicates(evidence, &diagnosis);
    }
    if (!is_unheard && !evidence->way.on_link && scope_address_is_source_specific(&evidence->channel.group))
        check_report(evidence, true, &diagnosis);
    if (evidence->fork.hop != 0)
        warn_of_fork(&evidence->fork, &diagnosis);
    return diagnosis;
}
