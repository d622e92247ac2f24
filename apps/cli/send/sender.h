/* What the parts of `send` share. An input hands its bytes to the outlet, which wraps, paces and sends them. */
#pragma once

#include "apps/print/exit_status.h"
#include "apps/program/loop.h"
#include "libscope/host/udp.h"
#include "libscope/stream/ts/wrapper.h"

enum { LARGEST_SIZE = 65507 };

typedef struct sender {
    uint64_t rate; /* 0 sends each datagram as it comes */
    unsigned size;
    unsigned ttl;
    unsigned count;
    scope_duration duration;
    scope_address source;
    bool wraps;
    bool json;
    const char *input; /* NULL for the test stream */
    struct event_base *loop;
    scope_udp_socket *udp;
    scope_udp_datagram datagram;
    scope_time start;
    scope_time end;
    double due; /* microseconds from the start */
    exit_status status;
    uint64_t packets;
    uint64_t bytes;
    scope_ts_wrapper wrapper;
} sender;

/* outlet.c */
/* Starts the clock. From then on SIGINT and SIGTERM end any wait, and the sending. */
void sender_begin(sender *self);
bool sender_is_done(const sender *self);
/* Sleeps until the next datagram is due. False if there is to be none. */
bool sender_await_turn(sender *self);
void sender_send(sender *self, scope_bytes datagram);
void sender_wrap(sender *self, scope_bytes bytes, scope_ts_supply supply);
/* Sends what is left, and says what was sent. */
exit_status sender_finish(sender *self);

/* file.c and port.c: the inputs. Each returns when all is sent, or with `status` set. */
void sender_run_test(sender *self);
void sender_run_file(sender *self);
void sender_run_port(sender *self);
