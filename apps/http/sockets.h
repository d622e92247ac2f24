/* The sockets that carry the API, for both ends.
 *
 * NAME.sock carries the API. NAME.handover takes a listening socket from `scopecast console`: a socket stays in the
 * network namespace that it was made in, so a browser can reach a daemon in another. */
#pragma once

#include "libscope/base/address.h"

#include <sys/un.h>

#define HTTP_API_SOCKET "sock"
#define HTTP_HANDOVER_SOCKET "handover"

/* An address holds 107 bytes of path. A longer one goes by way of `folder`, an open descriptor. */
typedef struct http_local_address {
    struct sockaddr_un address;
    int folder;
} http_local_address;

/* False with errno set. Either way the caller releases the address. */
bool http_local_address_find(http_local_address *local, const char *daemon, const char *suffix);
void http_local_address_release(http_local_address *local);

/* These return a descriptor, or -1 with errno set. Binding replaces a socket that nobody serves, and fails with
 * EADDRINUSE on one that somebody does. */
int http_local_connect(const char *daemon, const char *suffix, int type);
int http_local_bind(const char *daemon, const char *suffix, int type);
void http_local_unlink(const char *daemon, const char *suffix);

/* False with errno set. */
bool http_handover_send(const char *daemon, int listener);
/* The next descriptor that was sent, or -1. */
int http_handover_receive(int handover);

/* A listening socket, or -1 with the reason logged. */
int http_tcp_listen(const scope_endpoint *endpoint);
/* Whether another socket listens there. */
bool http_tcp_is_taken(const scope_endpoint *endpoint);
/* The socket's own end. An IPv4 connection to an IPv6 listener shows as IPv4. */
scope_endpoint http_socket_endpoint(int descriptor);
/* Names the network namespace of a socket; 0 where the kernel cannot say. */
uint64_t http_socket_network(int descriptor);
