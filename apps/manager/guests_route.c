#include "apps/manager/guests_route.h"

#include "apps/print/log.h"
#include "apps/program/command.h"

#include <string.h>

/* So that a manager which is started again after its death has the port too. */
static void keep_flags(const char *listen, const guest_settings *settings)
{
    const char *const flags[][2] = {{"--guests", listen},
                                    {"--guests-cert", settings->certificate},
                                    {"--guests-key", settings->private_key},
                                    {"--guests-url", settings->url}};
    kept_command command;
    command_recall("manager", &command);
    const char *words[COMMAND_MOST_WORDS + 2 * SCOPE_COUNT_OF(flags) + 2] = {""};
    size_t count = 1;
    for (char **word = command.words + 1; *word; word++) {
        if (strncmp(*word, "--guests", strlen("--guests")) != 0)
            words[count++] = *word;
        else if (!strchr(*word, '=') && strcmp(*word, "--guests-plain") != 0 && word[1])
            word++;
    }
    for (size_t i = 0; i < SCOPE_COUNT_OF(flags); i++) {
        if (flags[i][1]) {
            words[count++] = flags[i][0];
            words[count++] = flags[i][1];
        }
    }
    words[count] = settings->plain ? "--guests-plain" : NULL;
    command_keep("manager", (char *const *)words);
}

/* Pages and members come back by themselves. On failure the port is as it was. */
static bool move_port(manager_daemon *manager, const guest_settings *settings)
{
    bool was_open = manager->web.port != NULL;
    manager_web_close(&manager->web);
    if (manager_web_listen(&manager->web, manager->host->loop, settings))
        return true;
    if (was_open && !manager_web_listen(&manager->web, manager->host->loop, &manager->settings.guests))
        log_error("the guests' port is closed");
    return false;
}

/* Logs a failure. */
static bool open_port(manager_daemon *manager, json_t *request)
{
    guest_settings settings = {0};
    const char *listen = NULL;
    int plain = false;
    if (json_unpack(request, "{ss s?s s?s s?s s?b}", "listen", &listen, "certificate", &settings.certificate, "key",
                    &settings.private_key, "url", &settings.url, "plain", &plain) != 0 ||
        !scope_endpoint_parse(listen, &settings.listen) || settings.listen.port == 0 ||
        (settings.url && !session_url_is_valid(settings.url))) {
        log_error("cannot read the request; the API's manual has its members");
        return false;
    }
    settings.plain = plain;
    if (!guest_settings_check(&settings) || !move_port(manager, &settings))
        return false;
    keep_flags(listen, &settings);
    manager->settings.guests = settings;
    json_decref(manager->asked_guests_text);
    manager->asked_guests_text = json_incref(request);
    return true;
}

static void on_put(void *context, http_request *request)
{
    manager_daemon *manager = context;
    log_line problem = {0};
    json_t *body = http_request_body(request);
    const json_t *replaces = json_object_get(body, "replace");
    /* The settings of a manager that an operator runs are that operator's. */
    bool is_same = manager->web.port && json_equal(body, manager->asked_guests_text);
    bool stays = is_same || (manager->web.port && !(json_is_true(replaces) && manager->settings.exit_when_idle));
    log_divert(&problem);
    bool is_open = stays || open_port(manager, body);
    log_divert(NULL);
    if (!is_open) {
        http_reply_error(request, 409, "%s", problem.text);
        return;
    }
    if (!stays)
        manager_web_log(&manager->web);
    json_t *status = guest_port_status(manager->web.port);
    json_object_update_new(status, json_pack("{sb sb}", "applied", is_same || !stays, "self_signed",
                                             guest_port_is_self_signed(manager->web.port)));
    http_reply_json(request, 200, status);
}

void manager_guests_route_add(manager_daemon *manager)
{
    static const http_route route = {"PUT", "/api/v1/guests", HTTP_ROLE_LOCAL, on_put};
    http_server_add(manager->host->http, &(http_service){&route, 1, .context = manager});
}
