#include "apps/cli/session/addresses.h"

#include "apps/print/log.h"
#include "apps/program/resolve.h"

bool session_parse_address(__attribute__((unused)) const setting *row, const char *text, void *field,
                           setting_problem *expected)
{
    session_addresses *list = field;
    if (list->count == SESSION_MAX_ENDPOINTS)
        return setting_expect(expected, "at most %d addresses", SESSION_MAX_ENDPOINTS);
    list->items[list->count++] = text;
    return true;
}

/* A name goes as it is, and with its present addresses, for members that know no names. Logs a failure. */
static bool add_address(const char *text, bool ipv6, json_t *addresses, json_t *names)
{
    char host[SESSION_HOST_SIZE];
    scope_endpoint endpoint = {0};
    scope_address found[2];
    if (!scope_endpoint_split(text, host, sizeof host, &endpoint.port)) {
        log_error("--address cannot be '%.100s'; give HOST or HOST:PORT, in under %zu bytes", text, sizeof host);
        return false;
    }
    size_t count = resolve_families(host, found);
    for (size_t i = 0; i < count && json_array_size(addresses) < SESSION_MAX_ENDPOINTS; i++) {
        endpoint.address = found[ipv6 ? count - 1 - i : i];
        scope_label label = endpoint.port ? scope_endpoint_text(&endpoint) : scope_address_text(&endpoint.address);
        json_array_append_new(addresses, json_string(label.text));
    }
    if (session_host_is_valid(host))
        json_array_append_new(names, json_string(text));
    return count > 0;
}

/* A manager that knows no names refuses them, and is then given only their addresses. */
static json_t *create_with_names(session_desk *desk, json_t *body, json_t *names)
{
    if (json_array_size(names) == 0)
        return session_desk_call(desk, SESSION_API_CREATE, NULL, body);
    json_t *named = json_deep_copy(body);
    json_array_extend(json_object_get(named, "manager"), names);
    json_t *answer = session_desk_call(desk, SESSION_API_CREATE, NULL, named);
    if (!answer && http_client_status(desk->client) == 400) {
        answer = session_desk_call(desk, SESSION_API_CREATE, NULL, json_incref(body));
        if (answer)
            log_warning("this manager is too old to keep a name, so the invitation has its present address");
    }
    json_decref(body);
    return answer;
}

bool session_create_at(session_desk *desk, json_t *body, const session_addresses *given, bool ipv6, json_t **session)
{
    json_t *addresses = json_array();
    json_auto_t *names = json_array();
    json_object_set_new(body, "manager", addresses);
    for (size_t i = 0; i < given->count; i++) {
        if (!add_address(given->items[i], ipv6, addresses, names)) {
            json_decref(body);
            return false;
        }
    }
    *session = create_with_names(desk, body, names);
    return true;
}
