#include "libsession/host/carriers.h"

#include "libsession/wire/web.h"

#include <errno.h>
#include <stdio.h>

static void on_datagram(void *context, const scope_udp_datagram *datagram, scope_time now)
{
    session_carriers *self = context;
    if (!session_seeker_receive(&self->seeker, &datagram->peer, datagram->bytes, now))
        session_member_receive(self->seeker.member, &datagram->peer, datagram->bytes, now);
    self->stirred(self->context);
}

static void probe(void *context, const scope_endpoint *to, scope_bytes datagram)
{
    session_udp_carrier_send(&((session_carriers *)context)->udp, to, datagram);
}

/* Names */

static void on_resolved(void *context, const scope_endpoint *found, size_t count)
{
    session_carriers_lookup *lookup = context;
    for (size_t i = 0; i < count; i++)
        session_seeker_learn(&lookup->owner->seeker, &found[i], scope_clock_now());
    session_lookup_free(lookup->running);
    lookup->running = NULL;
}

static void resolve(void *context)
{
    session_carriers *self = context;
    const session_annex *annex = &self->udp.invitation.annex;
    for (size_t i = 0; i < annex->host_count; i++) {
        session_carriers_lookup *lookup = &self->lookups[i];
        if (!lookup->running)
            *lookup = (session_carriers_lookup){
                self, session_lookup_start(self->udp.loop, &annex->hosts[i], on_resolved, lookup)};
    }
}

/* The web */

static void stop_opening(session_carriers *self)
{
    for (size_t i = 0; i < SESSION_MAX_URLS; i++) {
        if (self->opening[i] != self->web)
            session_web_carrier_free(self->opening[i]);
        self->opening[i] = NULL;
    }
}

static void close_web(void *context)
{
    session_carriers *self = context;
    stop_opening(self);
    session_web_carrier_free(self->web);
    self->web = NULL;
}

static void on_web_opened(void *context, session_web_carrier *carrier)
{
    session_carriers *self = context;
    self->web = carrier;
    stop_opening(self);
    session_seeker_web_opened(&self->seeker, scope_clock_now());
    self->stirred(self->context);
}

static void on_web_datagram(void *context, scope_bytes datagram)
{
    session_carriers *self = context;
    scope_endpoint manager = session_seeker_web_endpoint(&self->seeker);
    session_seeker_web_heard(&self->seeker, scope_clock_now());
    session_member_receive(self->seeker.member, &manager, datagram, scope_clock_now());
    self->stirred(self->context);
}

static void on_web_closed(void *context, session_web_carrier *carrier, const char *reason)
{
    session_carriers *self = context;
    if (carrier == self->web || carrier == self->opening[0])
        snprintf(self->web_problem, sizeof self->web_problem, "%s", reason);
    for (size_t i = 0; i < SESSION_MAX_URLS; i++) {
        if (self->opening[i] == carrier)
            self->opening[i] = NULL;
    }
    if (carrier == self->web) {
        self->web = NULL;
        session_seeker_web_closed(&self->seeker, scope_clock_now());
        self->stirred(self->context);
    }
    session_web_carrier_free(carrier);
}

/* A manager that has moved has its guests' port at the new address too. */
static bool find_url(const session_carriers *self, size_t index, char url[SESSION_URL_SIZE])
{
    const session_invitation *invitation = &self->udp.invitation;
    if (index < SESSION_MAX_URLS - 1)
        return session_invitation_url(invitation, index, url);
    scope_endpoint last = {self->seeker.last_udp.address, .port = invitation->annex.guests_port};
    for (size_t i = 0; i < invitation->endpoint_count; i++) {
        if (scope_address_equal(&invitation->endpoints[i].address, &last.address))
            return false;
    }
    snprintf(url, SESSION_URL_SIZE, "https://%s", scope_endpoint_text(&last).text);
    return last.port != 0;
}

static void open_web(void *context)
{
    session_carriers *self = context;
    session_web_callbacks callbacks = {self, on_web_opened, on_web_datagram, on_web_closed};
    for (size_t i = 0; i < SESSION_MAX_URLS; i++) {
        char url[SESSION_URL_SIZE];
        if (!self->opening[i] && find_url(self, i, url))
            self->opening[i] = session_web_carrier_new(self->udp.loop, url, &callbacks);
    }
}

/* Both */

bool session_carriers_open(session_carriers *carriers, const session_carriers_settings *settings)
{
    *carriers = (session_carriers){
        .udp = {settings->loop, *settings->invitation, settings->tunnel, on_datagram, carriers},
        .stirred = settings->stirred,
        .context = settings->context,
    };
    return session_udp_carrier_open(&carriers->udp);
}

void session_carriers_serve(session_carriers *carriers, session_member *member, const scope_identity *identity,
                            scope_random *random, scope_time now)
{
    carriers->seeker = (session_seeker){
        member, &carriers->udp.invitation, identity, random, {carriers, probe, resolve, open_web, close_web}};
    session_seeker_start(&carriers->seeker, now);
}

void session_carriers_close(session_carriers *carriers)
{
    close_web(carriers);
    for (size_t i = 0; i < SESSION_MAX_ENDPOINTS; i++) {
        session_lookup_free(carriers->lookups[i].running);
        carriers->lookups[i].running = NULL;
    }
    session_udp_carrier_close(&carriers->udp);
}

void session_carriers_advance(session_carriers *carriers, scope_time now)
{
    session_udp_carrier *udp = &carriers->udp;
    session_seeker_advance(&carriers->seeker, now);
    udp->manager = *session_member_manager(carriers->seeker.member);
    if (session_udp_carrier_follow(udp))
        session_member_move(carriers->seeker.member, &udp->address, udp->route.mtu, now);
}

void session_carriers_send(session_carriers *carriers, const scope_endpoint *to, scope_bytes bytes)
{
    bool is_web = session_endpoint_is_web(to);
    if (!is_web)
        session_udp_carrier_send(&carriers->udp, to, bytes);
    /* Until the manager has followed us back to UDP, it takes our data only from the web. */
    bool is_data = bytes.size > 1 && bytes.data[1] == SESSION_DATA_TYPE;
    bool sent = carriers->web && (is_web || is_data) && session_web_carrier_send(carriers->web, bytes);
    carriers->unsent += is_web && !sent;
}

scope_udp_losses session_carriers_take_losses(session_carriers *carriers)
{
    scope_udp_losses losses = session_udp_carrier_take_losses(&carriers->udp);
    /* UDP then carries only probes, which a firewall on this host may well refuse. */
    if (session_endpoint_is_web(&carriers->udp.manager) && !session_member_is_native(carriers->seeker.member))
        losses.unsent = 0;
    if (carriers->unsent > 0)
        losses.cause = ENOBUFS;
    losses.unsent += carriers->unsent;
    carriers->unsent = 0;
    return losses;
}

void session_carriers_explain(const session_carriers *carriers, char *text, size_t size)
{
    const session_invitation *invitation = &carriers->udp.invitation;
    scope_label address = scope_endpoint_text(&invitation->endpoints[0]);
    const char *manager = invitation->annex.host_count ? invitation->annex.hosts[0].name : address.text;
    char url[SESSION_URL_SIZE];
    if (session_invitation_url(invitation, 0, url))
        snprintf(text, size,
                 "no answer from the session's manager at %s, nor at %s (%s); ask the chair whether it is running, and "
                 "set https_proxy if this network has a proxy",
                 manager, url, carriers->web_problem[0] ? carriers->web_problem : "no answer");
    else
        snprintf(text, size,
                 "no answer from the session's manager at %s; ask the chair whether it is running, and check that UDP "
                 "gets there, or ask for a manager with --guests",
                 manager);
}
