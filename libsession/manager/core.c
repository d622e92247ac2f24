#include "libsession/manager/private.h"

/* No member can make the others' packets smaller than every IPv6 link must take. A narrower path is never confirmed, so
 * its member uses a tunnel, whose packets can be fragmented. */
enum { LEAST_MTU = 1280, FORBID_BURST = 16 };

#define FORBID_INTERVAL (20 * SCOPE_MILLISECOND)

void session_core_send_down(session_manager *manager, scope_bytes datagram)
{
    for (size_t i = 0; i < manager->core_count; i++)
        manager->callbacks.send(manager->callbacks.context, &manager->cores[i].endpoint, datagram);
}

static void gather_speakers(session_manager *manager)
{
    session_speakers_reset(&manager->speakers, manager->members.count + 1);
    session_speakers_add(&manager->speakers, &manager->id, &manager->settings.core.address);
    SCOPE_LIST_EACH (session_run, run, &manager->members, node) {
        if (session_status_may_send(run->peer.status) && run->native_address.family != SCOPE_NO_FAMILY)
            session_speakers_add(&manager->speakers, &manager->id, &run->native_address);
    }
}

void session_core_send_beacon(session_manager *manager)
{
    if (manager->core_count == 0)
        return;
    if (manager->speakers.size == 0)
        gather_speakers(manager);
    session_beacon beacon = {
        .number = manager->number,
        .serial = ++manager->beacon_serial,
        .first = manager->settings.boot * SESSION_BOOT_NUMBERS,
        .shared = manager->core_count > 1,
        .speakers = {manager->speakers.bits, manager->speakers.size},
    };
    uint8_t buffer[SESSION_MAX_DATAGRAM];
    scope_writer out = scope_writer_over(buffer, sizeof buffer);
    session_envelope_write(&out, SESSION_TYPE_BEACON, &manager->id);
    session_beacon_write(&out, &beacon);
    session_packet_sign(&out, manager->settings.identity);
    session_core_send_down(manager, scope_writer_bytes(&out));
}

static bool note_core(session_manager *manager, const scope_endpoint *router, scope_time now)
{
    size_t i = 0;
    while (i < manager->core_count && !scope_endpoint_equal(&manager->cores[i].endpoint, router))
        i++;
    if (i == SESSION_MAX_CORES)
        return false;
    manager->cores[i] = (session_core){*router, now};
    manager->core_count = SCOPE_MAX(manager->core_count, i + 1);
    return true;
}

static void confirm(session_manager *manager, const scope_endpoint *router, const session_registration *registration,
                    session_change_row row)
{
    session_confirmation confirmation = {
        .manager = manager->settings.identity->public_key,
        .group = manager->settings.group,
        .core = manager->settings.core,
        .number = manager->number,
        .row = row,
        .counter = registration->counter,
        .address = registration->address,
        .trail = registration->trail,
    };
    scope_writer nonce = scope_writer_over(confirmation.nonce, sizeof confirmation.nonce);
    scope_write_bytes(&nonce, manager->settings.nonce, sizeof manager->settings.nonce);

    uint8_t buffer[SESSION_MAX_DATAGRAM];
    scope_writer out = scope_writer_over(buffer, sizeof buffer);
    session_envelope_write(&out, SESSION_TYPE_CONFIRMATION, &manager->id);
    session_confirmation_write(&out, &confirmation);
    session_packet_sign(&out, manager->settings.identity);
    manager->callbacks.send(manager->callbacks.context, router, scope_writer_bytes(&out));
}

static void enter_registration(session_manager *manager, session_run *run, const scope_endpoint *router,
                               const session_registration *registration, scope_time now)
{
    bool moved = !scope_address_equal(&run->native_address, &registration->address);
    run->native_address = registration->address;
    run->registered_at = now;
    run->mtu = registration->mtu;
    manager->mtu = SCOPE_MIN(manager->mtu, run->mtu);
    if (moved)
        manager->speakers.size = 0;
    confirm(manager, router, registration,
            (session_change_row){.sender = run->peer.sender, .status = run->peer.status});
    if (moved || registration->new_branch)
        session_core_send_beacon(manager);
}

bool session_core_register(session_manager *manager, const scope_endpoint *from, scope_bytes body, scope_time now)
{
    session_registration registration;
    if (!session_registration_read(body, &registration) || registration.trail.count == 0 ||
        from->port != SESSION_ROUTER_PORT || !scope_endpoint_equal(&registration.core, &manager->settings.core))
        return false;
    session_run *run = scope_map_find(&manager->by_sender, &registration.sender);
    if (!run || run->is_hosted || registration.counter <= run->registration ||
        !session_registration_is_proved(&registration, &run->member_key) ||
        !scope_rate_allow(&run->registration_rate, manager->settings.timers.retry / 4, 16, now) ||
        !note_core(manager, from, now))
        return false;

    run->registration = registration.counter;
    if (registration.intent == SESSION_CLOSING) {
        session_run_dismiss(manager, run, SESSION_LEFT, now);
        confirm(manager, from, &registration, (session_change_row){.sender = registration.sender, .gone = true});
    } else if (registration.mtu >= LEAST_MTU) {
        enter_registration(manager, run, from, &registration, now);
    }
    return true;
}

/* A router cannot prove who is below it, so each member that it names is asked to register afresh. */
bool session_core_take_subgroup(session_manager *manager, scope_bytes body, scope_time now)
{
    session_subgroup subgroup;
    if (!session_subgroup_read(body, &subgroup))
        return false;
    for (size_t i = 0; i < subgroup.count; i++) {
        session_run *run = scope_map_find(&manager->by_sender, &subgroup.senders[i]);
        if (run && scope_rate_allow(&run->prompt_rate, manager->settings.timers.poll, 2, now))
            session_run_send(manager, run, &(session_link_message){.type = SESSION_LINK_REGISTER});
    }
    return true;
}

void session_core_expire(session_manager *manager, scope_time now)
{
    scope_time oldest = now - manager->settings.timers.timeout;
    for (size_t i = manager->core_count; i-- > 0;) {
        if (manager->cores[i].heard_at <= oldest)
            manager->cores[i] = manager->cores[--manager->core_count];
    }
    manager->mtu = SESSION_MAX_MTU;
    SCOPE_LIST_EACH (session_run, run, &manager->members, node) {
        if (run->native_address.family == SCOPE_NO_FAMILY)
            continue;
        if (run->registered_at > oldest) {
            manager->mtu = SCOPE_MIN(manager->mtu, run->mtu);
            continue;
        }
        run->native_address = (scope_address){0};
        manager->speakers.size = 0;
        session_run_set_presence(manager, run, SESSION_BY_TUNNEL);
    }
}

void session_core_place(session_manager *manager, session_run *run)
{
    bool listening = run->presence == SESSION_BY_TUNNEL && session_run_receives(run);
    if (listening && !run->listening)
        scope_list_append(&manager->listeners, &run->listener_node);
    else if (run->listening && !listening)
        scope_list_remove(&manager->listeners, &run->listener_node);
    run->listening = listening;
}

/* The member that a packet claims to come from, if that member may send. */
static session_run *find_sender(session_manager *manager, scope_bytes datagram, session_data *data)
{
    if (!session_data_read(datagram, data))
        return NULL;
    session_run *run = scope_map_find(&manager->by_sender, &data->sender);
    return run && session_status_may_send(run->peer.status) ? run : NULL;
}

/* A packet is opened once, so that nothing forged or replayed is multiplied, and is passed on as it came. */
static bool relay(session_manager *manager, session_run *sender, const session_data *data, scope_time now)
{
    uint8_t buffer[SESSION_MAX_DATAGRAM];
    scope_writer payload = scope_writer_over(buffer, sizeof buffer);
    const scope_public_key *signer = manager->settings.signed_data ? &sender->peer.key : NULL;
    if (!session_data_open(&payload, &sender->opener, &manager->ring, data, signer, now))
        return false;
    bool is_chat = data->content == SESSION_CHAT;
    if (is_chat && !session_chat_take_data(manager, sender, scope_writer_bytes(&payload), now))
        return false;
    manager->counters.relayed++;
    SCOPE_LIST_EACH (session_run, run, &manager->listeners, listener_node) {
        if (run != sender && !(is_chat && run->chat.is_spoken))
            manager->callbacks.send(manager->callbacks.context, &run->endpoint, data->datagram);
    }
    char stream[SESSION_STREAM_NAME_SIZE];
    scope_bytes opened = scope_writer_bytes(&payload);
    if (!is_chat && manager->callbacks.heard && session_stream_split(data->content, &opened, stream))
        manager->callbacks.heard(manager->callbacks.context, &sender->peer, stream, opened);
    return true;
}

bool session_core_relay_tunnel(session_manager *manager, const scope_endpoint *from, scope_bytes datagram,
                               scope_time now)
{
    session_data data;
    session_run *sender = find_sender(manager, datagram, &data);
    if (!sender || !scope_endpoint_equal(from, &sender->endpoint) || !relay(manager, sender, &data, now))
        return false;
    if (manager->core_count > 0)
        manager->callbacks.send_native(manager->callbacks.context, datagram);
    return true;
}

/* A lone core router takes data on our link from us alone. Several must take each other's, so we guard that link. */
static void forbid(session_manager *manager, const scope_address *source, scope_time now)
{
    if (manager->core_count < 2 || !scope_rate_allow(&manager->forbid_rate, FORBID_INTERVAL, FORBID_BURST, now))
        return;
    uint8_t buffer[64];
    scope_writer out = scope_writer_over(buffer, sizeof buffer);
    session_envelope_write(&out, SESSION_TYPE_FORBID, &manager->id);
    session_forbid_write(&out, source);
    session_core_send_down(manager, scope_writer_bytes(&out));
}

void session_manager_receive_native(session_manager *manager, const scope_address *from, scope_bytes datagram,
                                    scope_time now)
{
    if (scope_address_equal(from, &manager->settings.core.address))
        return; /* our own, looped back */
    session_data data;
    session_run *sender = find_sender(manager, datagram, &data);
    bool is_registered = sender && scope_address_equal(from, &sender->native_address);
    if (!is_registered)
        forbid(manager, from, now);
    if (!is_registered || !relay(manager, sender, &data, now))
        manager->counters.dropped++;
}
