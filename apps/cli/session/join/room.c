#include "apps/cli/session/join/room.h"

#include "apps/api/ask.h"
#include "apps/cli/session/desk.h"
#include "apps/print/log.h"
#include "apps/print/output.h"
#include "libscope/base/memory.h"
#include "libscope/base/text.h"

#include <signal.h>
#include <string.h>
#include <utf8proc.h>

typedef struct command {
    const char *name, *operands, *help;
    void (*run)(member_room *room, const struct command *command, const char *rest);
    session_api_action one, all; /* a chair's order about a member, and about all or none */
} command;

static void print_answer(void *context, int status, json_t *body)
{
    if (status >= 300)
        log_warning("%s", session_field_text(body, "error"));
    else
        member_report_note(context, "%s", session_answer_sentence(body).text);
}

/* Takes the reference to the request. */
static void ask(member_room *room, json_t *request, member_answer_function *answered, void *context)
{
    member_ask(room->participant, request, answered, context);
    json_decref(request);
}

static json_t *request_for(session_api_action action, const char *target)
{
    return json_pack("{ss ss* s{}}", "action", session_api[action].name, "target", target, "body");
}

static void run_order(member_room *room, const command *order, const char *rest)
{
    bool all = strcmp(rest, "--all") == 0 || strcmp(rest, "--take") == 0;
    if (!*rest || (all && !strstr(order->operands, rest)))
        log_warning("use /%s %s; /who lists the names", order->name, order->operands);
    else
        ask(room, request_for(all ? order->all : order->one, all ? NULL : rest), print_answer, room->report);
}

static void run_hand(member_room *room, const command *hand, const char *rest)
{
    json_t *request = request_for(SESSION_API_HAND, NULL);
    json_object_set_new(json_object_get(request, "body"), "raised", json_boolean(!*rest));
    if (!*rest || strcmp(rest, "down") == 0)
        ask(room, json_incref(request), print_answer, room->report);
    else
        log_warning("use /%s %s", hand->name, hand->operands);
    json_decref(request);
}

/* Only a chair is given the list, a page at a time. */
static void print_askers(void *context, int status, json_t *body)
{
    member_room *room = context;
    size_t index;
    const json_t *row;
    json_array_foreach (json_object_get(body, "members"), index, row) {
        bool waits = strcmp(session_field_text(row, "state"), "waiting") == 0;
        if (waits || session_field_flag(row, "hand"))
            member_report_note(room->report, "%s", session_answer_sentence(row).text);
    }
    if (status >= 300 && status != 403)
        log_warning("cannot ask who waits: %s", session_field_text(body, "error"));
    if (session_field_number(body, "next") > 0) {
        json_t *request = request_for(SESSION_API_MEMBERS, NULL);
        json_object_set(request, "offset", json_object_get(body, "next"));
        ask(room, request, print_askers, room);
    }
}

static void print_peer(const member_report *report, const session_peer *peer, const char *remark)
{
    member_report_note(report, "%s (%s)%s is here, %s.", peer->name, scope_public_key_fingerprint(&peer->key).text,
                       remark, session_status_name(peer->status));
}

static void run_who(member_room *room, __attribute__((unused)) const command *who,
                    __attribute__((unused)) const char *rest)
{
    const session_member *member = room->report->member;
    size_t position = 0;
    print_peer(room->report, session_member_self(member), ", you,");
    for (const session_peer *peer; (peer = session_member_next_peer(member, &position));)
        print_peer(room->report, peer, "");
    ask(room, request_for(SESSION_API_MEMBERS, NULL), print_askers, room);
}

/* What follows `name` at the start of the text, or NULL. */
static const char *after_name(const char *text, const char *name)
{
    size_t quotes = *text == '"', length = strlen(name);
    const char *end = text + quotes + length;
    bool matches = strncasecmp(text + quotes, name, length) == 0 && (!quotes || *end++ == '"') && *end == ' ';
    return matches ? end + strspn(end, " ") : NULL;
}

static const char *after_person(const char *text, const char *fingerprint, const char *name)
{
    const char *after = after_name(text, fingerprint);
    return after ? after : after_name(text, name);
}

void member_room_note(member_room *room, const scope_public_key *key, const char *name)
{
    json_object_set_new(room->names, scope_public_key_fingerprint(key).text, json_string(name));
}

static size_t count_noted(const member_room *room, const char *text)
{
    size_t count = 0;
    const char *fingerprint;
    const json_t *name;
    json_object_foreach (room->names, fingerprint, name)
        count += after_person(text, fingerprint, json_string_value(name)) != NULL;
    return count;
}

/* A name may hold spaces, so "Ann Lee is late" could be for two people. It then goes to neither, even if one has left.
 */
static void run_msg(member_room *room, const command *msg, const char *rest)
{
    const session_peer *to = NULL;
    const char *text = NULL;
    size_t position = 0;
    for (const session_peer *peer; (peer = session_member_next_peer(room->report->member, &position));) {
        const char *after = after_person(rest, scope_public_key_fingerprint(&peer->key).text, peer->name);
        if (after) {
            member_room_note(room, &peer->key, peer->name);
            to = peer;
            text = after;
        }
    }
    size_t matches = count_noted(room, rest);
    if (matches > 1) {
        log_warning("nothing was sent, as that could be for %zu people; put the name in quotes", matches);
    } else if (!to) {
        log_warning("nothing was sent; use /%s %s, with a name that /who lists", msg->name, msg->operands);
    } else {
        scope_bytes bytes = {(const uint8_t *)text, strlen(text)};
        scope_result result = session_participant_say(room->participant, &to->key, bytes);
        if (result != SCOPE_OK)
            member_report_unsent(room->report, NULL, result, bytes.size);
    }
}

static void run_speak(member_room *room, __attribute__((unused)) const command *speak,
                      __attribute__((unused)) const char *rest)
{
    scope_result result = session_bridge_release(room->bridge);
    if (result == SCOPE_OK)
        member_report_note(room->report, "Your streams are flowing.");
    else
        log_warning(result == SCOPE_DENIED ? "you may not send; /hand asks for the floor"
                                           : "there is no stream to send; join with --udp-in PORT");
}

/* As Ctrl-C does it, which comes through the loop. */
static void run_quit(__attribute__((unused)) member_room *room, __attribute__((unused)) const command *quit,
                     __attribute__((unused)) const char *rest)
{
    raise(SIGINT);
}

static void run_help(member_room *room, const command *help, const char *rest);

static const command commands[] = {
    {"who", "", "who is here; a chair also sees who waits, and the raised hands", run_who},
    {"msg", "NAME TEXT", "send a private line", run_msg},
    {"hand", "[down]", "raise your hand, or lower it", run_hand},
    {"speak", "", "let your held streams flow", run_speak},
    {"quit", "", "leave", run_quit},
    {"help", "", "show this", run_help},
    {"admit", "NAME|--all", "chairs: let in someone who waits", run_order, SESSION_API_ADMIT, SESSION_API_ADMIT_ALL},
    {"mute", "NAME|--all", "chairs: take the right to send", run_order, SESSION_API_MUTE, SESSION_API_MUTE_ALL},
    {"unmute", "NAME|--all", "chairs: lift a mute", run_order, SESSION_API_UNMUTE, SESSION_API_UNMUTE_ALL},
    {"floor", "NAME|--take", "chairs: give the floor, or take it back", run_order, SESSION_API_GIVE_FLOOR,
     SESSION_API_TAKE_FLOOR},
};

static void run_help(member_room *room, __attribute__((unused)) const command *help,
                     __attribute__((unused)) const char *rest)
{
    for (const command *each = commands; each < commands + SCOPE_COUNT_OF(commands); each++)
        member_report_note(room->report, "/%-6s %-12s %s", each->name, each->operands, each->help);
    member_report_note(room->report, "To send a line that starts with a slash, type two.");
}

/* A no-break or zero-width space, as pasted text may start with, must not turn a command into chat. */
static const char *skip_blanks(const char *text)
{
    utf8proc_int32_t point;
    utf8proc_ssize_t size;
    while ((size = utf8proc_iterate((const uint8_t *)text, -1, &point)) > 0 &&
           (point == '\t' || utf8proc_category(point) == UTF8PROC_CATEGORY_ZS ||
            utf8proc_category(point) == UTF8PROC_CATEGORY_CF))
        text += size;
    return text;
}

const char *member_room_take(member_room *room, const char *line)
{
    const char *start = skip_blanks(line);
    if (start[0] != '/' || start[1] == '/')
        return start[0] == '/' ? start + 1 : *start ? line : NULL;

    char *words = scope_duplicate_text(start + 1), *rest = words;
    const char *name = strsep(&rest, " \t");
    const command *found = NULL;
    for (const command *each = commands; each < commands + SCOPE_COUNT_OF(commands); each++)
        found = strcasecmp(each->name, name) == 0 ? each : found;
    if (!scope_text_is_utf8(line, strlen(line)))
        log_warning("nothing was done, as that is not UTF-8; set the terminal to that encoding");
    else if (found)
        found->run(room, found, rest ? scope_text_trim(rest) : "");
    else
        log_warning("nothing was sent, as there is no command /%.40s; /help lists them", name);
    free(words);
    return NULL;
}
