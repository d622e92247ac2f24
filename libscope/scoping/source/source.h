/* The source's side of end-to-end scoping: the trees of the channels that one host sends, or stands in for.
 *
 * A receiver opens a sealed link for each join, and reports its path, J and L. The source takes reports in turn, enters
 * each whose MHC fits J, and answers with the receiver's branch. When a change leaves a member alone on a link, or no
 * longer alone, the source pushes the new branch to that member until it is acknowledged. The member decides.
 * docs/wire/scoping.md has the messages. Routers report the viewers that run nothing: see docs/wire/reports.md.
 *
 * The caller listens on UDP port SCOPE_SOURCE_PORT, and hands over each datagram that scope_probe_echo does not answer.
 */
#pragma once

#include "libscope/crypto/identity.h"
#include "libscope/scoping/control_group.h"
#include "libscope/scoping/join.h"
#include "libscope/stream/repair/server.h"
#include "libscope/trace/unicast/probe.h"

enum {
    SCOPE_SOURCE_MAX_CHANNELS = 16384,
    SCOPE_SOURCE_MAX_JOINS_OF_HOST = 64, /* on one channel */
    SCOPE_SOURCE_MAX_PENDING = 16384,    /* links that have yet to carry a report */
    SCOPE_SOURCE_MAX_IN_VIEW = 100000,   /* receivers of a channel whose full view is published */
};

typedef struct scope_source scope_source;
typedef struct scope_source_router scope_source_router;

typedef struct scope_source_settings {
    scope_duration refresh_interval; /* of a small audience */
    scope_duration lifetime;         /* of a silent receiver; it grows in step with the interval */
    uint32_t refresh_rate;           /* the interval grows to keep refreshes a second below this; 0 for never */
    uint32_t max_joins;
    uint32_t max_links; /* in one channel */
    bool push;          /* tell a member at once when its MHC changes */
    scope_duration view_interval;
    bool view_deltas; /* publish each change between full views */
    bool view_always; /* publish even while no receiver has asked for full views */
    /* Take routers' reports, and stand in for any channel that they or a receiver name. */
    bool routers;
    uint32_t router_quota;          /* entries of one router: its sources, channels, outputs and viewers */
    scope_duration router_lifetime; /* of the viewers of a silent router */
    uint32_t repair_rate;           /* copies a second, of all channels together; 0 offers no repair */
} scope_source_settings;

/* A host on a tree. Of several joins, it shows the one that will stay longest. */
typedef struct scope_source_member {
    const scope_channel *channel;
    const scope_tree *tree;
    const scope_tree_receiver *receiver; /* NULL for a host that was refused */
    scope_receiver_id id;
    scope_public_key identity;
    scope_thresholds thresholds;
    scope_mhc mhc;
    scope_quality quality;
    bool forked; /* its unicast trace met equal-cost routes, so its path may be wrong */
    /* The rest is of a plain viewer, which has no identity and no thresholds. */
    const scope_source_router *router; /* which reports it */
    bool or_more;
    /* Its scoped join has just ended, and its router may yet say that it left. It counts, but no event names it until
     * it has stayed. */
    bool lingering;
} scope_source_member;

typedef enum scope_source_event_kind {
    SCOPE_SOURCE_JOINED,   /* a host's first join was entered */
    SCOPE_SOURCE_RESTORED, /* by scope_source_restore */
    SCOPE_SOURCE_REFUSED,  /* its MHC is above J; one that waits is reported once */
    SCOPE_SOURCE_LEFT,     /* its last join ended by choice, or expired */
    SCOPE_SOURCE_FORCED_OUT,
    SCOPE_SOURCE_CHANGED, /* its path, the doubt about it, J or L */
    SCOPE_SOURCE_MHC,
    SCOPE_SOURCE_QUALITY,
} scope_source_event_kind;

/* The host is still on the tree while its departure is reported. */
typedef struct scope_source_event {
    scope_source_event_kind kind;
    scope_reason reason; /* of LEFT and FORCED_OUT */
    scope_time time;
    scope_source_member member;
} scope_source_event;

/* An observer may read the source, and must not change it. */
typedef void scope_source_observer(void *context, const scope_source_event *event);

typedef enum scope_channel_state {
    SCOPE_CHANNEL_UNMEASURED, /* no router counts it, and the server does not read it */
    SCOPE_CHANNEL_SILENT,
    SCOPE_CHANNEL_FLOWING,
} scope_channel_state;

typedef struct scope_source_channel {
    scope_channel channel;
    scope_tree *tree;
    size_t waiting;    /* joins that wait for their MHC to fit */
    size_t unanswered; /* joins that were asked to trace again after a route moved */
    size_t losing;     /* members whose last report showed loss */
    size_t starved;    /* those of them that got nothing at all */
    size_t plain;      /* those of the tree's receivers that only routers report */
    scope_channel_state state;
    double bitrate; /* of whole IP packets; 0 unless it is flowing */
} scope_source_channel;

/* What happens to something other than one receiver. */
typedef enum scope_source_notice {
    SCOPE_NOTICE_CHANNEL, /* it came or is going; its state or its lossy links changed; or its tree, with no event */
    SCOPE_NOTICE_ROUTER_PINNED,
    SCOPE_NOTICE_ROUTER_REPORTING,
    SCOPE_NOTICE_ROUTER_OVER_QUOTA,
    SCOPE_NOTICE_ROUTER_SILENT,
    SCOPE_NOTICE_ROUTER_EXPIRED, /* or is no longer listed: its viewers are gone */
} scope_source_notice;

typedef enum scope_router_listing {
    SCOPE_LISTING_NONE,
    SCOPE_LISTING_OTHER_KEY, /* its address is listed, but pinned to another key */
    SCOPE_LISTING_BY_KEY,
    SCOPE_LISTING_BY_PREFIX,
    SCOPE_LISTING_NEWLY_PINNED,
} scope_router_listing;

typedef struct scope_source_callbacks {
    /* `to` is a receiver, or a control group. */
    void (*send)(void *context, const scope_address *from, const scope_endpoint *to, scope_bytes datagram);
    /* These may be NULL: every group is served, every identity is allowed, every link costs 1, nobody observes. */
    bool (*serves)(void *context, const scope_address *group);
    bool (*allows)(void *context, const scope_public_key *identity);
    uint32_t (*cost)(void *context, const scope_link *link);
    scope_source_observer *observe;
    void *context;
    /* These may be NULL too: it stands in for no sender, lists no router, and nobody takes notice. */
    bool (*stands_in)(void *context, const scope_channel *channel);
    scope_router_listing (*lists_router)(void *context, const scope_public_key *key, const scope_address *address);
    /* With the channel or the router that it concerns. It may come in the middle of a change, and reads only those. */
    void (*notice)(void *context, scope_source_notice notice, const scope_source_channel *channel,
                   const scope_source_router *router);
} scope_source_callbacks;

typedef struct scope_source_counters {
    uint64_t handshakes;
    uint64_t reports;
    uint64_t refreshes;
    uint64_t pushes;
    uint64_t view_pieces;
    uint64_t joined;
    uint64_t refused;
    uint64_t left;
    uint64_t forced_out;
    uint64_t expired;
    uint64_t denied;
    uint64_t malformed;    /* dropped: no message of ours, or a handshake that proves nothing */
    uint64_t unauthentic;  /* dropped: wrongly keyed, or replayed */
    uint64_t unknown_link; /* dropped, and answered with a reset */
    uint64_t shed;         /* handshakes dropped under load */
    uint64_t plain_joined;
    uint64_t plain_left;
    uint64_t router_reports;
    uint64_t router_lists;
    uint64_t routers_refused; /* tries of routers that are not believed */
    uint64_t over_quota;      /* records refused */
    uint64_t unknown_records; /* skipped, as of a later version */
    uint64_t unplaced;        /* times that a viewer's path had a loop, or passed the limit of links */
    scope_repair_counters repair;
} scope_source_counters;

scope_source_settings scope_source_defaults(void);
/* The identity and the random source must outlive the source. */
scope_source *scope_source_new(const scope_source_settings *settings, const scope_source_callbacks *callbacks,
                               const scope_identity *identity, scope_random *random);
void scope_source_free(scope_source *source);

/* `local` is the address that the datagram was sent to. Unless the server stands in, it is the source address of any
 * channel that it may join. */
void scope_source_receive(scope_source *source, const scope_address *local, const scope_endpoint *from,
                          scope_bytes datagram, scope_time now);
/* The link that a datagram names, or 0; and whether it is of the kind that scope_source_allow_handshakes counts. */
uint64_t scope_source_link_of(scope_bytes datagram);
bool scope_source_is_handshake(scope_bytes datagram);
/* A hint that messages for these links are about to be received. It changes nothing. */
void scope_source_expect(const scope_source *source, const uint64_t *links, size_t count);
scope_time scope_source_deadline(const scope_source *source);
void scope_source_advance(scope_source *source, scope_time now);

/* Drops the handshakes beyond the next `count`, whose dialers will retry. Members cost a hundredth as much, so this is
 * how a source that falls behind keeps them. There is no limit until this is called. */
void scope_source_allow_handshakes(scope_source *source, size_t count);
/* Takes new settings, and asks the callbacks again about every group, identity and link. */
void scope_source_reconfigure(scope_source *source, const scope_source_settings *settings, scope_time now);

/* A channel opens with its first report; this opens it sooner, and keeps it until the next reconfiguration. A source
 * that measures closes any other channel that has been unused for an hour. NULL if there are too many. */
const scope_source_channel *scope_source_open_channel(scope_source *source, const scope_channel *channel,
                                                      scope_time now);
/* Puts back a host that was on the tree before a restart. It counts until it has had time to report for itself. */
SCOPE_MUST_CHECK scope_result scope_source_restore(scope_source *source, const scope_source_member *member,
                                                   const scope_path *path, scope_time now);

const scope_source_channel *scope_source_find_channel(const scope_source *source, const scope_channel *channel);
/* The next channel at or after *position, which starts at 0; NULL at the end. */
const scope_source_channel *scope_source_next_channel(const scope_source *source, size_t *position);
scope_source_member scope_source_describe(const scope_source_channel *channel, const scope_tree_receiver *receiver);
const scope_source_counters *scope_source_count(const scope_source *source);
size_t scope_source_join_count(const scope_source *source);
scope_duration scope_source_refresh_interval(const scope_source *source);
