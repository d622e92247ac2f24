/* What `scopecast doctor` finds out before it judges: facts of this host, and the outcome of a short trial join. */
#pragma once

#include "libscope/host/way.h"
#include "libscope/trace/flow.h"

typedef struct doctor_interface {
    unsigned index; /* 0 if there is none */
    char name[IF_NAMESIZE];
    unsigned mtu;
    bool multicast;
    bool strict_reverse_path; /* rp_filter drops what arrives here unless the route to its sender leaves here */
    uint64_t packets;         /* of the channel, heard here during the trial */
} doctor_interface;

typedef struct doctor_evidence {
    scope_channel channel;
    uint16_t port; /* 0 if none was given */
    scope_duration window;

    bool has_way;
    scope_way way;
    doctor_interface toward_source;
    /* Another one, where a program has joined, or else where one would that names no interface. */
    doctor_interface elsewhere;
    bool joined; /* by some program, before the trial */
    bool joined_elsewhere;

    int join_error;              /* errno, if the kernel refused the trial */
    bool listened;               /* that takes a port, or the right to open a raw socket */
    uint64_t packets_on_port;    /* those that came to the channel's port, or to any if it has none */
    uint16_t other_port;         /* where others came */
    uint64_t reverse_path_drops; /* of any traffic, during the trial */
    scope_trace *unicast;        /* these two are NULL without a way, and are the caller's to free */
    scope_trace *multicast;
    scope_hop_flow flows[SCOPE_PATH_MAX_LINKS]; /* along `multicast` */
    bool flows_are_steady;                      /* every router forwarded the channel before they were counted */
    scope_duration skew;                        /* the most by which two routers' periods of counting differ */
} doctor_evidence;

/* Fills the second block above from the first. */
void doctor_inspect_host(doctor_evidence *evidence);
/* Fills the third. It joins the channel for about `window`. */
void doctor_run_trial(doctor_evidence *evidence);

/* The kernel's count of packets dropped by rp_filter. */
uint64_t doctor_count_reverse_path_drops(void);
