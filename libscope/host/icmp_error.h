/* The ICMP errors that a UDP socket's own datagrams draw. The kernel queues them for the socket, so reading them needs
 * no privilege. While one waits, the socket is readable, and its next send or receive fails once. */
#pragma once

#include "libscope/host/udp.h"
#include "libscope/trace/unicast/prober.h"

/* A UDP socket on a port of its own, which queues its errors. Returns the descriptor, or -1. */
int scope_icmp_error_open(const scope_address *local, unsigned interface);
/* An error that has just come in fails one send, whatever that send is for, so this tries again. */
void scope_icmp_error_send(int descriptor, const scope_udp_datagram *datagram);

/* Takes the next error, with its quotation in `buffer`. False when none is left. An error that says nothing of the
 * path, such as "packet too big", comes with no `from` address. */
SCOPE_MUST_CHECK bool scope_icmp_error_read(int descriptor, void *buffer, size_t capacity, scope_probe_answer *answer);
