/* Addresses as people give them on a command line. Each function logs one line when it fails, which is a usage error.
 * A host name is looked up, which blocks. */
#pragma once

#include "libscope/base/address.h"

/* A unicast address. `family` picks among a name's addresses, and may be SCOPE_NO_FAMILY. */
SCOPE_MUST_CHECK bool resolve_host(const char *text, scope_family family, scope_address *address);
/* The first unicast address of each family, IPv4 first. Returns how many. */
SCOPE_MUST_CHECK size_t resolve_families(const char *text, scope_address addresses[2]);
/* HOST[:PORT], where HOST may be a group. The port is needed if `default_port` is 0. */
SCOPE_MUST_CHECK bool resolve_endpoint(const char *text, uint16_t default_port, scope_endpoint *endpoint);
/* GROUP[:PORT], a group that routers forward. The port is 0 when absent. */
SCOPE_MUST_CHECK bool resolve_group(const char *text, scope_endpoint *group);
/* Any form of libscope/playlist/url.h. The port is 0 when absent, and the source "no address": see locate.h. */
SCOPE_MUST_CHECK bool resolve_channel(const char *text, scope_channel *channel, uint16_t *port);
/* A server that stands in for the source of this channel. */
SCOPE_MUST_CHECK bool resolve_source_server(const char *text, const scope_channel *channel, scope_address *server);
