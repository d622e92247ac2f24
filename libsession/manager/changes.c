#include "libsession/manager/private.h"

#include "libscope/base/memory.h"

#include <assert.h>
#include <string.h>

enum {
    /* A notice fits an Ethernet frame in either family. */
    NOTICE_SIZE = 1400,
    NOTICE_OVERHEAD = SESSION_ENVELOPE_SIZE + 11 + SCOPE_SIGNATURE_SIZE,
    ROW_SIZE = 5,
    /* The last of a boot's numbers are kept for leaves and marks, which cannot be refused. */
    RESERVED_NUMBERS = SESSION_BOOT_NUMBERS / 4,
};

static_assert(NOTICE_OVERHEAD + ROW_SIZE + SESSION_SEALED_PEER_SIZE + SESSION_KEY_REKEY_SIZE <= NOTICE_SIZE,
              "the rekey for one member always fits its notice");

/* Returns what members need to follow, or nothing if that is more than `out` takes. */
static scope_bytes begin_epoch(session_manager *manager, scope_writer *out, scope_time now)
{
    session_key_tree_rekey(manager->key_tree, out);
    session_key_ring_add(&manager->ring, manager->number, session_key_tree_root(manager->key_tree),
                         now + manager->settings.timers.grace);
    manager->counters.rekeys++;
    return scope_writer_bytes(out);
}

static void log_change(session_manager *manager, const session_link_message *message)
{
    uint8_t buffer[SESSION_MAX_DATAGRAM];
    scope_writer out = scope_writer_over(buffer, sizeof buffer);
    session_link_encode(&out, message);
    scope_bytes *slot = &manager->log[manager->number % SESSION_LOG_SIZE];
    free((void *)slot->data);
    *slot = (scope_bytes){scope_duplicate(buffer, out.size), out.size};
}

/* Keys go first, so that a member has them when it learns of the epoch. */
static void announce_to(session_manager *manager, session_run *run, const session_notice *notice, scope_bytes datagram,
                        const session_link_message *plain)
{
    bool receives = session_status_may_receive(run->peer.status);
    bool new_epoch = notice->change.epoch == notice->change.number;
    if (run->needs_keys || (new_epoch && (!receives || notice->rekey.size == 0)))
        session_repair_keys(manager, run, notice->change.number - 1);

    if (notice->newcomer.size > 0 && !receives)
        session_run_send(manager, run, plain);
    else if (run->presence != SESSION_NATIVE)
        manager->callbacks.send(manager->callbacks.context, &run->endpoint, datagram);
}

/* The cost of a change does not grow with the number of hosted guests who only listen. */
static void announce_to_hosted(session_manager *manager, session_run *run, const session_change *change)
{
    if (run->marked_in == change->number)
        session_repair_welcome(manager, run);
    else if (change->epoch == change->number)
        session_repair_keys(manager, run, change->number - 1);
}

static void announce(session_manager *manager, const session_notice *notice, const session_link_message *plain)
{
    uint8_t buffer[NOTICE_SIZE];
    scope_writer out = scope_writer_over(buffer, sizeof buffer);
    session_envelope_write(&out, SESSION_TYPE_NOTICE, &manager->id);
    session_notice_write(&out, notice);
    session_packet_sign(&out, manager->settings.identity);
    assert(!out.failed);

    session_core_send_down(manager, scope_writer_bytes(&out));
    SCOPE_LIST_EACH (session_run, run, &manager->members, node) {
        if (run->peer.sender == manager->number)
            continue;
        if (run->is_hosted)
            announce_to_hosted(manager, run, &notice->change);
        else
            announce_to(manager, run, notice, scope_writer_bytes(&out), plain);
    }
    manager->speakers.size = 0;
    session_core_send_beacon(manager);
}

static void publish(session_manager *manager, session_draft *draft, const session_peer *newcomer, scope_time now)
{
    session_notice notice = {.change = draft->change};
    notice.change.number = ++manager->number;
    manager->counters.changes++;

    uint8_t rekey_buffer[NOTICE_SIZE];
    size_t room = NOTICE_SIZE - NOTICE_OVERHEAD - ROW_SIZE * draft->change.row_count;
    scope_writer rekey = scope_writer_over(rekey_buffer, room - (newcomer ? SESSION_SEALED_PEER_SIZE : 0U));
    if (draft->rekey)
        notice.rekey = begin_epoch(manager, &rekey, now);
    notice.change.epoch = session_key_ring_newest(&manager->ring);

    session_link_message plain = {.type = SESSION_LINK_CHANGE, .change = notice.change};
    uint8_t newcomer_buffer[SESSION_SEALED_PEER_SIZE];
    scope_writer sealed = scope_writer_over(newcomer_buffer, sizeof newcomer_buffer);
    if (newcomer) {
        plain.newcomer = *newcomer;
        session_newcomer_seal(&sealed, newcomer, session_key_tree_root(manager->key_tree));
        notice.newcomer = scope_writer_bytes(&sealed);
    }
    log_change(manager, &plain);
    announce(manager, &notice, &plain);

    *draft = (session_draft){0};
    if (manager->number_limit - manager->number == SESSION_BOOT_NUMBERS / 2)
        manager->callbacks.running_low(manager->callbacks.context);
}

void session_draft_publish(session_manager *manager, session_draft *draft, scope_time now)
{
    if (draft->change.row_count > 0)
        publish(manager, draft, NULL, now);
}

static void add_row(session_manager *manager, session_draft *draft, session_change_row row, scope_time now)
{
    draft->change.rows[draft->change.row_count++] = row;
    if (draft->change.row_count == SESSION_CHANGE_MAX_ROWS)
        publish(manager, draft, NULL, now);
}

/* Invariant: a run has a leaf exactly while it receives. */
static void set_status(session_manager *manager, session_draft *draft, session_run *run, session_status status)
{
    bool received = session_run_receives(run);
    run->peer.status = status;
    run->marked_in = manager->number + 1;
    bool receives = session_run_receives(run);
    if (receives && !received) {
        scope_key leaf_key = session_leaf_key(&run->member_key);
        bool added = session_key_tree_add(manager->key_tree, &leaf_key, &run->leaf);
        assert(added);
        (void)added;
        run->receiving_since = manager->number + 1;
    } else if (received && !receives) {
        session_key_tree_remove(manager->key_tree, run->leaf);
    }
    draft->rekey |= receives != received;
    run->needs_keys |= !(receives && received);
    session_core_place(manager, run);
}

void session_draft_leave(session_manager *manager, session_draft *draft, session_run *run, scope_time now)
{
    scope_map_remove(&manager->by_sender, &run->peer.sender);
    set_status(manager, draft, run, SESSION_DISABLED);
    add_row(manager, draft, (session_change_row){.sender = run->peer.sender, .gone = true}, now);
}

void session_manager_mark(session_manager *manager, const session_mark *marks, size_t count, scope_time now)
{
    session_draft draft = {0};
    for (size_t i = 0; i < count; i++) {
        session_run *run = scope_map_find(&manager->by_key, &marks[i].key);
        if (!run || run->presence == SESSION_APPLYING || run->peer.status == marks[i].status)
            continue;
        set_status(manager, &draft, run, marks[i].status);
        add_row(manager, &draft, (session_change_row){.sender = run->peer.sender, .status = marks[i].status}, now);
    }
    session_draft_publish(manager, &draft, now);
}

scope_result session_manager_admit(session_manager *manager, const scope_public_key *key, const char *name,
                                   session_status status, scope_time now)
{
    assert(strlen(name) < SESSION_NAME_SIZE);
    session_run *run = scope_map_find(&manager->by_key, key);
    if (!run)
        return SCOPE_NOT_FOUND;
    if (run->presence != SESSION_APPLYING)
        return SCOPE_EXISTS;
    /* Numbers run out only when the owner has not stored the next boot, or there is none. */
    bool is_spent = (uint64_t)manager->number + RESERVED_NUMBERS > manager->number_limit;
    if (manager->members.count == SESSION_MAX_MEMBERS || is_spent) {
        bool is_unstored = is_spent && manager->number_limit <= UINT32_MAX;
        session_run_dismiss(manager, run, is_unstored ? SESSION_UNSTORED : SESSION_FULL, now);
        return SCOPE_FULL;
    }

    run->peer.sender = manager->number + 1;
    memcpy(run->peer.name, name, strlen(name));
    run->member_key = scope_key_generate(manager->settings.random);
    scope_list_remove(&manager->applicants, &run->node);
    scope_list_append(&manager->members, &run->node);
    scope_map_insert(&manager->by_sender, run);

    session_draft draft = {0};
    set_status(manager, &draft, run, status);
    add_row(manager, &draft, (session_change_row){.sender = run->peer.sender, .status = status}, now);
    publish(manager, &draft, &run->peer, now);
    session_repair_welcome(manager, run);
    session_run_set_presence(manager, run, SESSION_BY_TUNNEL);
    return SCOPE_OK;
}
