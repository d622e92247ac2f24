#include "apps/manager/documents.h"

#include "libsession/wire/web.h"

static json_t *invitation_text(const conference *session, const session_ticket *ticket)
{
    if (!ticket)
        return json_null();
    session_invitation invitation = conference_invitation(session, ticket);
    return json_string(session_invitation_format_whole(&invitation).text);
}

/* NULL unless there is a guests' port. A browser sends no server the fragment, which holds the invitation. */
static json_t *link_text(const conference *session, const session_ticket *ticket)
{
    if (!ticket)
        return NULL;
    session_invitation invitation = conference_invitation(session, ticket);
    char url[SESSION_URL_SIZE];
    return session_invitation_url(&invitation, 0, url)
               ? json_sprintf("%s/#%s", url, session_invitation_format_whole(&invitation).text)
               : NULL;
}

static json_t *counts_document(const conference *session)
{
    conference_counts counts = conference_count(session);
    return json_pack("{si si si si}", "admitted", (int)counts.admitted, "online", (int)counts.online, "waiting",
                     (int)counts.waiting, "hands", (int)counts.hands);
}

static json_t *endpoints_document(const session_invitation *invitation)
{
    json_t *endpoints = json_array();
    for (size_t i = 0; i < invitation->endpoint_count; i++)
        json_array_append_new(endpoints, json_string(scope_endpoint_text(&invitation->endpoints[i]).text));
    return endpoints;
}

json_t *manager_session_document(const conference *session, bool with_invitation)
{
    const db_session *record = &session->record;
    const session_rules *rules = &session->roster.rules;
    const session_person *floor = session_roster_floor(&session->roster);
    json_t *invitation =
        with_invitation ? invitation_text(session, session_roster_plain_ticket(&session->roster)) : NULL;
    // clang-format off
    return json_pack("{ss so* so* ss si ss so ss ss sb sb sb ss ss ss sb sI ss? sb sI so}",
        "name", record->invitation.name,
        "invitation", invitation,
        "link", with_invitation ? link_text(session, session_roster_plain_ticket(&session->roster)) : NULL,
        "address", scope_address_text(&record->invitation.group).text,
        "port", SESSION_DATA_PORT,
        "id", session_id_text(&session->id).text,
        "manager", endpoints_document(&record->invitation),
        "admit", rules->admits ? "auto" : "manual",
        "status", session_status_name(rules->mark),
        "lecture", rules->lecture,
        "announce", rules->announced,
        "sign", record->signed_data,
        "description", rules->description,
        "chat", session_typists_names[rules->chat.typists],
        "backlog", session_backlog_names[rules->chat.backlog],
        "keep_chat", rules->chat.kept,
        "created", (json_int_t)record->created,
        "floor", floor ? floor->name : NULL,
        "muted", rules->muted,
        "log", (json_int_t)record->row,
        "counts", counts_document(session));
    // clang-format on
}

json_t *manager_member_document(const session_roster *roster, const session_person *person)
{
    static const char *const paths[] = {[SESSION_BY_TUNNEL] = "tunnel", [SESSION_NATIVE] = "native"};
    bool online = person->presence != SESSION_ABSENT;
    bool by_web = person->presence == SESSION_BY_TUNNEL && session_endpoint_is_web(&person->endpoint);
    // clang-format off
    return json_pack("{ss ss ss ss sb ss? ss? sb sb so* sb sb sb ss sb sI ss* sb}",
        "name", person->name,
        "fingerprint", scope_public_key_fingerprint(&person->key).text,
        "state", session_standing_name(person->standing),
        "status", session_status_name(session_person_status(person)),
        "online", online,
        "path", by_web ? "web" : paths[person->presence],
        "address", online ? scope_address_text(&person->endpoint.address).text : NULL,
        "chair", person->chair,
        "hand", person->hand_since != 0,
        "hand_since", person->hand_since ? json_real((double)person->hand_since / 1000) : NULL,
        "floor", person->floor,
        "muted", person->muted,
        "exempt", session_roster_is_exempt(roster, person),
        "mark", session_status_name(person->mark),
        "owner", scope_public_key_equal(&person->key, &roster->owner),
        "since", (json_int_t)person->since,
        "via", session_roster_via(roster, person),
        "lends", person->lends);
    // clang-format on
}

static const char *ticket_state(const session_ticket *ticket)
{
    if (ticket->used)
        return "used";
    return ticket->expires != 0 && manager_unix_time() >= ticket->expires ? "expired" : "open";
}

json_t *manager_invitation_document(const conference *session, const session_ticket *ticket)
{
    const session_person *user = ticket->used ? session_roster_find(&session->roster, &ticket->user) : NULL;
    // clang-format off
    return json_pack("{si ss ss? so so* so sb sb sb ss}",
        "id", (int)ticket->id,
        "state", ticket_state(ticket),
        "used_by", user ? user->name : NULL,
        "invitation", invitation_text(session, ticket),
        "link", link_text(session, ticket),
        "expires", ticket->expires ? json_integer(ticket->expires) : json_null(),
        "once", ticket->once,
        "used", ticket->used,
        "auto", ticket->admits,
        "status", session_status_name(ticket->mark));
    // clang-format on
}

json_t *manager_audit_document(const db_audit_line *line)
{
    // clang-format off
    return json_pack("{sI sI sI ss ss ss? ss? ss}",
        "log", (json_int_t)line->log,
        "id", (json_int_t)line->id,
        "time", (json_int_t)line->time,
        "actor", line->actor,
        "action", line->action,
        "member", *line->member ? line->member : NULL,
        "fingerprint", *line->fingerprint ? line->fingerprint : NULL,
        "detail", line->detail);
    // clang-format on
}

json_t *manager_log_document(const db_audit_log *log)
{
    return json_pack("{sI ss sI so}", "log", (json_int_t)log->row, "name", log->name, "created",
                     (json_int_t)log->created, "ended", log->ended ? json_integer(log->ended) : json_null());
}

json_t *manager_page_document(const char *name, json_t *rows, const http_page *page, size_t total)
{
    json_t *document = json_pack("{so}", name, rows);
    http_page_describe(page, total, document);
    return document;
}

bool manager_page_holds(const http_page *page, size_t index)
{
    return index >= page->offset && index - page->offset < page->limit;
}
