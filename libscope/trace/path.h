/* A receiver's path: the links that a channel crosses from the source's LAN, which is left out, down to the
 * receiver's own LAN.
 *
 * A link is named by the address of the router interface that feeds it, and a tunnel by its router's address and its
 * own id. A hop that did not answer is a placeholder, named after the next named link below it ("two above
 * 10.0.3.1"), so that the silent hops of different branches are never taken for one link. */
#pragma once

#include "libscope/base/cursor.h"
#include "libscope/base/result.h"

#define SCOPE_PATH_MAX_LINKS 64
/* The longest wire form: a count, then a kind, an IPv6 address and a tunnel id for each link. */
#define SCOPE_PATH_MAX_BYTES (1 + SCOPE_PATH_MAX_LINKS * 22)

/* Has no padding, so it compares and hashes as plain bytes. */
typedef struct scope_link {
    scope_address address;
    uint8_t above; /* 0 for a named link; else a silent hop, this many links above the one named here */
    uint8_t unused[2];
    uint32_t tunnel; /* 0 unless it is a tunnel */
} scope_link;

/* A zeroed path is that of a receiver on the source's LAN. */
typedef struct scope_path {
    unsigned length;
    scope_link links[SCOPE_PATH_MAX_LINKS]; /* the source's side first */
} scope_path;

bool scope_link_equal(const scope_link *a, const scope_link *b);
bool scope_link_is_silent(const scope_link *link);
/* "10.0.3.1", "10.0.3.1#7" for a tunnel, "?2-above-10.0.3.1" for a silent hop. */
scope_label scope_link_text(const scope_link *link);

/* Adds a named link at the receiver's end, and ties the silent hops just above to it. Refuses a 65th link with
 * SCOPE_TOO_LARGE, a loop with SCOPE_EXISTS and an address that is not unicast with SCOPE_INVALID; the path is then
 * unchanged. */
SCOPE_MUST_CHECK scope_result scope_path_append(scope_path *path, const scope_address *address, uint32_t tunnel);
/* Adds a silent hop. Until a named link follows, it is tied to the receiver. */
SCOPE_MUST_CHECK scope_result scope_path_append_silent(scope_path *path, const scope_address *receiver);

unsigned scope_path_silent_hops(const scope_path *path);
bool scope_path_equal(const scope_path *a, const scope_path *b);

void scope_write_path(scope_writer *writer, const scope_path *path);
/* Fails the cursor on any path that the two functions above would refuse. */
void scope_read_path(scope_reader *reader, scope_path *path);
