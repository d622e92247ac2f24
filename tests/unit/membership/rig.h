/* One router's side of a link in virtual time, for the membership tests.
 * Sources are numbered from 0 to 7, so a set of them is a byte. No filter lists number 7: it stands for all others. */
#pragma once

#include "apps/sim/engine/world.h"
#include "libscope/membership/members.h"
#include "libscope/membership/p2p_message.h"
#include "tests/unit/support/test.h"

#define MS SCOPE_MILLISECOND
#define SECONDS SCOPE_SECOND

/* A test that runs for both families, and is handed a fresh rig with the default settings, not yet started. */
#define RIG_TEST(name) \
    static void name##_body(rig *r); \
    static void name(void **state) \
    { \
        rig_run_both(name##_body); \
        (void)state; \
    } \
    static void name##_body(rig *r)

enum { RIG_ALL = 0xff, RIG_GROUPS = 512, RIG_ROUTER = 5, RIG_QUEUE = 256 };

typedef struct rig_message {
    unsigned host; /* RIG_ROUTER, or the sender's number */
    size_t size;
    uint8_t data[SCOPE_MEMBERSHIP_MESSAGE_SIZE];
} rig_message;

typedef struct rig {
    sim_actor actor; /* the router; a packet's `sender` is a host's number */
    sim_world sim;
    scope_family family;
    scope_members_settings settings;
    scope_members *link;
    /* If set, it takes what the router sends, in place of the queue. */
    void (*carry)(void *context, scope_bytes message);
    void *context;

    rig_message queue[RIG_QUEUE]; /* sent and not yet taken; the oldest is dropped when it is full */
    size_t queued;
    size_t taken;
    unsigned limits_told;

    /* Rebuilt from the `interest` callback alone. */
    struct {
        bool any;
        uint8_t named;
        uint8_t blocked;
    } published[RIG_GROUPS];
} rig;

void rig_init(rig *r, scope_family family, uint64_t seed);
void rig_release(rig *r);
void rig_run_both(void (*body)(rig *r));
/* Starts the router, or restarts it with nothing remembered. */
void rig_start(rig *r);
void rig_wait(rig *r, scope_duration duration);

scope_address rig_host(const rig *r, unsigned number);
scope_address rig_source(const rig *r, unsigned number);
scope_address rig_group(const rig *r, unsigned number);
scope_filter rig_filter(const rig *r, uint8_t wanted);
uint8_t rig_filter_set(const rig *r, const scope_filter *filter);

/* The sources that flow for a group. */
uint8_t rig_flowing(const rig *r, unsigned group);
scope_audience rig_audience(const rig *r, unsigned source, unsigned group, scope_address *only);
scope_members_status rig_status(const rig *r);

void rig_enqueue(rig *r, unsigned host, scope_bytes bytes);
/* Copies the oldest message out of the queue. */
bool rig_take(rig *r, rig_message *message);
/* Takes messages up to the next query; its source list lasts until the next call. */
bool rig_take_query(rig *r, scope_membership_message *query);
unsigned rig_take_queries(rig *r);

/* These reach the router at once. */
void rig_report_from(rig *r, const scope_address *sender, scope_record_type type, const scope_address *group,
                     uint8_t listed);
void rig_report(rig *r, unsigned host, scope_record_type type, unsigned group, uint8_t listed);
void rig_send(rig *r, const scope_address *sender, scope_membership_message message);
void rig_older(rig *r, unsigned host, scope_membership_kind kind, unsigned group);
void rig_general_query(rig *r, scope_address sender);
