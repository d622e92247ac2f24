/* A channel as playlists and players write it:
 *
 *     [udp://|rtp://][[SOURCE]@]GROUP[:PORT][?sources=SOURCE&...]
 *     http://HOST/udp/CHANNEL        as udpxy and its like serve one; /rtp/ too */
#pragma once

#include "libscope/base/address.h"

typedef struct scope_channel_url {
    char source[256]; /* an address or a host name; empty if there is none */
    scope_endpoint group;
    bool rtp;
} scope_channel_url;

/* Returns NULL, or what is wrong in words that follow the text itself: "names no multicast group". */
SCOPE_MUST_CHECK const char *scope_channel_url_parse(const char *text, scope_channel_url *url);
/* The same where no name can be looked up. The channel's source may be "no address". */
SCOPE_MUST_CHECK const char *scope_channel_url_read(const char *text, scope_channel *channel, uint16_t *port);
/* [SOURCE]@GROUP[:PORT] */
scope_label scope_channel_url_text(const scope_channel *channel, uint16_t port);
