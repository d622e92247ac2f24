/* Sealed session data: a clear header that the cipher authenticates, the ciphertext, and perhaps a signature. */
#pragma once

#include "libscope/crypto/replay.h"
#include "libsession/keys/ring.h"
#include "libsession/wire/envelope.h"

/* The sending side of one run. The counter is the nonce, so it goes on across epochs and is never reset. */
typedef struct session_sealer {
    session_id id;
    uint32_t sender;
    uint32_t epoch;
    scope_key key;
    uint64_t counter;
    const scope_identity *signer; /* or NULL */
} session_sealer;

/* `out` must be empty. */
void session_data_seal(scope_writer *out, session_sealer *sealer, session_content content, scope_bytes payload);
size_t session_data_overhead(bool is_signed);

typedef struct session_data {
    session_content content;
    bool is_signed;
    uint32_t sender;
    uint32_t epoch;
    uint64_t counter;
    scope_bytes sealed;
    scope_bytes datagram;
} session_data;

/* Reads the header, and proves nothing. The result points into the datagram. */
SCOPE_MUST_CHECK bool session_data_read(scope_bytes datagram, session_data *data);

typedef struct session_lane {
    uint32_t epoch;
    scope_key key;
    scope_replay_window window;
} session_lane;

/* What a receiver keeps for one sender: its latest two epochs. Each has a replay window of its own, so that someone who
 * was removed cannot use the old key to push the new window out of reach. A zeroed one has seen nothing. */
typedef struct session_opener {
    session_lane current;
    session_lane previous;
} session_opener;

/* Appends the payload. A packet that is forged, replayed or of an unknown epoch fails, and changes nothing.
 * Unless `signer` is NULL, the packet must bear its signature. */
SCOPE_MUST_CHECK bool session_data_open(scope_writer *out, session_opener *opener, const session_key_ring *ring,
                                        const session_data *data, const scope_public_key *signer, scope_time now);
