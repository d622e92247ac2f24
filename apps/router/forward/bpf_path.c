/* The daemon's side of program.bpf.c: loading it, writing its rows, renewing its lease and reading its notices.
 *
 * Since Linux 6.1 a hash map gives the memory of a deleted or replaced row to the next new one at once, while packets
 * may still be reading it; and in any version a lookup can miss a row that is being replaced. So no row is ever
 * replaced: scopecast_edit changes it where it lies. A removed row stays there too, out of force. Such rows are deleted
 * in batches, and nothing is added until the packets that could have found them are gone. */

#include "apps/program/loop.h"
#include "apps/router/forward/private.h"
#include "libscope/base/embedded.h"
#include "libscope/base/map.h"
#include "libscope/base/memory.h"

#include <bpf/bpf.h>
#include <bpf/libbpf.h>
#include <errno.h>
#include <pthread.h>
#include <semaphore.h>
#include <stdatomic.h>
#include <string.h>
#include <unistd.h>

#define CHECK_INTERVAL (250 * SCOPE_MILLISECOND)
/* A loop that has not turned for this long is taken to hang, and its rows to be stale. */
#define LONGEST_TURN (30 * SCOPE_SECOND)

enum { NOTICES_AT_ONCE = 256, REMOVED_AT_MOST = 1024 };

extern const scope_embedded_file forward_bpf_files[];

typedef struct bpf_path {
    forward_path path;
    struct bpf_object *object;
    int tables[FORWARD_TABLE_COUNT], draft, edit, renew;
    int grace;         /* a map of maps, whose update returns only when all running programs have ended */
    scope_map removed; /* of forward_row_name */
    forward_hooks *hooks;
    struct ring_buffer *notices;
    unsigned notices_left;
    struct event *readable;
    scope_alarm *check;
    _Atomic scope_time last_turn;
    bool renewing;
    pthread_t renewer;
    sem_t stop;
} bpf_path;

static bpf_path *from(forward_path *path)
{
    return SCOPE_CONTAINER_OF(path, bpf_path, path);
}

static int find_map(const bpf_path *self, const char *name)
{
    return bpf_object__find_map_fd_by_name(self->object, name);
}

static int find_program(const bpf_path *self, const char *name)
{
    return bpf_program__fd(bpf_object__find_program_by_name(self->object, name));
}

static bool run(int program)
{
    static const uint8_t unused_frame[64];
    LIBBPF_OPTS(bpf_test_run_opts, options, .data_in = unused_frame, .data_size_in = sizeof unused_frame);
    return bpf_prog_test_run_opts(program, &options) == 0 && options.retval;
}

static void wait_for_packets(forward_path *path)
{
    bpf_map_update_elem(from(path)->grace, &(uint32_t){0}, &from(path)->draft, BPF_ANY);
}

static void delete_removed(bpf_path *self)
{
    SCOPE_MAP_EACH (forward_row_name, name, &self->removed)
        bpf_map_delete_elem(self->tables[name->table], name->key);
    scope_map_clear(&self->removed, free);
    wait_for_packets(&self->path);
}

static forward_draft draft_of(forward_table table, const void *key, const void *row)
{
    forward_draft draft = {.name.table = table, .in_force = row != NULL};
    memcpy(draft.name.key, key, forward_shapes[table].key_size);
    if (row)
        memcpy(draft.words, row, forward_shapes[table].row_size);
    draft.words[forward_shapes[table].row_size / 4] = draft.in_force;
    return draft;
}

/* False if the table has no such row, in force or not. */
static bool edit(const bpf_path *self, const forward_draft *draft)
{
    return bpf_map_update_elem(self->draft, &(uint32_t){0}, draft, BPF_ANY) == 0 && run(self->edit);
}

static bool put(forward_path *path, forward_table table, const void *key, const void *row)
{
    bpf_path *self = from(path);
    forward_draft draft = draft_of(table, key, row);
    if (edit(self, &draft)) {
        free(scope_map_remove(&self->removed, &draft.name));
        return true;
    }
    if (self->removed.count < REMOVED_AT_MOST &&
        bpf_map_update_elem(self->tables[table], key, draft.words, BPF_NOEXIST) == 0)
        return true;
    if (self->removed.count == 0)
        return false;
    delete_removed(self);
    return bpf_map_update_elem(self->tables[table], key, draft.words, BPF_NOEXIST) == 0;
}

static bool get(forward_path *path, forward_table table, const void *key, void *row)
{
    forward_draft found;
    if (bpf_map_lookup_elem(from(path)->tables[table], key, found.words) != 0)
        return false;
    memcpy(row, found.words, forward_shapes[table].row_size);
    return found.words[forward_shapes[table].row_size / 4];
}

static void remove_row(forward_path *path, forward_table table, const void *key)
{
    bpf_path *self = from(path);
    forward_draft draft = draft_of(table, key, NULL);
    if (!scope_map_find(&self->removed, &draft.name) && edit(self, &draft))
        scope_map_insert(&self->removed, scope_duplicate(&draft.name, sizeof draft.name));
}

/* On a thread of its own, so that no burst of work in the loop stops the packets. */
static void *renew_lease(void *context)
{
    bpf_path *self = context;
    struct timespec next;
    do {
        if (scope_clock_now() - self->last_turn < LONGEST_TURN)
            run(self->renew);
        clock_gettime(CLOCK_MONOTONIC, &next);
        next.tv_sec += FORWARD_LEASE_SECONDS / 3;
    } while (sem_clockwait(&self->stop, CLOCK_MONOTONIC, &next) != 0);
    return NULL;
}

/* A thread keeps the capabilities that it began with, so ours begins with the first link, after they are dropped. */
static bool attach(forward_path *path, unsigned index, bool outgoing)
{
    bpf_path *self = from(path);
    if (!self->renewing)
        self->renewing = pthread_create(&self->renewer, NULL, renew_lease, self) == 0;
    return forward_hooks_attach(self->hooks, index, outgoing);
}

static void detach(forward_path *path, unsigned index)
{
    forward_hooks_detach(from(path)->hooks, index);
}

static void on_check(void *context, scope_time now)
{
    bpf_path *self = context;
    self->last_turn = now;
    if (!self->renewing)
        run(self->renew); /* before the first link, or where no thread can be had */
    forward_hooks_check(self->hooks, now);
    scope_alarm_set(self->check, now + CHECK_INTERVAL);
}

/* A negative result makes libbpf stop, which keeps a flood from starving the rest of the loop. */
static int on_notice(void *context, void *data, size_t size)
{
    bpf_path *self = context;
    const forward_notice *notice = data;
    self->path.notify(self->path.context, notice, size > sizeof *notice ? (const uint8_t *)(notice + 1) : NULL);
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
    if (self->renewing) {
        sem_post(&self->stop);
        pthread_join(self->renewer, NULL);
    }
    if (self->readable) {
        event_free(self->readable);
        scope_alarm_free(self->check);
    }
    forward_hooks_close(self->hooks);
    scope_map_clear(&self->removed, free);
    close(self->grace);
    ring_buffer__free(self->notices);
    bpf_object__close(self->object);
    free(self);
}

static bool load(bpf_path *self)
{
    forward_quiet_libbpf();
    self->object = bpf_object__open_mem(forward_bpf_files[0].content.data, forward_bpf_files[0].content.size, NULL);
    if (!self->object || bpf_object__load(self->object) != 0)
        return false;
    for (size_t i = 0; i < FORWARD_TABLE_COUNT; i++)
        self->tables[i] = find_map(self, forward_shapes[i].name);
    self->draft = find_map(self, "draft");
    self->edit = find_program(self, "scopecast_edit");
    self->renew = find_program(self, "scopecast_renew");
    LIBBPF_OPTS(bpf_map_create_opts, inner, .inner_map_fd = (uint32_t)self->draft);
    self->grace = bpf_map_create(BPF_MAP_TYPE_ARRAY_OF_MAPS, "grace", sizeof(uint32_t), sizeof(int), 1, &inner);
    return self->grace >= 0 && run(self->renew) &&
           (self->notices = ring_buffer__new(find_map(self, "notices"), on_notice, self, NULL)) &&
           (self->hooks = forward_hooks_open(find_program(self, "scopecast_in"), find_program(self, "scopecast_out")));
}

forward_path *forward_bpf_open(struct event_base *loop)
{
    bpf_path *self = SCOPE_NEW(bpf_path);
    self->path = (forward_path){"bpf", put, get, remove_row, attach, detach, wait_for_packets, close_path};
    self->grace = -1;
    sem_init(&self->stop, 0, 0);
    scope_random random;
    scope_random_init_system(&random);
    scope_map_init(&self->removed, 0, sizeof(forward_row_name), &random);
    if (!load(self)) {
        int error = errno;
        close_path(&self->path);
        errno = error;
        return NULL;
    }
    self->readable = event_new(loop, ring_buffer__epoll_fd(self->notices), EV_READ | EV_PERSIST, on_readable, self);
    event_add(self->readable, NULL);
    self->check = scope_alarm_new(loop, on_check, self);
    on_check(self, scope_clock_now());
    return &self->path;
}
