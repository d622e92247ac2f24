/* The faults of a channel that does arrive. */
#include "apps/cli/doctor/private.h"

/* A trial is short, so only heavy loss can be told from a burst that passed between two routers' readings. */
enum { LEAST_LOSS_PERCENT = 5, LEAST_LOST_PACKETS = 5 };

static unsigned least_mtu(const scope_trace *trace)
{
    unsigned least = UINT16_MAX;
    for (const scope_hop *hop = trace->hops; hop < trace->hops + trace->hop_count; hop++)
        if (hop->health.known)
            least = SCOPE_MIN(least, SCOPE_MIN(hop->health.mtu, hop->health.incoming_mtu));
    return least;
}

/* Of the link into a router, or at index -1 into this host: how many packets came over it and how many were sent.
 * Routers of other makes may give counts that are seconds old, so they are not compared. */
static bool count_link(const doctor_evidence *evidence, int index, double *came, double *sent)
{
    const scope_trace *trace = evidence->multicast;
    if (!evidence->flows_are_steady || index + 1 >= (int)trace->hop_count || !trace->hops[index + 1].health.known ||
        !evidence->flows[index + 1].counted)
        return false;
    *sent = (double)evidence->flows[index + 1].packets;
    *came = (double)(index < 0 ? evidence->stream.packets + evidence->unread : evidence->flows[index].packets);
    if (index >= 0)
        return evidence->flows[index].counted && trace->hops[index].health.known;
    /* Routers count each fragment, and a socket only whole datagrams. */
    return evidence->listened && evidence->stream.largest + doctor_header_size(evidence) <= least_mtu(trace);
}

/* By how many percent `some` falls short of `all`; 0 if that is too little to trust. */
static double shortfall(double some, double all, double doubt)
{
    double percent = all > 0 ? 100 * (all - some) / all : 0;
    return percent >= LEAST_LOSS_PERCENT && all - some >= LEAST_LOST_PACKETS + doubt ? percent : 0;
}

/* How many packets may have passed between two readings that should have been at one moment. */
static double doubt_of(const doctor_evidence *evidence, int index)
{
    return evidence->flows[index + 1].rate * scope_duration_seconds(evidence->skew);
}

/* What the counts do not explain of the gaps in an RTP stream was lost before the farthest router that counts. */
static void blame_first_link(const doctor_evidence *evidence, int compared, double percent, doctor_diagnosis *diagnosis)
{
    const scope_trace *trace = evidence->multicast;
    scope_label source = scope_address_text(&evidence->channel.source);
    bool is_first = trace->outcome == SCOPE_TRACE_REACHED && compared == (int)trace->hop_count;
    doctor_find(diagnosis, "loss", source.text, "The channel arrives, but %.0f%% of it is lost %s %s and %s%s.",
                percent, is_first ? "on the link between" : "somewhere between", source.text,
                compared > 0 ? "router " : "this host",
                compared > 0 ? doctor_router_at(trace, (unsigned)compared - 1).text : "");
    doctor_advise(diagnosis,
                  is_first ? "Check that link for errors and congestion, and that the sender itself skips nothing."
                           : "'scopecast tree' on the source shows where loss begins, once several hosts join.");
}

void doctor_check_loss(const doctor_evidence *evidence, doctor_diagnosis *diagnosis)
{
    const scope_quality *rtp = &evidence->quality;
    double received = (double)(rtp->expected - rtp->lost + evidence->unread);
    double end_to_end = shortfall(received, rtp->expected, 0);
    int compared = 0; /* links in a row, from this host up */
    for (int index = -1; index < (int)evidence->multicast->hop_count; index++) {
        double came, sent;
        if (!count_link(evidence, index, &came, &sent))
            continue;
        compared += compared == index + 1;
        double percent = shortfall(came, sent, doubt_of(evidence, index));
        /* The router also counts the channel's other ports, which only root hears. */
        if (index < 0 && rtp->expected > 0)
            percent = SCOPE_MIN(percent, end_to_end);
        if (percent == 0)
            continue;
        received *= 100 / SCOPE_MAX(100 - percent, 1);
        scope_label router = doctor_router_at(evidence->multicast, (unsigned)(index + 1));
        doctor_find(diagnosis, "loss", router.text,
                    "The channel arrives, but the link below router %s loses %.0f%% of it%s.", router.text, percent,
                    index < 0 && rtp->expected == 0 && !evidence->hears_all_ports ? ", unless that goes to other ports"
                                                                                  : "");
        doctor_advise(diagnosis, "Check that link for errors and congestion, and that its two ends have one MTU.");
    }
    double unexplained = shortfall(received, rtp->expected, diagnosis->count > 0 ? doubt_of(evidence, -1) : 0);
    if (unexplained > 0)
        blame_first_link(evidence, compared, unexplained, diagnosis);
}

void doctor_check_duplicates(const doctor_evidence *evidence, doctor_diagnosis *diagnosis)
{
    const doctor_stream *stream = &evidence->stream;
    bool has_repeats = shortfall((double)(stream->packets - stream->repeats), (double)stream->packets, 0) > 0;
    const char *remedy = "Look there for a second router that forwards without PIM, a loop among switches, or one link "
                         "that is served twice, as by a VRRP macvlan and its parent.";
    size_t before = diagnosis->count;
    for (int index = -1; index < (int)evidence->multicast->hop_count && (has_repeats || !evidence->listened); index++) {
        double came, sent;
        if (!count_link(evidence, index, &came, &sent) || shortfall(sent, came, 2 * doubt_of(evidence, index)) == 0)
            continue;
        scope_label router = doctor_router_at(evidence->multicast, (unsigned)(index + 1));
        doctor_find(
            diagnosis, "duplicates", router.text,
            "The channel arrives, but with duplicates: the link below router %s carries %.0f packets for each %.0f "
            "that "
            "reach it.",
            router.text, came, sent);
        doctor_advise(diagnosis, "%s", remedy);
    }
    if (!has_repeats || diagnosis->count > before)
        return;
    scope_label source = scope_address_text(&evidence->channel.source);
    doctor_find(
        diagnosis, "duplicates", source.text,
        "The channel arrives, but %.0f%% of its packets come more than once, from %s's own link or past a router that "
        "gives no counts.",
        100.0 * (double)stream->repeats / (double)stream->distinct, source.text);
    doctor_advise(diagnosis, "Check that only one sender runs. %s", remedy);
}
