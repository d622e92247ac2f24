/* The receiver's side of repair: it asks for an order's gaps until they are filled or given up, and sets how long they
 * are waited for. With no gap it sends nothing, and joins nothing.
 *
 * From its first gap it listens to the repair group. A shared copy names a speaker. A client that asked for that packet
 * too, and is not named, becomes a follower: it leaves the first tries to the speaker. So a loss that many share is
 * asked for once. A follower that has to ask after all is one no longer. */
#pragma once

#include "libscope/stream/order.h"
#include "libscope/stream/repair/message.h"

/* The server keeps packets for a little longer. */
#define SCOPE_REPAIR_LONGEST_DEADLINE (1500 * SCOPE_MILLISECOND)

typedef struct scope_repair_client scope_repair_client;

typedef enum scope_repair_offer {
    SCOPE_REPAIR_AWAITED, /* the source has yet to say, and gaps are kept open for it */
    SCOPE_REPAIR_OFFERED,
    SCOPE_REPAIR_NOT_OFFERED,
} scope_repair_offer;

typedef struct scope_repair_client_settings {
    scope_order *order; /* must outlive the client */
    scope_channel channel;
    scope_duration deadline; /* 0 follows the round trip */
    /* A message for the sealed link. */
    void (*send)(void *context, scope_bytes plain);
    void *context;
} scope_repair_client_settings;

scope_repair_client *scope_repair_client_new(const scope_repair_client_settings *settings, scope_random *random);
/* Takes NULL. */
void scope_repair_client_free(scope_repair_client *client);

/* There is a new sealed link, whose server knows nothing of this client. */
void scope_repair_client_link(scope_repair_client *client, uint64_t id, const scope_public_key *server);
/* The round trip serves until the client has timed its own. */
void scope_repair_client_set_offer(scope_repair_client *client, bool offered, scope_duration round_trip);
scope_repair_offer scope_repair_client_offer(const scope_repair_client *client);

/* Each is false if the message was malformed, replayed or wrongly signed. */
bool scope_repair_client_take_answer(scope_repair_client *client, scope_bytes plain, scope_time now);
bool scope_repair_client_take_shared(scope_repair_client *client, scope_bytes datagram, scope_time now);
/* It moves when the order finds a gap. */
scope_time scope_repair_client_deadline(const scope_repair_client *client);
void scope_repair_client_advance(scope_repair_client *client, scope_time now);

/* Whether the caller should be a member of the repair group. It changes only in `advance`. */
bool scope_repair_client_listens(const scope_repair_client *client);
/* Its last ask has had no answer yet. */
bool scope_repair_client_is_asking(const scope_repair_client *client);
