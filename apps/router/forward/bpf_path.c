/* The daemon's side of program.bpf.c: loading it, attaching it, renewing its lease and reading its notices. */

#include "apps/program/loop.h"
#include "apps/router/forward/path.h"
#include "libscope/base/embedded.h"
#include "libscope/base/memory.h"

#include <bpf/bpf.h>
#include <bpf/libbpf.h>
#include <errno.h>
#include <stdio.h>

#define LEASE (3 * SCOPE_SECOND)
#define LEASE_RENEWAL (LEASE / 6)

enum { FILTER_HANDLE = 1, NOTICES_AT_ONCE = 256 };

extern const scope_embedded_file forward_bpf_files[];

typedef struct bpf_path {
    forward_path path;
    forwarder *owner;
    struct bpf_object *object;
    int tables[FORWARD_TABLE_COUNT];
    struct ring_buffer *notices;
    unsigned notices_left;
    struct event *readable;
    scope_alarm *renewal;
} bpf_path;

/* Our filters always have the same places, so a new router finds those that a dead one left. Their priorities differ
 * because the older ingress qdisc would put both on one list. */
static const struct {
    enum bpf_tc_attach_point point;
    const char *program;
    uint32_t priority;
} hooks[] = {{BPF_TC_INGRESS, "scopecast_in", 0x5c5c}, {BPF_TC_EGRESS, "scopecast_out", 0x5c5d}};

static bpf_path *from(forward_path *path)
{
    return SCOPE_CONTAINER_OF(path, bpf_path, path);
}

SCOPE_PRINTF(2, 0) static int print_libbpf(enum libbpf_print_level level, const char *format, va_list arguments)
{
    return level == LIBBPF_WARN && getenv("SCOPECAST_DEBUG") ? vfprintf(stderr, format, arguments) : 0;
}

static bool put(forward_path *path, forward_table table, const void *key, const void *row)
{
    return bpf_map_update_elem(from(path)->tables[table], key, row, BPF_ANY) == 0;
}

static bool get(forward_path *path, forward_table table, const void *key, void *row)
{
    return bpf_map_lookup_elem(from(path)->tables[table], key, row) == 0;
}

static void remove_row(forward_path *path, forward_table table, const void *key)
{
    bpf_map_delete_elem(from(path)->tables[table], key);
}

static bool attach(forward_path *path, unsigned index, bool outgoing)
{
    LIBBPF_OPTS(bpf_tc_hook, hook, .ifindex = (int)index, .attach_point = hooks[outgoing].point);
    int program = bpf_program__fd(bpf_object__find_program_by_name(from(path)->object, hooks[outgoing].program));
    LIBBPF_OPTS(bpf_tc_opts, filter, .prog_fd = program, .flags = BPF_TC_F_REPLACE, .handle = FILTER_HANDLE,
                .priority = hooks[outgoing].priority);
    return (bpf_tc_hook_create(&hook) == 0 || errno == EEXIST) && bpf_tc_attach(&hook, &filter) == 0;
}

/* The clsact queue stays, since others' filters may be on it. */
void forward_link_clean(unsigned index)
{
    libbpf_set_print(print_libbpf);
    for (size_t i = 0; i < SCOPE_COUNT_OF(hooks); i++) {
        LIBBPF_OPTS(bpf_tc_hook, hook, .ifindex = (int)index, .attach_point = hooks[i].point);
        LIBBPF_OPTS(bpf_tc_opts, filter, .handle = FILTER_HANDLE, .priority = hooks[i].priority);
        bpf_tc_detach(&hook, &filter);
    }
}

static void detach(forward_path *path, unsigned index)
{
    (void)path;
    forward_link_clean(index);
}

static void renew_lease(void *context, scope_time now)
{
    bpf_path *self = context;
    uint64_t expiry_ns = (uint64_t)(now + LEASE) * 1000;
    bpf_map_update_elem(bpf_object__find_map_fd_by_name(self->object, "lease"), &(uint32_t){0}, &expiry_ns, BPF_ANY);
    scope_alarm_set(self->renewal, now + LEASE_RENEWAL);
}

/* A negative result makes libbpf stop, which keeps a flood from starving the rest of the loop. */
static int on_notice(void *context, void *data, size_t size)
{
    bpf_path *self = context;
    const forward_notice *notice = data;
    forward_notify(self->owner, notice, size > sizeof *notice ? (const uint8_t *)(notice + 1) : NULL);
    return --self->notices_left > 0 ? 0 : -EAGAIN;
}

static void on_readable(evutil_socket_t descriptor, short what, void *context)
{
    (void)descriptor, (void)what;
    bpf_path *self = context;
    self->notices_left = NOTICES_AT_ONCE;
    ring_buffer__consume(self->notices);
}

static void close_path(forward_path *path)
{
    bpf_path *self = from(path);
    if (self->readable) {
        event_free(self->readable);
        scope_alarm_free(self->renewal);
    }
    ring_buffer__free(self->notices);
    bpf_object__close(self->object);
    free(self);
}

static bool load(bpf_path *self)
{
    static const char *const names[FORWARD_TABLE_COUNT] = {"links", "channels", "sessions", "senders", "forbidden"};
    libbpf_set_print(print_libbpf);
    self->object = bpf_object__open_mem(forward_bpf_files[0].content.data, forward_bpf_files[0].content.size, NULL);
    if (!self->object || bpf_object__load(self->object) != 0)
        return false;
    for (size_t i = 0; i < FORWARD_TABLE_COUNT; i++)
        self->tables[i] = bpf_object__find_map_fd_by_name(self->object, names[i]);
    self->notices = ring_buffer__new(bpf_object__find_map_fd_by_name(self->object, "notices"), on_notice, self, NULL);
    return self->notices != NULL;
}

/* A kernel may load the program and yet have no cls_bpf. Loopback is always there to try it on. */
static bool can_attach(bpf_path *self)
{
    const unsigned loopback = 1;
    LIBBPF_OPTS(bpf_tc_hook, queue, .ifindex = (int)loopback, .attach_point = BPF_TC_INGRESS | BPF_TC_EGRESS);
    bool queue_is_ours = bpf_tc_hook_create(&queue) == 0;
    bool attached = attach(&self->path, loopback, false);
    int error = errno;
    forward_link_clean(loopback);
    if (queue_is_ours)
        bpf_tc_hook_destroy(&queue);
    errno = error;
    return attached;
}

forward_path *forward_bpf_open(struct event_base *loop, forwarder *owner)
{
    bpf_path *self = SCOPE_NEW(bpf_path);
    self->path = (forward_path){"bpf", put, get, remove_row, attach, detach, close_path};
    self->owner = owner;
    if (!load(self) || !can_attach(self)) {
        int error = errno;
        close_path(&self->path);
        errno = error;
        return NULL;
    }
    self->readable = event_new(loop, ring_buffer__epoll_fd(self->notices), EV_READ | EV_PERSIST, on_readable, self);
    event_add(self->readable, NULL);
    self->renewal = scope_alarm_new(loop, renew_lease, self);
    renew_lease(self, scope_clock_now());
    return &self->path;
}
