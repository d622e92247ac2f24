#include "apps/cli/session/join/report.h"

#include "apps/print/calendar.h"
#include "apps/print/log.h"
#include "apps/print/output.h"
#include "libscope/base/memory.h"
#include "libsession/wire/web.h"

#include <stdarg.h>
#include <string.h>

enum { NAMES_SHOWN = 20 };

/* Takes the reference to the fields, which may be NULL. */
SCOPE_PRINTF(5, 6)
static void report(const member_report *self, const char *event, json_t *fields, output_style style, const char *format,
                   ...)
{
    if (self->json) {
        json_t *line = json_pack("{ss}", "event", event);
        json_object_update(line, fields);
        output_json(line);
    } else {
        char sentence[512];
        va_list arguments;
        va_start(arguments, format);
        vsnprintf(sentence, sizeof sentence, format, arguments);
        va_end(arguments);
        output_print(style, "* %s\n", sentence);
    }
    json_decref(fields);
}

static bool is_on_web(const member_report *self)
{
    return session_endpoint_is_web(session_member_manager(self->member));
}

static const char *path_name(const member_report *self)
{
    return session_member_is_native(self->member) ? "native" : is_on_web(self) ? "web" : "tunnel";
}

static const char *path_words(const member_report *self)
{
    if (session_member_is_native(self->member))
        return "native multicast";
    return is_on_web(self) ? "the manager's guests' port, since UDP does not get through" : "a tunnel to the manager";
}

static const char *rights_words(session_status status)
{
    static const char *const words[] = {
        [SESSION_DISABLED] = "can neither send nor listen",
        [SESSION_RECEIVE_ONLY] = "can listen, but not send",
        [SESSION_SEND_ONLY] = "can send, but not listen",
        [SESSION_ENABLED] = "can send and listen",
    };
    return words[status];
}

static json_t *peer_fields(const session_peer *peer)
{
    return json_pack("{ss ss ss}", "name", peer->name, "status", session_status_name(peer->status), "fingerprint",
                     scope_public_key_fingerprint(&peer->key).text);
}

static void print_names(const json_t *names)
{
    size_t count = json_array_size(names);
    for (size_t i = 0; i < count && i < NAMES_SHOWN; i++)
        output_print(OUTPUT_DIM, "%s%s", i ? ", " : "* Here: ", json_string_value(json_array_get(names, i)));
    if (count > NAMES_SHOWN)
        output_print(OUTPUT_DIM, ", and %zu more", count - NAMES_SHOWN);
    output_print(OUTPUT_DIM, ".\n");
}

static bool names_a_stream(const session_bridge_ports *ports)
{
    for (size_t i = 0; i < ports->count; i++) {
        if (*ports->items[i].stream)
            return true;
    }
    return false;
}

static void warn_of_old_manager(const session_bridge_settings *ports)
{
    log_warning("the manager is of an earlier version, so chat may lose lines, and has no backlog or private lines");
    if (names_a_stream(&ports->inputs) || names_a_stream(&ports->outputs))
        log_warning("that manager does not pass named streams through tunnels; drop the names, or upgrade it");
}

static void report_joined(const member_report *self, const session_peer *own)
{
    json_t *names = json_pack("[s]", own->name);
    size_t position = 0;
    for (const session_peer *peer; (peer = session_member_next_peer(self->member, &position));)
        json_array_append_new(names, json_string(peer->name));

    json_t *fields = peer_fields(own);
    json_object_update_new(fields,
                           json_pack("{sO ss ss si}", "members", names, "session", self->session, "path",
                                     path_name(self), "limit", (int)session_member_payload_limit(self->member)));
    report(self, "joined", fields, OUTPUT_GOOD, "Joined '%s' as %s, by %s. You %s.", self->session, own->name,
           path_words(self), rights_words(own->status));
    if (!self->json)
        print_names(names);
    json_decref(names);
    if (!session_member_chat_is_numbered(self->member))
        warn_of_old_manager(self->ports);
}

static void report_waiting(const member_report *self)
{
    scope_label fingerprint = scope_public_key_fingerprint(&session_member_self(self->member)->key);
    report(self, "waiting", json_pack("{ss}", "fingerprint", fingerprint.text), OUTPUT_NOTICE,
           "Waiting for the chair of '%s' to admit you. Your fingerprint is %s.", self->session, fingerprint.text);
}

void member_report_event(const member_report *self, const session_event *event)
{
    const session_peer *peer = event->peer;
    const char *status = session_status_name(peer->status);
    switch (event->kind) {
    case SESSION_EVENT_WAITING:
        report_waiting(self);
        break;
    case SESSION_EVENT_JOINED:
        report_joined(self, peer);
        break;
    case SESSION_EVENT_STATUS:
        report(self, "status", json_pack("{ss}", "status", status), OUTPUT_NOTICE, "You are now %s: you %s.", status,
               rights_words(peer->status));
        break;
    case SESSION_EVENT_PEER_JOINED:
        report(self, "member-joined", peer_fields(peer), OUTPUT_DIM, "%s joined.", peer->name);
        break;
    case SESSION_EVENT_PEER_LEFT:
        report(self, "member-left", peer_fields(peer), OUTPUT_DIM, "%s left.", peer->name);
        break;
    case SESSION_EVENT_PEER_STATUS:
        report(self, "member-status", peer_fields(peer), OUTPUT_DIM, "%s is now %s.", peer->name, status);
        break;
    case SESSION_EVENT_PATH:
        report(self, "path", json_pack("{ss}", "path", path_name(self)), OUTPUT_DIM, "Now by %s.", path_words(self));
        break;
    case SESSION_EVENT_UNREACHABLE:
        report(self, "unreachable", NULL, OUTPUT_NOTICE, "The manager does not answer. Still trying.");
        break;
    default:
        report(self, "reachable", NULL, OUTPUT_DIM, "The manager answers again.");
        break;
    }
}

exit_status member_report_ending(const member_report *self, const session_ending *ending)
{
    bool is_done = ending->kind == SESSION_ENDING_DONE;
    if (!is_done)
        log_error("%s", ending->reason);
    if (is_done || (self->json && ending->event))
        report(self, ending->event, json_pack("{ss*}", "reason", ending->cause), OUTPUT_PLAIN, "%s", ending->reason);
    return is_done ? EXIT_DONE : ending->kind == SESSION_ENDING_DENIED ? EXIT_DENIED : EXIT_FAILED;
}

/* Each of the others' lines is a `message` once. */
static json_t *line_document(const session_line *line, const char *words)
{
    const char *event = line->own ? "said" : line->confirms ? "message-confirmed" : "message";
    return json_pack("{ss ss ss sI so* sb ss* so*}", "event", event, "from", line->from, "text", words, "time",
                     (json_int_t)line->time, "number", line->number ? json_integer(line->number) : NULL, "backlog",
                     line->backlog, "to", line->to, "provisional", line->provisional ? json_true() : NULL);
}

static void print_line(const session_line *line, const char *words)
{
    if (line->backlog && line->time > 0 && line->time < INT64_MAX / SCOPE_SECOND)
        output_print(OUTPUT_DIM, "%s ", calendar_text(line->time * SCOPE_SECOND).text);
    if (line->to && line->own)
        output_print(OUTPUT_NOTICE, "(to %s) ", line->to);
    else if (line->to || line->provisional)
        output_print(OUTPUT_NOTICE, line->to ? "(private) " : "(provisional) ");
    output_print(OUTPUT_BOLD, "<%s> ", line->from);
    output_print(OUTPUT_PLAIN, "%s\n", words);
}

void member_report_line(const member_report *self, const session_line *line)
{
    if (line->after_gap)
        report(self, "gap", NULL, OUTPUT_NOTICE, "Some earlier lines are no longer kept.");
    char *words = session_chat_text(line->text);
    if (self->json)
        output_json(line_document(line, words));
    else if ((!line->own || self->echoes) && !line->confirms)
        print_line(line, words);
    free(words);
}

void member_report_refusal(const member_report *self, session_refusal refusal, scope_bytes text)
{
    char *words = session_chat_text(text);
    log_warning("a line was not sent, because %s", session_refusal_reason(refusal));
    if (self->json)
        output_json(
            json_pack("{ss ss ss}", "event", "not-sent", "reason", session_refusal_name(refusal), "text", words));
    free(words);
}

void member_report_note(const member_report *self, const char *format, ...)
{
    char sentence[512];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(sentence, sizeof sentence, format, arguments);
    va_end(arguments);
    if (self->json)
        log_info("%s", sentence);
    else
        output_print(OUTPUT_DIM, "* %s\n", sentence);
}

void member_report_placed(void *context, const session_peer *from, const char *stream, uint16_t port)
{
    if (port == 0)
        log_warning("no port is left for %s; leave room above --udp-out", from->name);
    else
        report(context, "stream",
               json_pack("{ss si ss*}", "from", from->name, "port", port, "stream", *stream ? stream : NULL),
               OUTPUT_NOTICE, "What %s sends%s%s goes to port %u.", from->name, *stream ? " as " : "", stream, port);
}

void member_report_unwanted(__attribute__((unused)) void *context, const session_peer *from, const char *stream)
{
    log_info("%s sends %s; to receive it, join with --udp-out %s%sHOST:PORT", from->name, *stream ? stream : "data",
             stream, *stream ? "=" : "");
}

void member_report_drop(const member_report *self, const session_drop *drop)
{
    log_warning("%s", drop->reason);
    if (self->json)
        output_json(
            json_pack("{ss ss sI}", "event", "dropped", "reason", drop->cause, "count", (json_int_t)drop->count));
}

void member_report_held(void *context)
{
    const member_report *self = context;
    report(self, "held", NULL, OUTPUT_NOTICE,
           "Your stream stays silent until you restart it, or run 'scopecast session speak' for '%s'.", self->session);
}

void member_report_unsent(void *context, const char *stream, scope_result result, size_t size)
{
    const member_report *self = context;
    const char *what = stream ? "datagram" : "line";
    size_t limit = session_member_stream_limit(self->member, stream ? stream : "");
    json_t *fields =
        json_pack("{ss ss}", "event", "not-sent", "reason", result == SCOPE_TOO_LARGE ? "too-large" : "not-allowed");
    if (result == SCOPE_TOO_LARGE) {
        json_object_update_new(
            fields, json_pack("{so* si}", "size", size ? json_integer((json_int_t)size) : NULL, "limit", (int)limit));
        log_warning("a %s was not sent, because the path's limit is %zu bytes; %s", what, limit,
                    !stream ? "split it" : "send smaller ones (with ffmpeg, set pkt_size)");
    } else if (result == SCOPE_FULL) {
        log_warning("a %s was not sent, because too many are waiting for the manager; try again", what);
    } else if (result == SCOPE_NOT_READY) {
        log_warning("a %s was not sent, because you are not in the session; wait to be admitted", what);
    } else {
        log_warning("a %s was not sent, because you may not %s; 'scopecast session hand' asks for the floor", what,
                    !stream ? "type" : "send");
    }
    if (self->json)
        output_json(fields);
    else
        json_decref(fields);
}
