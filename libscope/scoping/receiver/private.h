/* What the files of the receiver share.
 *
 *     DECIDING -> WAITING -> MEMBER -> LEAVING -> FINISHED
 *
 * Any step may be skipped. At most one request awaits its answer, and it is built afresh each time that it is sent. */
#pragma once

#include "libscope/crypto/handshake.h"
#include "libscope/scoping/message.h"
#include "libscope/scoping/receiver/receiver.h"
#include "libscope/scoping/view/follower.h"

typedef enum receiver_phase {
    RECEIVER_DECIDING,
    RECEIVER_WAITING,
    RECEIVER_MEMBER,
    RECEIVER_LEAVING,
    RECEIVER_FINISHED,
} receiver_phase;

typedef enum receiver_timer {
    RECEIVER_START,
    RECEIVER_STOP_PROBING, /* judge on the path as it is */
    RECEIVER_GIVE_UP,
    RECEIVER_STOP_DIALING,
    RECEIVER_REPEAT,
    RECEIVER_REFRESH,
    RECEIVER_RETRACE,
    RECEIVER_FETCH,
    RECEIVER_TIMER_COUNT,
} receiver_timer;

/* The sealed link, and the request that awaits its answer. */
typedef struct receiver_link {
    scope_dialer dialer;
    scope_seal seal; /* its id is 0 until the first handshake is done */
    scope_public_key source;
    scope_request_type asking; /* 0 for none */
    unsigned attempts;
    uint16_t sequence;
    uint16_t asking_since;
    uint16_t reported_since; /* a status from before this sequence knows nothing of the last report */
    bool has_heard;
    uint16_t heard;
    scope_time first_sent_at; /* with the sequence `asking_since` */
    scope_time sent_at;
    scope_duration round_trip;
    scope_duration interval;
} receiver_link;

typedef struct receiver_view {
    scope_view_follower *follower;
    uint64_t series;
    scope_receiver_id id;
    scope_branch costs;
    uint32_t last_fetched;
    unsigned fetches; /* since a piece last came */
    bool asked;       /* the source, whether an MHC above L is provisional */
    bool confirmed;
} receiver_view;

struct scope_receiver {
    scope_receiver_settings settings;
    scope_receiver_callbacks callbacks;
    const scope_identity *identity;
    scope_random *random;
    scope_time now; /* of the call in hand */
    scope_time started_at;
    scope_time timers[RECEIVER_TIMER_COUNT];
    receiver_phase phase;
    uint32_t join_id;
    receiver_link link;
    receiver_view *view; /* with `full_view`, once the source has answered */
    scope_repair_client *repair;
    bool entered; /* a source has counted it as a member */
    bool cost_unknown;
    scope_mhc mhc;
    scope_reason reason; /* of leaving */
    scope_quality quality;
    double reported_loss;
    bool has_path;
    bool path_is_final;
    bool path_is_forked;
    bool owes_trace;
    bool retraced; /* the next report pays that debt */
    scope_path path;
};

/* link.c */
void scope_receiver_dial(scope_receiver *receiver);
void scope_receiver_stop_dialing(scope_receiver *receiver);
void scope_receiver_poll_dialer(scope_receiver *receiver);
/* Sends the request once it can, and repeats it until it is answered. A refresh gives way to any other. */
void scope_receiver_ask(scope_receiver *receiver, scope_request_type type);
void scope_receiver_repeat(scope_receiver *receiver);
void scope_receiver_send_sealed(void *receiver, scope_bytes plain);
void scope_receiver_send(scope_receiver *receiver, const scope_request *request);
/* How long to wait after this many attempts. */
scope_duration scope_receiver_backoff(const scope_receiver *receiver, unsigned attempts);

/* receiver.c */
scope_intent scope_receiver_intent(const scope_receiver *receiver);
bool scope_receiver_is_tentative(const scope_receiver *receiver);
void scope_receiver_take_status(scope_receiver *receiver, const scope_status *status, bool is_answer);
/* For one that is not a member yet. `entered` says that it may go ahead if its MHC fits. */
void scope_receiver_decide(scope_receiver *receiver, scope_mhc mhc, bool entered);
void scope_receiver_review(scope_receiver *receiver, scope_mhc mhc, bool provisional);
void scope_receiver_fail(scope_receiver *receiver, scope_join_event_kind kind, scope_reason reason);
void scope_receiver_finish(scope_receiver *receiver);

/* full_view.c */
void scope_receiver_view_take_status(scope_receiver *receiver, const scope_status *status, bool is_answer);
bool scope_receiver_view_take_piece(scope_receiver *receiver, scope_bytes datagram);
void scope_receiver_view_fetch(scope_receiver *receiver);
void scope_receiver_view_free(receiver_view *view);
