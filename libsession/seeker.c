#include "libsession/seeker.h"

#include "libscope/base/retry.h"
#include "libsession/wire/envelope.h"
#include "libsession/wire/web.h"

#include <string.h>

/* A member polls each second and repeats after 200 ms, so by LOST five questions have gone unanswered. */
#define FIRST_PATIENCE (700 * SCOPE_MILLISECOND)
#define LOST (2 * SCOPE_SECOND)
#define WEB_LOST (3 * SCOPE_SECOND)
#define LONGEST_WEB_SILENCE (20 * SCOPE_SECOND)
#define ROUND SCOPE_SECOND
#define WEB_LINGER (2 * SCOPE_SECOND) /* until the manager has followed us back */
/* Some networks pass a probe and little more. Each return to UDP that is this short makes the next wait longer. */
#define RELAPSE (10 * SCOPE_SECOND)
#define LONGEST_STAY (2 * SCOPE_MINUTE)

scope_endpoint session_seeker_web_endpoint(const session_seeker *seeker)
{
    return session_web_endpoint(seeker->invitation->endpoints[0]);
}

static bool is_on_web(const session_seeker *self)
{
    return session_endpoint_is_web(session_member_manager(self->member));
}

static scope_duration silence(const session_seeker *self, scope_time now)
{
    return now - session_member_heard_at(self->member);
}

static bool is_unheard(const session_seeker *self)
{
    return session_member_heard_at(self->member) <= self->started_at;
}

static bool is_lost(const session_seeker *self, scope_time now)
{
    return silence(self, now) >= (is_unheard(self) ? FIRST_PATIENCE : LOST);
}

static void probe(session_seeker *self, const scope_endpoint *to)
{
    uint8_t buffer[SESSION_ENVELOPE_SIZE + SCOPE_HANDSHAKE_MAX_SIZE];
    scope_writer out = scope_writer_over(buffer, sizeof buffer);
    session_envelope_write(&out, SESSION_TYPE_LINK, &self->id);
    scope_write_bytes(&out, self->prober.message, self->prober.message_size);
    self->callbacks.probe(self->callbacks.context, to, scope_writer_bytes(&out));
}

/* One HELLO serves until it is answered, so an answer may take longer than a round. */
static void start_probing(session_seeker *self, scope_time now)
{
    if (!self->prober.dialing)
        scope_dialer_start(&self->prober, SCOPE_SERVICE_MANAGER, self->identity, NULL, self->random, now);
}

static bool remember(session_seeker *self, const scope_endpoint *endpoint)
{
    for (size_t i = 0; i < self->known_count; i++) {
        if (scope_endpoint_equal(&self->known[i], endpoint))
            return false;
    }
    size_t kept = self->invitation->endpoint_count + 1;
    if (self->known_count == SESSION_SEEKER_MOST)
        memmove(&self->known[kept], &self->known[kept + 1], (--self->known_count - kept) * sizeof *self->known);
    self->known[self->known_count++] = *endpoint;
    return true;
}

void session_seeker_start(session_seeker *seeker, scope_time now)
{
    seeker->id = session_id_derive(&seeker->invitation->manager, seeker->invitation->nonce);
    seeker->started_at = now;
    seeker->last_udp = seeker->invitation->endpoints[0];
    for (size_t i = 0; i < seeker->invitation->endpoint_count; i++)
        remember(seeker, &seeker->invitation->endpoints[i]);
    /* If the manager is on this very host, its move takes our address too, and it cannot tell us. */
    scope_endpoint own = seeker->known[seeker->known_count - 1];
    own.address = own.address.family == SCOPE_IPV4 ? (scope_address){SCOPE_IPV4, {127, 0, 0, 1}}
                                                   : (scope_address){SCOPE_IPV6, {[15] = 1}};
    remember(seeker, &own);
    seeker->callbacks.resolve(seeker->callbacks.context);
}

void session_seeker_learn(session_seeker *seeker, const scope_endpoint *endpoint, scope_time now)
{
    if (remember(seeker, endpoint) && (is_unheard(seeker) || is_lost(seeker, now))) {
        start_probing(seeker, now);
        probe(seeker, endpoint);
    }
}

static void close_web(session_seeker *self, scope_time now)
{
    self->web_wanted = false;
    self->callbacks.close_web(self->callbacks.context);
    session_seeker_web_closed(self, now);
}

void session_seeker_web_opened(session_seeker *seeker, scope_time now)
{
    seeker->web_is_open = true;
    seeker->web_opened_at = seeker->web_heard_at = now;
    seeker->web_ends_at = now + WEB_LINGER;
    scope_endpoint web = session_seeker_web_endpoint(seeker);
    if (!is_lost(seeker, now))
        return;
    seeker->relapses = now < seeker->relapse_until ? seeker->relapses + 1 : 0;
    seeker->stay_until = now + scope_retry_wait(ROUND, SCOPE_RETRY_DOUBLE, 3 * seeker->relapses, LONGEST_STAY);
    session_member_redirect(seeker->member, &web, now);
}

void session_seeker_web_heard(session_seeker *seeker, scope_time now)
{
    seeker->web_heard_at = now;
}

void session_seeker_web_closed(session_seeker *seeker, scope_time now)
{
    seeker->web_is_open = false;
    if (is_on_web(seeker))
        session_member_redirect(seeker->member, &seeker->last_udp, now);
}

static unsigned recent_silences(const session_seeker *self)
{
    return session_member_heard_at(self->member) - self->web_opened_at >= RELAPSE ? 0 : self->web_silences;
}

/* A silent WebSocket may only mean a busy manager, to which a new one is more work still. So we wait longer for one
 * that has brought nothing yet, and longer each time. */
static scope_duration web_patience(const session_seeker *self)
{
    bool is_new = session_member_heard_at(self->member) < self->web_opened_at;
    return scope_retry_wait(WEB_LOST, SCOPE_RETRY_DOUBLE, recent_silences(self) + is_new, LONGEST_WEB_SILENCE);
}

static bool is_web_spent(const session_seeker *self, scope_time now)
{
    if (!self->web_is_open)
        return self->web_wanted && !is_lost(self, now);
    if (!is_on_web(self))
        return now >= self->web_ends_at;
    /* If we were held up ourselves, the answer may be waiting unread. */
    return now - self->advanced_at < ROUND && now - self->web_heard_at >= web_patience(self);
}

void session_seeker_advance(session_seeker *seeker, scope_time now)
{
    if (is_web_spent(seeker, now)) {
        seeker->web_silences = recent_silences(seeker) + is_on_web(seeker);
        close_web(seeker, now);
    }
    seeker->advanced_at = now;
    bool lost = is_lost(seeker, now);
    if (!is_on_web(seeker) && !is_unheard(seeker))
        seeker->last_udp = *session_member_manager(seeker->member);
    bool seeks = lost || (is_on_web(seeker) && now >= seeker->stay_until);
    if (!seeks)
        scope_dialer_stop(&seeker->prober);
    if (!seeks || now < seeker->next_round)
        return;

    seeker->next_round = now + ROUND;
    remember(seeker, &seeker->last_udp);
    start_probing(seeker, now);
    for (size_t i = 0; i < seeker->known_count; i++)
        probe(seeker, &seeker->known[i]);
    if (lost)
        seeker->callbacks.resolve(seeker->callbacks.context);
    if (lost && !seeker->web_is_open) {
        seeker->web_wanted = true;
        seeker->callbacks.open_web(seeker->callbacks.context);
    }
}

/* A manager does not know when its NAT gets a new address, but what it relays then comes from there. */
static void take_hint(session_seeker *self, const scope_endpoint *from, const session_packet *packet, scope_time now)
{
    if (is_lost(self, now) && session_id_equal(&packet->id, &self->id) && from->port == self->last_udp.port &&
        scope_rate_allow(&self->hint_rate, ROUND, 1, now))
        session_seeker_learn(self, from, now);
}

static void take_answer(session_seeker *self, const scope_endpoint *from, scope_time now)
{
    scope_dialer_stop(&self->prober);
    bool lost = is_lost(self, now);
    if (is_on_web(self)) {
        /* A WebSocket gets its chance: we opened it because UDP brought nothing but these answers. */
        if (lost && now - self->web_opened_at < WEB_LOST)
            return;
        self->web_ends_at = now + WEB_LINGER;
        self->relapse_until = now + RELAPSE;
    }
    if (is_on_web(self) || is_unheard(self) || lost)
        session_member_redirect(self->member, from, now);
}

bool session_seeker_receive(session_seeker *seeker, const scope_endpoint *from, scope_bytes datagram, scope_time now)
{
    session_packet packet;
    if ((!seeker->prober.dialing && !is_on_web(seeker)) || !session_packet_read(datagram, &packet))
        return false;
    if (packet.type == SESSION_TYPE_DATA)
        take_hint(seeker, from, &packet, now);
    if (packet.type != SESSION_TYPE_LINK)
        return false;
    if (scope_dialer_receive(&seeker->prober, packet.body, now, &(scope_seal){0}) == SCOPE_DIAL_PROGRESS) {
        take_answer(seeker, from, now);
        return true;
    }
    /* The member goes on with whichever answer to its HELLO comes first, and UDP is the faster. */
    return is_on_web(seeker) && scope_seal_type_of(packet.body) == SCOPE_SEAL_COOKIE;
}
