/* The ICMP errors that a UDP socket's own datagrams draw. The kernel queues them for the socket, so reading them needs
 * no privilege. While one waits, the socket is readable, and its next send or receive fails once. */
#pragma once

#include "libscope/trace/unicast/prober.h"

SCOPE_MUST_CHECK bool scope_icmp_error_enable(int descriptor, scope_family family);

/* Takes the next error, with its quotation in `buffer`. False when none is left. An error that says nothing of the
 * path, such as "packet too big", comes with no `from` address. */
SCOPE_MUST_CHECK bool scope_icmp_error_read(int descriptor, void *buffer, size_t capacity, scope_probe_answer *answer);
