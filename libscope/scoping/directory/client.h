/* The asking end of the directory: it dials, and repeats one question at a time until that is answered. */
#pragma once

#include "libscope/crypto/handshake.h"
#include "libscope/scoping/directory/message.h"
#include "libscope/scoping/message.h"

typedef struct scope_directory_client {
    scope_dialer dialer;
    const scope_identity *identity;
    scope_random *random;
    scope_seal seal;         /* its id is 0 until the server has proved its key */
    scope_public_key server; /* from then on */
    bool asking;
    scope_directory_message question;
    unsigned attempts;
    scope_time repeat_at;
    uint8_t buffer[SCOPE_MESSAGE_MAX_SIZE + SCOPE_SEAL_OVERHEAD];
} scope_directory_client;

typedef enum scope_directory_outcome {
    SCOPE_DIRECTORY_NOTHING,
    SCOPE_DIRECTORY_CONNECTED, /* for the first time: judge `server` before the next poll */
    SCOPE_DIRECTORY_ANSWERED,
} scope_directory_outcome;

/* The identity and the random source must outlive it. Erase it after use. */
void scope_directory_client_start(scope_directory_client *client, const scope_identity *identity, scope_random *random,
                                  scope_time now);
void scope_directory_client_ask(scope_directory_client *client, const scope_directory_message *question,
                                scope_time now);
scope_time scope_directory_client_deadline(const scope_directory_client *client);
/* The datagram to send now; empty if none is due. It, and an answer's entries, are valid until the next call. */
scope_bytes scope_directory_client_poll(scope_directory_client *client, scope_time now);
scope_directory_outcome scope_directory_client_receive(scope_directory_client *client, scope_bytes datagram,
                                                       scope_time now, scope_directory_message *answer);
