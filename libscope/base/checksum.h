/* The Internet checksum (RFC 1071). Over a message that holds its right checksum, the result is 0. */
#pragma once

#include "libscope/base/cursor.h"

uint16_t scope_checksum(scope_bytes message);
/* With the pseudo-header of UDP, ICMPv6 and PIM over IPv6. */
uint16_t scope_checksum_transport(const scope_address *source, const scope_address *destination, uint8_t protocol,
                                  scope_bytes message);
