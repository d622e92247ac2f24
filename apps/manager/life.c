#include "apps/manager/life.h"

#include "apps/console/console.h"
#include "apps/manager/call.h"
#include "apps/manager/chores.h"
#include "apps/manager/guests_route.h"
#include "apps/manager/location.h"
#include "apps/manager/port.h"
#include "apps/manager/requests.h"
#include "apps/manager/routes.h"
#include "apps/print/calendar.h"
#include "apps/print/log.h"
#include "apps/program/home.h"
#include "db/chat.h"

/* Long enough to tell every member who missed it that the last session has ended. */
#define IDLE_TIME (15 * SCOPE_SECOND)

static void mention_step(scope_duration step)
{
    if (step != 0)
        log_warning("the clock was set %s by %s; invitations and tokens last as long as was asked",
                    step > 0 ? "forward" : "back", calendar_span_text(step > 0 ? step : -step).text);
}

static void on_tick(void *context, scope_time now)
{
    manager_daemon *manager = context;
    mention_step(scope_clock_watch_step(&manager->clock));
    unsigned long long unread = scope_udp_take_losses(manager->port).unread;
    if (unread > 0)
        log_limited(&manager->overflow_rate,
                    "dropped %llu datagrams that came while the manager was busy; give it "
                    "more processor time, or raise net.core.rmem_max",
                    unread);
    manager_follow_addresses(manager, now);
    manager_port_renew_trust(manager);
    scope_alarm_set(manager->tick, now + SCOPE_SECOND);

    bool was_busy = manager->current != NULL;
    SCOPE_LIST_EACH (conference, session, &manager->conferences, node) {
        if (!was_busy)
            manager_chores_start(session);
    }
    /* An open console follows the events. */
    if (manager->conferences.count > 0 || was_busy || http_server_has_subscribers(manager->host->http)) {
        manager->busy_at = now;
    } else if (manager->settings.exit_when_idle && now - manager->busy_at >= IDLE_TIME) {
        log_info("no session is left, so the manager ends");
        event_base_loopbreak(manager->host->loop);
    }
}

static void restore(void *context, const db_session *record, session_roster *roster)
{
    conference_new(context, record, roster);
}

static bool resume(manager_daemon *manager, conference *session)
{
    const char *name = session->record.invitation.name;
    if (session->record.boot > SESSION_MAX_BOOT) {
        log_warning("session '%s' has used up its %d starts and is ended; create it again", name, SESSION_MAX_BOOT);
        bool ended = db_session_end(manager->state, session->record.row, &(db_author){"manager", manager_unix_time()});
        conference_free(session);
        return ended;
    }
    if (session->record.core.port != scope_udp_port(manager->port))
        log_warning("session '%s' was created on port %u, where its members will look for it; forward that port, "
                    "or start with --port %u",
                    name, session->record.core.port, session->record.core.port);
    mention_step(session_roster_follow_clock(&session->roster, scope_clock_boot()) * SCOPE_SECOND);
    if (!db_chat_restore(manager->state, session->record.row, &session->chat))
        return false;
    conference_open(session);
    log_info("session '%s' goes on, with %zu admitted and %zu waiting", name,
             session_roster_count(&session->roster, SESSION_STANDING_ADMITTED),
             session_roster_count(&session->roster, SESSION_STANDING_WAITING));
    return true;
}

static bool report_state_error(const manager_daemon *manager)
{
    log_error("%s", db_error(manager->state));
    return false;
}

static void add_status(void *context, json_t *status)
{
    const manager_daemon *manager = context;
    if (!manager->web.port)
        return;
    json_t *counts = json_object();
    SCOPE_LIST_EACH (conference, session, &manager->conferences, node) {
        if (session->room)
            meeting_room_count(session->room, counts);
    }
    json_object_set_new(status, "guests", guest_port_status(manager->web.port));
    json_object_set_new(status, "meetings", counts);
}

bool manager_start(manager_daemon *manager, daemon_host *host)
{
    manager->host = host;
    manager->conference_callbacks = &manager_requests;
    SCOPE_MAP_INIT(&manager->conferences_by_id, conference, id, &host->random);
    manager->state = home_open_state();
    if (!manager->state || !home_load_identity(manager->state, &manager->identity))
        return false;
    if (!db_sessions_resume(manager->state, restore, manager))
        return report_state_error(manager);
    if (!manager_port_open(manager))
        return false;
    SCOPE_LIST_EACH (conference, session, &manager->conferences, node) {
        if (!resume(manager, session))
            return report_state_error(manager);
    }

    manager->busy_at = scope_clock_now();
    manager->clock = scope_clock_watch_start();
    manager->tick = scope_alarm_new(host->loop, on_tick, manager);
    scope_alarm_set(manager->tick, 0);
    manager->worker = worker_new(host->loop);
    manager_routes_add(manager);
    manager_guests_route_add(manager);
    http_server_add(host->http, &(http_service){.status = add_status, .context = manager});
    console_serve(host->http);
    return true;
}

void manager_stop(manager_daemon *manager)
{
    /* The commit under way is finished, and the calls behind it are refused. */
    manager->stopping = true;
    worker_free(manager->worker);
    SCOPE_LIST_EACH (conference, session, &manager->conferences, node)
        conference_free(session);
    scope_map_clear(&manager->conferences_by_id, NULL);
    manager_web_close(&manager->web);
    json_decref(manager->asked_guests_text);
    scope_udp_close(manager->port);
    db_close(manager->state);
    scope_alarm_free(manager->tick);
    scope_secret_erase(&manager->identity, sizeof manager->identity);
}
