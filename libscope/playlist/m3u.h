/* Lists of channels, and the M3U files in which providers and players keep them. */
#pragma once

#include "libscope/base/address.h"

enum { SCOPE_PLAYLIST_TEXT_SIZE = 256, SCOPE_PLAYLIST_MAX_ENTRIES = 16384 };

/* Each text is UTF-8 with no control character, and may be empty. */
typedef struct scope_playlist_entry {
    scope_channel channel; /* its source may be "no address" */
    uint16_t port;         /* 0 if it is not known */
    bool rtp;
    char name[SCOPE_PLAYLIST_TEXT_SIZE];
    char logo[SCOPE_PLAYLIST_TEXT_SIZE];     /* a URL */
    char category[SCOPE_PLAYLIST_TEXT_SIZE]; /* the group that a player files it under */
    char guide_id[SCOPE_PLAYLIST_TEXT_SIZE]; /* its name in a programme guide */
} scope_playlist_entry;

/* Zeroed, it is empty. */
typedef struct scope_playlist {
    scope_playlist_entry *entries;
    size_t count, capacity;
    char guide[SCOPE_PLAYLIST_TEXT_SIZE]; /* the URL of its programme guide */
} scope_playlist;

/* NULL if the list is full. It is valid until the next is added. */
scope_playlist_entry *scope_playlist_add(scope_playlist *list, const scope_playlist_entry *entry);
void scope_playlist_free(scope_playlist *list);
/* Fills one of the texts above, with spaces for control characters. False if it had to be cut. */
bool scope_playlist_set_text(char *field, const char *text, size_t length);

/* Is told of each line that was passed over or cut. `problem` follows `text` in a sentence. */
typedef void scope_m3u_complaint(void *context, unsigned line, const char *text, const char *problem);

/* Adds the multicast channels of a file, as scope_text_decode gives it. */
void scope_m3u_read(scope_playlist *list, const char *text, scope_m3u_complaint *complain, void *context);
/* The file, which the caller frees. Its URLs are udp:// or rtp://; or with `gateway`, such as "http://host:4022",
 * that and /udp/CHANNEL or /rtp/CHANNEL. */
char *scope_m3u_write(const scope_playlist *list, const char *gateway);
