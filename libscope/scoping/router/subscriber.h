/* A receiver's side of router-supported scoping. It subscribes to a channel's cost at its router, and decides from
 * each advertisement. Subscribing draws no data, so a receiver that waits costs the tree nothing.
 *
 * It reports the events of join.h. The caller joins and leaves the group itself, by IGMP or MLD, and that is what the
 * routers count. If the routers fall silent, a member stays. */
#pragma once

#include "libscope/base/random.h"
#include "libscope/scoping/join.h"
#include "libscope/scoping/router/message.h"
#include "libscope/scoping/router/settings.h"

typedef struct scope_subscriber_options {
    scope_channel channel;
    scope_thresholds thresholds;
    bool wait;
    bool on_source_link; /* then the cost is 0, and there is no router to ask */
    scope_advert_settings settings;
    scope_random *random; /* must outlive the subscriber */
    /* Neither callback may free the subscriber. */
    void (*send)(void *context, scope_bytes report);
    void (*event)(void *context, const scope_join_event *event);
    void *context;
} scope_subscriber_options;

typedef struct scope_subscriber scope_subscriber;

/* Sends the first report. */
scope_subscriber *scope_subscriber_new(const scope_subscriber_options *options, scope_time now);
void scope_subscriber_free(scope_subscriber *subscriber);

/* A datagram from the router. */
void scope_subscriber_receive(scope_subscriber *subscriber, scope_bytes bytes, scope_time now);
/* `send` now reaches another router. */
void scope_subscriber_moved(scope_subscriber *subscriber, scope_time now);
/* Ends the subscription, with no event. */
void scope_subscriber_stop(scope_subscriber *subscriber, scope_time now);
bool scope_subscriber_is_finished(const scope_subscriber *subscriber);

scope_time scope_subscriber_deadline(const scope_subscriber *subscriber);
void scope_subscriber_advance(scope_subscriber *subscriber, scope_time now);
