#include "apps/cli/session/desk.h"

#include "apps/cli/session/launch.h"
#include "apps/print/calendar.h"
#include "apps/print/log.h"
#include "apps/print/output.h"
#include "libscope/base/text.h"
#include "libsession/invitation.h"

#include <ctype.h>
#include <string.h>

scope_label session_desk_member_socket(const char *session)
{
    /* A session's name may hold anything, and is the same in any letter case. */
    uint8_t folded[SESSION_TITLE_SIZE] = {0};
    for (size_t i = 0; i < sizeof folded && session[i]; i++)
        folded[i] = (uint8_t)tolower((unsigned char)session[i]);
    uint8_t hash[16];
    scope_hash(hash, sizeof hash, NULL, "session member socket", (scope_bytes){folded, sizeof folded});
    scope_reader digits = scope_reader_over((scope_bytes){hash, sizeof hash});
    scope_label name;
    snprintf(name.text, sizeof name.text, "member-%016llx", (unsigned long long)scope_read_u64(&digits));
    return name;
}

void session_desk_open(session_desk *desk, const options_usage *usage, const setting *flags, void *values, int argc,
                       char **argv)
{
    for (int i = 1; i < argc; i++) {
        if (!scope_text_is_utf8(argv[i], strlen(argv[i])))
            log_exit(EXIT_USAGE, "'%.100s' is not UTF-8; set the terminal to that encoding", argv[i]);
    }
    *desk = (session_desk){.target.daemon = "manager"};
    const setting_group groups[] = {{flags, values}, {http_target_flags, &desk->target}};
    desk->arguments = options_parse_groups(usage, groups, SCOPE_COUNT_OF(groups), argc, argv);
    for (int i = 0; i < desk->arguments.operand_count; i++) {
        if (*desk->arguments.operands[i] == '\0')
            log_exit(EXIT_USAGE, "a name is empty; use '%s %s'", usage->name, usage->operands);
    }
    if (desk->arguments.operand_count > 0) {
        desk->session = desk->arguments.operands[0];
        desk->member_socket = session_desk_member_socket(desk->session);
    }
}

bool session_desk_wake(const session_desk *desk)
{
    bool takes_part = desk->session && http_daemon_is_running(desk->member_socket.text);
    return desk->target.server || takes_part || session_wake_manager();
}

static void turn_to_member(session_desk *desk)
{
    http_client_free(desk->client);
    desk->client = http_client_new(&(http_target){.daemon = desk->member_socket.text});
    desk->through_member = true;
}

bool session_desk_use_member(session_desk *desk)
{
    if (desk->target.server || !http_daemon_is_running(desk->member_socket.text)) {
        log_error("this host is not taking part in '%s'; run this beside its 'scopecast session join'", desk->session);
        return false;
    }
    turn_to_member(desk);
    return true;
}

/* A session of this host's own manager comes before another's of the same name. */
static void choose_client(session_desk *desk, session_api_action action)
{
    if (desk->client)
        return;
    desk->client = http_client_new(&desk->target);
    if (desk->target.server || !desk->session || action == SESSION_API_CREATE ||
        !http_daemon_is_running(desk->member_socket.text))
        return;
    json_t *own = http_client_call(desk->client, "GET", NULL, "/api/v1/sessions/%s/members?limit=1", desk->session);
    if (!own)
        turn_to_member(desk);
    json_decref(own);
}

/* The route's path in the client's form, with %s for each {word}. */
static scope_label path_format(const char *path)
{
    scope_label format = {0};
    for (char *out = format.text; *path; path++) {
        if (*path == '{') {
            out = stpcpy(out, "%s");
            path = strchr(path, '}');
        } else {
            *out++ = *path;
        }
    }
    return format;
}

static json_t *ask_member(session_desk *desk, session_api_action action, const char *target, json_t *body,
                          json_int_t offset)
{
    json_t *request = json_pack("{ss ss* so sI}", "action", session_api[action].name, "target", target, "body",
                                body ? body : json_object(), "offset", offset);
    return http_client_call(desk->client, "POST", request, SESSION_DESK_RELAY_PATH);
}

json_t *session_desk_call(session_desk *desk, session_api_action action, const char *target, json_t *body)
{
    choose_client(desk, action);
    if (desk->through_member)
        return ask_member(desk, action, target, body, 0);
    const session_api_entry *entry = &session_api[action];
    return http_client_call(desk->client, entry->method, body, path_format(entry->path).text, desk->session, target);
}

json_t *session_desk_list(session_desk *desk, session_api_action action)
{
    const char *name = action == SESSION_API_LIST ? "sessions" : session_api[action].name;
    choose_client(desk, action);
    if (!desk->through_member)
        return http_client_list(desk->client, name, path_format(session_api[action].path).text, desk->session);

    json_t *rows = json_array();
    for (json_int_t offset = -1, next = 0; rows && next > offset;) {
        offset = next;
        json_t *page = ask_member(desk, action, NULL, NULL, offset);
        next = session_field_number(page, "next");
        json_array_extend(rows, json_object_get(page, name));
        if (!page) {
            json_decref(rows);
            rows = NULL;
        }
        json_decref(page);
    }
    return rows ? json_pack("{so}", name, rows) : NULL;
}

exit_status session_desk_close(session_desk *desk, exit_status status)
{
    http_client_free(desk->client);
    desk->client = NULL;
    return status;
}

exit_status session_desk_finish(session_desk *desk, json_t *answer, session_desk_printer *print)
{
    if (!answer && desk->through_member && http_client_status(desk->client) == 0)
        return session_desk_close(desk, log_failure(EXIT_FAILED, "this host has left the session; join it again"));
    if (!answer) {
        exit_status status = http_client_report(desk->client);
        /* A name that nothing has is wrong input. */
        return session_desk_close(desk, http_client_status(desk->client) == 404 ? EXIT_USAGE : status);
    }
    if (desk->arguments.json)
        output_json(json_incref(answer));
    else
        print(desk, answer);
    json_decref(answer);
    return session_desk_close(desk, EXIT_DONE);
}

const char *session_field_text(const json_t *object, const char *key)
{
    const char *text = json_string_value(json_object_get(object, key));
    return text ? text : "";
}

bool session_field_flag(const json_t *object, const char *key)
{
    const json_t *value = json_object_get(object, key);
    return json_is_true(value);
}

long long session_field_number(const json_t *object, const char *key)
{
    return json_integer_value(json_object_get(object, key));
}

scope_label session_field_time(const json_t *object, const char *key)
{
    long long seconds = session_field_number(object, key);
    return calendar_text(seconds > 0 && seconds < INT64_MAX / SCOPE_SECOND ? seconds * SCOPE_SECOND : 0);
}

static session_sentence member_sentence(const json_t *member)
{
    const char *state = session_field_text(member, "state");
    char rights[128] = "";
    if (strcmp(state, "admitted") == 0)
        snprintf(rights, sizeof rights, ", %s%s%s%s%s%s", session_field_text(member, "status"),
                 session_field_flag(member, "muted") ? ", and muted" : "",
                 session_field_flag(member, "chair") ? ", and a chair" : "",
                 session_field_flag(member, "lends") ? ", and may lend" : "",
                 session_field_flag(member, "floor") ? ", and has the floor" : "",
                 session_field_flag(member, "hand") ? ", and has a hand up" : "");
    session_sentence sentence;
    snprintf(sentence.text, sizeof sentence.text, "%s (%s) is %s%s.", session_field_text(member, "name"),
             session_field_text(member, "fingerprint"), state, rights);
    return sentence;
}

session_sentence session_answer_sentence(const json_t *answer)
{
    if (json_object_get(answer, "fingerprint"))
        return member_sentence(answer);
    session_sentence sentence = {"Done."};
    const char *verb = json_object_iter_key(json_object_iter((json_t *)answer));
    if (verb && *verb && json_is_integer(json_object_get(answer, verb))) {
        long long count = session_field_number(answer, verb);
        snprintf(sentence.text, sizeof sentence.text, "%c%s %lld member%s%s.", toupper((unsigned char)*verb), verb + 1,
                 count, count == 1 ? "" : "s", strcmp(verb, "muted") == 0 ? ", and whoever is admitted later" : "");
    }
    return sentence;
}

bool session_setting_parse_status(__attribute__((unused)) const setting *row, const char *text, void *field,
                                  setting_problem *expected)
{
    session_status status = SESSION_DISABLED;
    if (!session_status_parse(text, &status))
        return setting_expect(expected, "disabled, receive-only, send-only or enabled");
    *(const char **)field = session_status_name(status);
    return true;
}
