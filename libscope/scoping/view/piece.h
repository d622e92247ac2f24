/* The bytes of the full tree view.
 *
 * A view is a numbered list of records, cut into signed pieces that each fit a datagram. Its first pieces hold the
 * whole tree, breadth first. The changes after that are more records in more pieces of the same view, so one repair
 * serves both. */
#pragma once

#include "libscope/crypto/identity.h"
#include "libscope/tree/tree.h"

enum {
    SCOPE_VIEW_PIECE_SIZE = 1200,
    SCOPE_VIEW_RECORDS_SIZE = 1072, /* what is left beside an IPv6 header and the signature */
    SCOPE_VIEW_MAX_PIECES = 1 << 17,
};

typedef struct scope_view_position {
    uint64_t series; /* random, for each run of a publisher: no older piece can be replayed into it */
    uint32_t number; /* of the view, from 1 */
    uint32_t piece;  /* the index of a piece, or in a status the count of them */
} scope_view_position;

typedef struct scope_view_piece {
    scope_channel channel;
    scope_view_position position;
    uint32_t whole; /* the number of pieces that hold the whole tree */
    scope_bytes records;
} scope_view_piece;

typedef enum scope_view_record_kind {
    SCOPE_VIEW_LINK = 1, /* the view's links are numbered from 1 as they come; 0 is the source's LAN */
    SCOPE_VIEW_RECEIVER, /* added, or moved */
    SCOPE_VIEW_GONE,
} scope_view_record_kind;

typedef struct scope_view_record {
    scope_view_record_kind kind;
    uint32_t parent; /* LINK, RECEIVER: the link that it hangs from */
    scope_link link;
    scope_receiver_id receiver;
} scope_view_record;

bool scope_view_is_piece(scope_bytes datagram);
void scope_view_piece_encode(scope_writer *writer, const scope_view_piece *piece, const scope_identity *identity);
/* Decoding is cheap and proves nothing; the piece points into the datagram. */
SCOPE_MUST_CHECK bool scope_view_piece_decode(scope_bytes datagram, scope_view_piece *piece);
SCOPE_MUST_CHECK bool scope_view_piece_verify(scope_bytes datagram, const scope_public_key *source);

void scope_view_write_record(scope_writer *writer, const scope_view_record *record);
scope_view_record scope_view_read_record(scope_reader *reader, scope_family family);
void scope_view_write_position(scope_writer *writer, const scope_view_position *position);
scope_view_position scope_view_read_position(scope_reader *reader);
