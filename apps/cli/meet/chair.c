#include "apps/cli/meet/chair.h"

#include "apps/cli/session/launch.h"
#include "apps/print/log.h"

#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>

enum { DEFAULT_PORT = 8443 };

static scope_endpoint default_endpoint(void)
{
    int probe = socket(AF_INET6, SOCK_STREAM | SOCK_CLOEXEC, 0);
    if (probe >= 0)
        close(probe);
    return (scope_endpoint){{.family = probe >= 0 ? SCOPE_IPV6 : SCOPE_IPV4}, .port = DEFAULT_PORT};
}

/* The manager does not run in our folder. */
static json_t *whole_path(const char *path)
{
    char *whole = path ? realpath(path, NULL) : NULL;
    json_t *text = whole ? json_string(whole) : NULL;
    free(whole);
    return text;
}

static exit_status open_port(http_client *client, const guest_settings *asked, bool is_default, meet_plan *plan)
{
    scope_label listen = scope_endpoint_text(&asked->listen);
    json_t *request =
        json_pack("{ss so* so* ss* sb sb}", "listen", listen.text, "certificate", whole_path(asked->certificate), "key",
                  whole_path(asked->private_key), "url", asked->url, "plain", asked->plain, "replace", !is_default);
    json_auto_t *port = http_client_call(client, "PUT", request, "/api/v1/guests");
    if (!port && http_client_status(client) == 404)
        return log_failure(EXIT_FAILED, "the manager that runs here is too old for meetings; stop it, and try again");
    if (!port && http_client_status(client) == 409)
        return log_failure(EXIT_FAILED, "%s (see --guests)", http_client_error(client));
    if (!port)
        return http_client_report(client);
    if (!is_default && !session_field_flag(port, "applied"))
        log_warning("the manager serves guests on %s by its own settings; to change them, restart it",
                    session_field_text(port, "listen"));
    snprintf(plan->fingerprint.text, sizeof plan->fingerprint.text, "%s", session_field_text(port, "fingerprint"));
    plan->is_self_signed = session_field_flag(port, "self_signed");
    return EXIT_DONE;
}

static exit_status find_session(session_desk *desk, const meet_options *options, json_t **session)
{
    const char *admit = options->admit == MEET_ADMIT_AUTO ? "auto" : "manual";
    *session = session_desk_call(desk, SESSION_API_SHOW, NULL, NULL);
    if (!*session && http_client_status(desk->client) == 404) {
        json_t *body = json_pack("{ss ss}", "name", desk->session, "admit", admit);
        if (!session_create_at(desk, body, &options->addresses, false, session))
            return EXIT_USAGE;
    } else if (*session) {
        if (options->addresses.count > 0)
            log_warning("'%s' goes on with the address that it had; to change that, end it first", desk->session);
        if (options->admit != MEET_ADMIT_UNCHANGED) {
            json_decref(*session);
            *session = session_desk_call(desk, SESSION_API_SET, NULL, json_pack("{ss}", "admit", admit));
        }
    }
    return *session ? EXIT_DONE : http_client_report(desk->client);
}

static exit_status take_invitation(session_desk *desk, const json_t *session, meet_plan *plan)
{
    const char *text = session_field_text(session, "invitation");
    /* All the plain ones have been withdrawn. */
    json_auto_t *fresh = *text ? NULL : session_desk_call(desk, SESSION_API_INVITE, NULL, json_object());
    if (!*text && !fresh)
        return http_client_report(desk->client);
    const char *problem = NULL;
    if (!session_invitation_parse(fresh ? session_field_text(fresh, "invitation") : text, &plan->invitation, &problem))
        return log_failure(EXIT_FAILED, "the manager's invitation %s; upgrade Scopecast on this host", problem);
    session_invitation_url(&plan->invitation, 0, plan->guests_url);
    plan->chairs = true;
    plan->admits = strcmp(session_field_text(session, "admit"), "auto") == 0;
    return EXIT_DONE;
}

exit_status meet_chair(const char *name, const meet_options *options, meet_plan *plan)
{
    guest_settings guests = options->guests;
    bool is_default = guests.listen.port == 0 && !guests.certificate && !guests.url;
    if (guests.listen.port == 0)
        guests.listen = default_endpoint();
    if (!guest_settings_check(&guests))
        return EXIT_USAGE;
    session_revive_manager();
    if (!http_daemon_is_present("manager") && !session_launch_manager())
        return EXIT_FAILED;

    session_desk desk = {.session = name, .target.daemon = "manager"};
    desk.client = http_client_new(&desk.target);
    json_auto_t *session = NULL;
    exit_status status = open_port(desk.client, &guests, is_default, plan);
    if (status == EXIT_DONE)
        status = find_session(&desk, options, &session);
    if (status == EXIT_DONE)
        status = take_invitation(&desk, session, plan);
    return session_desk_close(&desk, status);
}
