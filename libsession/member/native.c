/* A member registers every `refresh`. When that goes unconfirmed it tries again after `retry`, and asks the link for
 * its designated router each time. After `fallback` it uses its tunnel, and goes on trying every `poll`. */
#include "libsession/member/private.h"

/* Solicits that go unanswered before we take it that the link has no router for us. */
enum { QUICK_SOLICITS = 3 };

static bool is_possible(const session_member *member)
{
    return member->self.sender != 0 && !member->connection.leaving &&
           scope_address_is_unicast(&member->settings.address) &&
           !scope_address_is_loopback(&member->settings.address) &&
           member->settings.address.family == member->native.core.address.family;
}

static void set_up(session_member *member, bool is_up, scope_time now)
{
    if (member->native.is_up == is_up)
        return;
    member->native.is_up = is_up;
    session_connection_poll_soon(member, now);
    session_member_report(member, SESSION_EVENT_PATH, &member->self);
}

void session_native_start(session_member *member, const scope_endpoint *core, scope_time now)
{
    session_native *native = &member->native;
    set_up(member, false, now);
    native->core = *core;
    native->has_router = false;
    native->confirmed = native->counter;
    native->tries = 0;
    native->next_try = is_possible(member) ? now : SCOPE_NEVER;
    native->is_decided |= !is_possible(member);
}

void session_member_move(session_member *member, const scope_address *address, unsigned mtu, scope_time now)
{
    bool moved = !scope_address_equal(address, &member->settings.address);
    member->settings.address = *address;
    member->settings.mtu = mtu;
    session_connection_poll_soon(member, now);
    if (moved && member->self.sender != 0)
        session_native_start(member, &member->native.core, now);
    else
        session_native_register_soon(member, now);
}

static void solicit(session_member *member)
{
    uint8_t buffer[64];
    scope_writer out = scope_writer_over(buffer, sizeof buffer);
    session_envelope_write(&out, SESSION_TYPE_SOLICIT, &(session_id){0});
    session_hello_write(&out, &(session_hello){.core = member->native.core.address});
    scope_endpoint routers = session_all_routers(member->settings.address.family);
    member->callbacks.send(member->callbacks.context, &routers, scope_writer_bytes(&out));
}

static void send_registration(session_member *member, session_intent intent)
{
    session_registration registration = {
        .core = member->native.core,
        .sender = member->self.sender,
        .counter = ++member->native.counter,
        .intent = intent,
        .address = member->settings.address,
        .mtu = SESSION_MAX_MTU,
    };
    session_registration_prove(&registration, &member->keys.member_key);
    uint8_t buffer[128];
    scope_writer out = scope_writer_over(buffer, sizeof buffer);
    session_envelope_write(&out, SESSION_TYPE_REGISTRATION, &member->id);
    session_registration_write(&out, &registration);
    member->callbacks.send(member->callbacks.context, &member->native.router, scope_writer_bytes(&out));
}

static void register_now(session_member *member)
{
    send_registration(member, member->native.is_up ? SESSION_KEEPING : SESSION_OPENING);
}

void session_native_deregister(session_member *member)
{
    if (member->native.has_router)
        send_registration(member, SESSION_CLOSING);
}

void session_native_register_soon(session_member *member, scope_time now)
{
    if (is_possible(member))
        member->native.next_try = scope_time_earliest(member->native.next_try, now);
}

static bool is_overdue(const session_member *member, scope_time now)
{
    return member->native.tries > 0 && now - member->native.tried_at >= member->settings.timers.fallback;
}

static scope_time next_try(const session_member *member, scope_time now)
{
    const session_native *native = &member->native;
    const session_timers *timers = &member->settings.timers;
    if (!native->has_router && native->tries <= QUICK_SOLICITS)
        return now + timers->retry / 5;
    if (!native->has_router || is_overdue(member, now))
        return now + timers->poll;
    return scope_time_earliest(now + timers->retry, native->tried_at + timers->fallback);
}

void session_native_advance(session_member *member, scope_time now)
{
    session_native *native = &member->native;
    if (now < native->next_try)
        return;
    if (native->tries++ == 0)
        native->tried_at = now;
    if (is_overdue(member, now) || (!native->has_router && native->tries > QUICK_SOLICITS))
        native->is_decided = true;
    if (is_overdue(member, now) && native->is_up)
        session_connection_poll_soon(member, now);

    if (!native->has_router || native->tries > 1) {
        native->router_is_stale = true;
        solicit(member);
    }
    if (native->has_router)
        register_now(member);
    native->next_try = next_try(member, now);
}

void session_native_judge(session_member *member, scope_time now)
{
    if (is_overdue(member, now))
        set_up(member, false, now);
}

/* Only the designated router answers, but two may think that they are until they have heard each other. */
static bool beats_our_router(const session_native *native, const scope_endpoint *from, const session_hello *hello)
{
    if (!native->has_router || native->router_is_stale)
        return true;
    if (hello->metric != native->router_metric)
        return hello->metric < native->router_metric;
    return scope_address_compare(&from->address, &native->router.address) > 0;
}

bool session_native_take_hello(session_member *member, const scope_endpoint *from, scope_bytes body, scope_time now)
{
    session_native *native = &member->native;
    session_hello hello;
    if (!is_possible(member) || !session_hello_read(body, &hello) || from->port != SESSION_ROUTER_PORT ||
        !scope_address_equal(&hello.core, &native->core.address))
        return false;
    bool is_ours = native->has_router && scope_endpoint_equal(from, &native->router);
    if (hello.metric == SESSION_RESIGNED) {
        if (is_ours) {
            native->has_router = false;
            session_native_register_soon(member, now);
        }
        return true;
    }
    /* While registrations are confirmed we have not asked, and a hello is a stranger's. */
    if (native->tries == 0 || !beats_our_router(native, from, &hello))
        return true;
    native->has_router = true;
    native->router = *from;
    native->router_metric = hello.metric;
    native->router_is_stale = false;
    if (!is_ours) {
        register_now(member);
        native->next_try = scope_time_earliest(native->next_try, now + member->settings.timers.retry);
    }
    return true;
}

bool session_native_take_confirmation(session_member *member, const session_packet *packet, scope_time now)
{
    session_native *native = &member->native;
    session_confirmation confirmation;
    if (!session_confirmation_read(packet->body, &confirmation) || confirmation.row.sender != member->self.sender)
        return false;
    if (confirmation.row.gone || !is_possible(member) || confirmation.counter <= native->confirmed)
        return true;
    if (!session_packet_verify(packet->datagram, &member->settings.manager))
        return false;

    scope_duration refresh = member->settings.timers.refresh;
    native->confirmed = confirmation.counter;
    native->tries = 0;
    native->next_try = now + scope_random_between(member->settings.random, refresh * 3 / 4, refresh);
    native->is_decided = true;
    set_up(member, true, now);
    if (confirmation.number > member->peers.number)
        session_connection_poll_soon(member, now);
    return true;
}
