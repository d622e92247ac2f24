/* The directory: a source server's list of channels, and what each would cost the host that asks. Its messages go over
 * a receiver's sealed connection, so the server answers only a proved address. Each question has one answer, and leaves
 * no state. docs/wire/scoping.md has the layouts. */
#pragma once

#include "libscope/playlist/m3u.h"
#include "libscope/tree/branch.h"

enum { SCOPE_DIRECTORY_MAX_GROUPS = 32, SCOPE_DIRECTORY_PAGE_SIZE = 1150 };
#define SCOPE_DIRECTORY_UNPRICED ((scope_mhc){UINT32_MAX, UINT32_MAX})

/* Numbered after the requests and the status of a join. */
typedef enum scope_directory_type {
    SCOPE_DIRECTORY_LIST = 8,
    SCOPE_DIRECTORY_PRICE,
    SCOPE_DIRECTORY_PAGE = 24,
    SCOPE_DIRECTORY_PRICES,
    SCOPE_DIRECTORY_DENIAL,
} scope_directory_type;

/* Only the fields of its type mean anything. */
typedef struct scope_directory_message {
    scope_directory_type type;
    uint16_t sequence;
    uint32_t position; /* LIST: where to start. PAGE: where to go on */
    /* PAGE */
    uint32_t edition; /* positions hold only while it stays the same */
    bool more;
    char guide[SCOPE_PLAYLIST_TEXT_SIZE];
    scope_bytes entries;
    /* PRICE: channels of one source */
    uint32_t tag;
    scope_path path;
    scope_address source;
    scope_address groups[SCOPE_DIRECTORY_MAX_GROUPS];
    unsigned count;                               /* of those, or of the prices */
    scope_mhc prices[SCOPE_DIRECTORY_MAX_GROUPS]; /* PRICES */
} scope_directory_message;

bool scope_directory_is_question(scope_bytes bytes);
/* How many groups a PRICE with this path can hold. */
unsigned scope_directory_room(const scope_path *path, scope_family family);
void scope_directory_encode(scope_writer *writer, const scope_directory_message *message);
/* A page's entries point into `bytes`, and have been checked. */
SCOPE_MUST_CHECK bool scope_directory_decode(scope_bytes bytes, scope_directory_message *message);
void scope_directory_write_entry(scope_writer *writer, const scope_playlist_entry *entry);
void scope_directory_read_entry(scope_reader *reader, scope_playlist_entry *entry);
