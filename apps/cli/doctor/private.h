/* What `scopecast doctor` finds out about this host, and the steps that gather and judge it. */
#pragma once

#include "apps/cli/doctor/findings.h"
#include "apps/cli/doctor/stream.h"
#include "libscope/host/way.h"
#include "libscope/trace/flow.h"
#include "libscope/trace/unicast/forks.h"

typedef struct doctor_interface {
    unsigned index; /* 0 if there is none */
    char name[IF_NAMESIZE];
    unsigned mtu;
    bool multicast;
    bool strict_reverse_path; /* rp_filter would drop the channel here */
    const char *old_version;  /* "IGMPv2" or the like, if the kernel speaks one here that cannot name a source */
    bool is_forced_old;       /* by a sysctl, and not by a querier */
    uint64_t packets;         /* of the channel, heard here during the trial */
} doctor_interface;

typedef struct doctor_evidence {
    scope_channel channel;
    uint16_t port; /* 0 if none was given */
    scope_duration window;
    const char *interface; /* NULL lets the routes choose, as a join does */

    bool has_way;
    scope_way way;
    doctor_interface toward_source; /* where a join would be; without a way too, if only an address is lacking */
    char routed[IF_NAMESIZE];       /* where the route to the source leaves; empty if there is none */
    /* Another one, where a program has joined, or else where one would that names no interface. */
    doctor_interface elsewhere;
    bool joined; /* by some program, before the trial */
    bool joined_elsewhere;
    bool joined_any_source; /* toward the source. The kernel then names no source for any program */

    int join_error; /* errno, if the kernel refused the trial */
    bool listened;  /* that takes a port, or the right to open a raw socket */
    bool hears_all_ports;
    uint64_t packets_on_port;    /* those that came to the channel's port, or to any if it has none */
    uint16_t other_port;         /* where others came */
    uint64_t reverse_path_drops; /* of any traffic, during the trial */
    scope_trace *unicast;        /* these two are NULL without a way, and are the caller's to free */
    scope_trace *multicast;
    scope_hop_flow flows[SCOPE_PATH_MAX_LINKS]; /* along `multicast` */
    bool flows_are_steady;                      /* every router forwarded the channel before they were counted */
    scope_duration skew;                        /* the most by which two routers' periods of counting differ */
    doctor_stream stream;                       /* what came from the source's side in that period */
    scope_quality quality;                      /* of that, if it is RTP */
    uint64_t unread;                            /* what the trial's own socket dropped in it */
    scope_fork fork;                            /* its hop is 0 if the unicast trace met none */
} doctor_evidence;

static inline scope_label doctor_router_at(const scope_trace *trace, unsigned index)
{
    return scope_address_text(&trace->hops[index].outgoing);
}

/* Of IP and UDP together. */
static inline unsigned doctor_header_size(const doctor_evidence *evidence)
{
    return evidence->channel.group.family == SCOPE_IPV4 ? 28 : 48;
}

/* host.c. The first fills the evidence's second block from its first. */
void doctor_inspect_host(doctor_evidence *evidence);
/* The kernel's count of packets dropped by rp_filter. */
uint64_t doctor_count_reverse_path_drops(void);

/* trial.c. Fills the evidence's third block. It joins the channel for about `window`. */
void doctor_run_trial(doctor_evidence *evidence);

/* diagnosis.c, and quality.c below it. */
doctor_diagnosis doctor_diagnose(const doctor_evidence *evidence);
void doctor_check_loss(const doctor_evidence *evidence, doctor_diagnosis *diagnosis);
void doctor_check_duplicates(const doctor_evidence *evidence, doctor_diagnosis *diagnosis);
