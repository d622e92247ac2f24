/* The actions on a session as a whole. */
#include "apps/manager/actions/actions.h"
#include "apps/manager/documents.h"
#include "apps/manager/location.h"
#include "apps/print/log.h"
#include "libscope/base/parse.h"
#include "libscope/base/text.h"
#include "libsession/chair/decision.h"

#include <string.h>

static bool plan_list(manager_call *call)
{
    json_t *rows = json_array();
    size_t total = 0;
    SCOPE_LIST_EACH (conference, session, &call->manager->conferences, node) {
        if (manager_page_holds(&call->page, total++))
            json_array_append_new(rows, manager_session_document(session, false));
    }
    return manager_call_answer(call, 200, manager_page_document("sessions", rows, &call->page, total));
}

const manager_action manager_list = {plan_list, .needs_no_session = true};

static bool plan_show(manager_call *call)
{
    const session_roster *roster = &call->session->roster;
    json_t *members = json_array();
    for (size_t i = 0; i < roster->people_count; i++)
        json_array_append_new(members, manager_member_document(roster, &roster->people[i]));
    json_t *document = manager_session_document(call->session, call->is_admin);
    json_object_set_new(document, "members", members);
    return manager_call_answer(call, 200, document);
}

const manager_action manager_show = {plan_show};

/* The members of a body that set rules. Text is NULL, and a flag keeps its value, when absent. */
typedef struct rule_fields {
    const char *admit;
    const char *status;
    const char *description;
    int lecture;
    int announce;
    const char *chat;
    const char *backlog;
    int keep_chat;
} rule_fields;

#define RULE_FORMAT "s?s s?s s?s s?b s?b s?s s?s s?b"
#define RULE_ARGUMENTS(fields) \
    "admit", &(fields).admit, "status", &(fields).status, "description", &(fields).description, "lecture", \
        &(fields).lecture, "announce", &(fields).announce, "chat", &(fields).chat, "backlog", &(fields).backlog, \
        "keep_chat", &(fields).keep_chat

static bool take_text(manager_call *call, const char *what, const char *text, char *out, size_t size)
{
    char *printable = scope_text_printable(text);
    bool plain = strcmp(printable, text) == 0;
    free(printable);
    if (!plain || strlen(text) >= size)
        return manager_call_refuse(call, 400, "a session's %s is one line of plain text, of at most %zu bytes", what,
                                   size - 1);
    memcpy(out, text, strlen(text) + 1);
    return true;
}

static bool take_chat_rules(manager_call *call, const rule_fields *fields, session_chat_rules *rules)
{
    int typists = (int)rules->typists;
    int backlog = (int)rules->backlog;
    if (fields->chat && !scope_parse_choice(fields->chat, session_typists_names, &typists))
        return manager_call_refuse(call, 400, "chat is 'senders', 'everyone' or 'chairs', not '%.100s'", fields->chat);
    if (fields->backlog && !scope_parse_choice(fields->backlog, session_backlog_names, &backlog))
        return manager_call_refuse(call, 400, "backlog is 'own' or 'all', not '%.100s'", fields->backlog);
    *rules = (session_chat_rules){(session_typists)typists, (session_backlog)backlog, fields->keep_chat};
    return true;
}

static bool take_rules(manager_call *call, const rule_fields *fields, session_rules *rules)
{
    if (fields->admit && strcmp(fields->admit, "auto") != 0 && strcmp(fields->admit, "manual") != 0)
        return manager_call_refuse(call, 400, "admit is 'manual' or 'auto', not '%.100s'", fields->admit);
    if (fields->admit)
        rules->admits = strcmp(fields->admit, "auto") == 0;
    rules->lecture = fields->lecture;
    rules->announced = fields->announce;
    return manager_call_read_status(call, fields->status, &rules->mark) &&
           take_chat_rules(call, fields, &rules->chat) &&
           (!fields->description ||
            take_text(call, "description", fields->description, rules->description, sizeof rules->description));
}

static bool take_name(manager_call *call, const char *name)
{
    /* A browser would read a name of dots as a step in the URL's path. */
    if (name[strspn(name, ". ")] == '\0')
        return manager_call_refuse(call, 400, "a session needs a name, such as 'standup'");
    if (conference_find(call->manager, name))
        return manager_call_refuse(call, 409, "there is a session '%s' already; end it, or choose another name", name);
    if (call->manager->conferences.count >= MANAGER_MAX_SESSIONS)
        return manager_call_refuse(call, 409, "this manager has its limit of %d sessions; end one",
                                   MANAGER_MAX_SESSIONS);
    return take_text(call, "name", name, call->record.invitation.name, sizeof call->record.invitation.name);
}

static bool take_location(manager_call *call, const json_t *addresses, int family)
{
    manager_endpoints wanted = {0};
    bool good = !addresses || json_is_array(addresses);
    for (size_t i = 0; good && i < json_array_size(addresses); i++) {
        const char *text = json_string_value(json_array_get(addresses, i));
        good = text && (manager_endpoints_add(&wanted, text) || manager_endpoints_add_name(&wanted, text));
    }
    if (!good)
        return manager_call_refuse(call, 400,
                                   "give the manager at most %d addresses, each a host's ADDRESS[:PORT] or NAME[:PORT]",
                                   SESSION_MAX_ENDPOINTS);
    if (family != SCOPE_NO_FAMILY && family != SCOPE_IPV4 && family != SCOPE_IPV6)
        return manager_call_refuse(call, 400, "family is 4 or 6, not %d", family);
    manager_locate(call->manager, &wanted, (scope_family)family, &call->record);
    return true;
}

static bool plan_create(manager_call *call)
{
    rule_fields fields = {0};
    const char *name = "";
    json_t *addresses = NULL;
    int family = SCOPE_NO_FAMILY;
    int sign = false;
    session_edit *first = &call->change;
    *first = (session_edit){.action = "create",
                            .has_rules = true,
                            .rules.mark = SESSION_ENABLED,
                            .ticket = {.id = 1, .mark = SESSION_ENABLED}};
    if (!manager_call_read(call, "{s?s s?o s?i s?b " RULE_FORMAT "}", "name", &name, "manager", &addresses, "family",
                           &family, "sign", &sign, RULE_ARGUMENTS(fields)) ||
        !take_name(call, name) || !take_rules(call, &fields, &first->rules) || !take_location(call, addresses, family))
        return false;

    scope_random *random = &call->manager->host->random;
    scope_random_bytes(random, first->ticket.secret, sizeof first->ticket.secret);
    scope_random_bytes(random, call->record.invitation.nonce, sizeof call->record.invitation.nonce);
    call->record.signed_data = sign;
    call->record.boot = 1;
    call->record.created = manager_unix_time();
    return true;
}

static bool store_create(manager_call *call, db *state)
{
    db_author author = manager_call_author(call);
    return db_session_create(state, &call->record, &call->change, &author);
}

static void finish_create(manager_call *call)
{
    call->session = conference_new(call->manager, &call->record, &(session_roster){0});
    conference_open(call->session);
    manager_call_apply_change(call);
    manager_call_answer(call, 201, manager_session_document(call->session, true));
}

const manager_action manager_create = {plan_create, store_create, finish_create, .needs_no_session = true};

static bool plan_set(manager_call *call)
{
    session_rules rules = call->session->roster.rules;
    rule_fields fields = {.lecture = rules.lecture, .announce = rules.announced, .keep_chat = rules.chat.kept};
    if (!manager_call_read(call, "{" RULE_FORMAT "}", RULE_ARGUMENTS(fields)) || !take_rules(call, &fields, &rules))
        return false;
    if (rules.announced && !call->session->roster.rules.announced &&
        !session_roster_plain_ticket(&call->session->roster))
        return manager_call_refuse(call, 409,
                                   "the public list needs an invitation with no conditions; "
                                   "make one with 'scopecast session invite'");
    bool renews_lecture = json_is_true(json_object_get(call->body, "lecture"));
    session_decide_rules(&call->session->roster, &rules, renews_lecture, &call->change);
    return true;
}

void manager_finish_with_session(manager_call *call)
{
    manager_call_apply_change(call);
    manager_call_answer(call, 200, manager_session_document(call->session, false));
}

const manager_action manager_set = {plan_set, manager_call_store_change, manager_finish_with_session};

static bool plan_end(manager_call *call)
{
    return manager_call_read(call, "{}");
}

static bool store_end(manager_call *call, db *state)
{
    db_author author = manager_call_author(call);
    if (!db_session_end(state, call->record.row, &author))
        return false;
    manager_scrub_chat(state);
    return true;
}

static void finish_end(manager_call *call)
{
    const char *name = call->record.invitation.name;
    conference_end(call->session);
    scope_udp_flush(call->manager->port);
    conference_publish(call->session, "end", NULL);
    conference_free(call->session);
    call->manager->busy_at = scope_clock_now();
    log_info("session '%s': end (by %s)", name, call->actor);
    manager_call_answer(call, 200, json_pack("{ss}", "ended", name));
}

const manager_action manager_end = {plan_end, store_end, finish_end};
