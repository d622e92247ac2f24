/* The census: all that routers have reported, and how it is matched with the scoped receivers.
 *
 *     router -> flow (one channel at one router) -> output -> viewer
 *
 * Whatever must find something else by a link or an address meets it at a `mark`, so a change costs what it touches.
 * Each entry carries the number of the router's list that last stated it, and the end of a list takes the others. */
#pragma once

#include "libscope/scoping/source/private.h"
#include "libscope/scoping/source/routers.h"

enum { CENSUS_ROUNDS = 20 }; /* of counters, kept for each flow */

typedef struct census_flow census_flow;
typedef struct census_viewer census_viewer;
typedef struct census_router census_router;

typedef struct census_link {
    scope_seal seal;
    scope_public_key identity;
    scope_endpoint endpoint;
    scope_address local;
    uint32_t next; /* the number of the changes that it awaits */
    census_router *router;
} census_link;

struct census_router {
    scope_source_router shown;
    census_link *link; /* NULL once it has expired */
    scope_map traces;  /* census_trace by source */
    scope_list flows;
    size_t entries;
    size_t entries_when_full;
    uint32_t list;
    scope_source_refusal *refusals;
    size_t refusal_count, refusal_capacity;
};

typedef struct census_trace {
    scope_address source;
    uint32_t list;
    scope_list flows;
    bool known;
    unsigned length;
    scope_link *links;
} census_trace;

typedef enum census_mark_kind {
    CENSUS_BY_LINK,    /* all its viewers, its hosts that have no viewer, who feeds it and who is fed through it */
    CENSUS_BY_ADDRESS, /* the viewers and hosts that have an address */
    CENSUS_BY_TAG,     /* those on a link whose own address ends in a tag */
    CENSUS_MARK_KINDS,
} census_mark_kind;

typedef struct census_mark_key {
    source_channel *channel;
    scope_link link;
    uint32_t kind;
    uint32_t tag;
} census_mark_key;

/* It lasts while any of its lists has an item. */
typedef struct census_mark {
    census_mark_key key;
    scope_list viewers; /* each list is of census_seat, oldest first */
    scope_list hosts;
    scope_list outputs;
    scope_list flows;
} census_mark;

/* One item's place on one list of a mark. */
typedef struct census_seat {
    census_mark *mark; /* NULL while it has none */
    void *item;
    scope_list_node node;
} census_seat;

typedef struct census_sample {
    uint32_t packets;
    uint16_t round;
    uint16_t milliseconds; /* from the question to the answer, and at least 1; 0 for no sample */
} census_sample;

typedef struct census_flow_key {
    census_router *router;
    source_channel *channel;
} census_flow_key;

struct census_flow {
    census_flow_key key;
    scope_list_node of_router;
    scope_list_node of_trace;
    census_trace *trace;
    scope_list outputs;
    scope_link input;
    uint32_t list;

    census_seat *seats; /* at each link that a router above might name as its output */
    unsigned seat_count;
    bool has_path;
    bool in_hand;
    unsigned length;
    scope_link *path;
    const struct census_output *feed; /* the nearest output above, if any router reports one */
    unsigned run;                     /* the links from that output down to here */

    source_meter meter;
    uint32_t comparable_from; /* the round from which it has had this feed */
    double loss;              /* on its run; it is on the channel's `lossy` unless this is 0 */
    scope_list_node lossy;
    census_sample samples[CENSUS_ROUNDS];
};

typedef struct census_output_key {
    census_flow *flow;
    scope_link link;
} census_output_key;

typedef struct census_output {
    census_output_key key;
    scope_list_node of_flow;
    census_seat seat;
    scope_list viewers;
    uint32_t list;
} census_output;

typedef struct census_member_key {
    source_channel *channel;
    scope_receiver_id id;
} census_member_key;

/* A scoped receiver, which is also some router's member. */
typedef struct census_host {
    census_member_key key;
    scope_link lan;
    scope_link above;       /* the link before that, where a proxy would be the member */
    census_seat seat_above; /* taken and given up with the seat at its own link */
    census_seat seats[CENSUS_MARK_KINDS];
    census_viewer *guess;   /* taken for its membership, where no address says so */
    bool was_member;        /* before the source knew of it */
    scope_time fresh_until; /* 0 unless it is on the census's `fresh` */
    scope_list_node fresh;
} census_host;

struct census_viewer {
    census_member_key key;
    census_output *output;
    scope_list_node of_output;
    census_seat seats[CENSUS_MARK_KINDS];
    census_host *guesser;
    scope_tree_receiver *receiver; /* NULL while it is not on the tree in its own right */
    uint32_t list;
    bool anonymous;
    bool or_more;
    scope_time lingers_until; /* 0 unless it is on the census's `lingering` */
    scope_list_node lingering;
};

struct source_census {
    scope_seal_table links;
    scope_map routers;
    scope_map flows;
    scope_map outputs;
    scope_map viewers;
    scope_map hosts;
    scope_map marks;
    scope_list fresh;     /* hosts that have yet to look for a membership older than they are */
    scope_list lingering; /* viewers that have yet to be announced */
    size_t entries;
    uint32_t round;
    scope_time round_began;
    scope_time excused_until; /* the source itself has been slow */
};

/* marks.c */
census_mark_key scope_census_link_key(source_channel *channel, const scope_link *link);
census_mark *scope_census_find_mark(census_mark_key key);
/* `list` is the offset of one of the mark's lists. Standing up from no seat does nothing. */
void scope_census_sit(census_seat *seat, void *item, census_mark_key key, size_t list);
void scope_census_stand(census_seat *seat, size_t list);
#define CENSUS_LIST(name) offsetof(census_mark, name)
/* The item that sits at a node, or NULL for no node. */
void *scope_census_item(const scope_list_node *node);

/* entries.c */
void scope_census_take_record(scope_source *source, census_router *router, const scope_report_record *record);
/* Removes what the router's newest list has not stated. */
void scope_census_sweep(scope_source *source, census_router *router, scope_reason reason);
void scope_census_free_entries(source_census *census);

/* paths.c */
/* After a change to the flow's input or its trace. */
void scope_census_reseat_flow(census_flow *flow);
void scope_census_unseat_flow(census_flow *flow);
/* After an output on this link has come or gone. */
void scope_census_review_fed(source_channel *channel, const scope_link *link);
SCOPE_MUST_CHECK bool scope_census_output_path(const census_output *output, scope_path *path);

/* viewers.c */
/* Puts the viewer on the tree, moves it or takes it off, as its path and the other entries of its host now say. */
void scope_census_review_viewer(census_viewer *viewer);
void scope_census_hide_viewer(census_viewer *viewer, scope_reason reason);
/* If a viewer is shown now, it is announced only once it has stayed. */
void scope_census_review_lingering(census_viewer *viewer);
void scope_census_announce_lingering(scope_source *source);
void scope_census_observe(const census_viewer *viewer, scope_source_event_kind kind, scope_reason reason);

/* hosts.c */
void scope_census_match_viewer(census_viewer *viewer);
void scope_census_unmatch_viewer(census_viewer *viewer);
/* The other entry that stands for this viewer's host, or NULL. */
const scope_receiver_id *scope_census_counted_under(const census_viewer *viewer);
void scope_census_review_fresh(scope_source *source);

/* refusals.c */
void scope_census_take_refusal(census_router *router, const scope_refusal *refusal, scope_time now);

/* counters.c */
void scope_census_take_traffic(scope_source *source, census_router *router, const scope_report_record *record);
/* Forgets the flow's loss, and compares it only with what is counted from now on. */
void scope_census_restart_comparison(census_flow *flow);
