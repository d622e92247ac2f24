#include "db/sessions.h"

#include "db/chat.h"
#include "db/query.h"
#include "libscope/base/parse.h"
#include "libscope/base/text.h"

#include <string.h>

/* Writing. A failure sticks to the transaction, so only db_commit is checked. */

static void put_rules(db *state, int64_t row, const session_rules *rules)
{
    DB_RUN(state,
           "UPDATE sessions SET admits = ?, mark = ?, lecture = ?, announced = ?, description = ?, "
           "muted = ? WHERE id = ?",
           DB_INTEGER(rules->admits), DB_TEXT(session_status_name(rules->mark)), DB_INTEGER(rules->lecture),
           DB_INTEGER(rules->announced), DB_TEXT(rules->description), DB_INTEGER(rules->muted), DB_INTEGER(row));
    DB_RUN(state, "UPDATE sessions SET chat = ?, backlog = ?, keep_chat = ? WHERE id = ?",
           DB_TEXT(session_typists_names[rules->chat.typists]), DB_TEXT(session_backlog_names[rules->chat.backlog]),
           DB_INTEGER(rules->chat.kept), DB_INTEGER(row));
}

/* An update keeps the row's id, which is the order of arrival. */
static void put_person(db *state, int64_t row, const session_person *person)
{
    DB_RUN(state,
           "INSERT INTO session_people VALUES (?1, ?2, ?3, ?4, ?5, ?6, ?7, ?8, ?9, ?10, ?11, ?12, ?13) "
           "ON CONFLICT DO UPDATE SET (name, standing, since, mark, hushed, floor, hand_since, chair, muted, lends) = "
           "(?3, ?4, ?5, ?6, ?7, ?8, ?9, ?10, ?11, ?12)",
           DB_INTEGER(row), DB_BYTES_OF(person->key), DB_TEXT(person->name),
           DB_TEXT(session_standing_name(person->standing)), DB_INTEGER(person->since),
           DB_TEXT(session_status_name(person->mark)), DB_INTEGER(person->hushed), DB_INTEGER(person->floor),
           DB_INTEGER(person->hand_since), DB_INTEGER(person->chair), DB_INTEGER(person->muted),
           DB_INTEGER(person->lends), person->is_lent ? DB_BYTES_OF(person->lender) : (db_value){DB_IS_NULL});
}

static void forget_person(db *state, int64_t row, const scope_public_key *key)
{
    DB_RUN(state, "DELETE FROM session_people WHERE session = ? AND key = ?", DB_INTEGER(row), DB_BYTES_OF(*key));
}

static void put_ticket(db *state, int64_t row, const session_ticket *ticket)
{
    DB_RUN(state, "INSERT OR REPLACE INTO session_tickets VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)", DB_INTEGER(row),
           DB_INTEGER(ticket->id), DB_BYTES_OF(ticket->secret), DB_INTEGER(ticket->expires), DB_INTEGER(ticket->once),
           DB_INTEGER(ticket->admits), DB_TEXT(session_status_name(ticket->mark)), DB_INTEGER(ticket->withdrawn),
           ticket->used ? DB_BYTES_OF(ticket->user) : (db_value){DB_IS_NULL}, DB_INTEGER(ticket->boot.id),
           DB_INTEGER(ticket->boot.date), DB_INTEGER(ticket->lapsed));
}

static void put_audit_line(db *state, int64_t row, const session_edit *change, const session_person *subject,
                           const db_author *author)
{
    DB_RUN(state,
           "INSERT INTO session_audit VALUES (?1, "
           "1 + ifnull((SELECT max(id) FROM session_audit WHERE session = ?1), 0), "
           "?2, ?3, ?4, ?5, ?6, ?7)",
           DB_INTEGER(row), DB_INTEGER(author->time), DB_TEXT(author->name), DB_TEXT(change->action),
           DB_TEXT(subject ? subject->name : NULL),
           DB_TEXT(subject ? scope_public_key_fingerprint(&subject->key).text : NULL), DB_TEXT(change->detail));

    DB_RUN(state,
           "DELETE FROM session_audit WHERE session = ?1 AND "
           "id <= (SELECT max(id) FROM session_audit WHERE session = ?1) - ?2",
           DB_INTEGER(row), DB_INTEGER(DB_AUDIT_LINES));
}

static void put_change(db *state, int64_t row, const session_edit *change, const db_author *author)
{
    if (change->has_rules)
        put_rules(state, row, &change->rules);
    if (change->forgets)
        forget_person(state, row, &change->forgotten);
    if (change->ticket.id != 0)
        put_ticket(state, row, &change->ticket);
    for (size_t i = 0; i < change->people_count; i++)
        put_person(state, row, &change->people[i]);
    for (size_t i = 0; change->logs_each && i < change->people_count; i++)
        put_audit_line(state, row, change, &change->people[i], author);
    if (change->action && !change->logs_each)
        put_audit_line(state, row, change, session_edit_subject(change), author);
}

static void put_endpoint(db *state, int64_t row, const scope_endpoint *endpoint)
{
    DB_RUN(state, "INSERT INTO session_endpoints VALUES (?, ?, ?)", DB_INTEGER(row), DB_ADDRESS(&endpoint->address),
           DB_INTEGER(endpoint->port));
}

bool db_session_create(db *state, db_session *session, const session_edit *first, const db_author *author)
{
    const session_invitation *invitation = &session->invitation;
    db_begin(state, DB_DURABLE);
    DB_RUN(state,
           "INSERT INTO sessions (name, nonce, address, core, port, signed, boot, created) "
           "VALUES (?, ?, ?, ?, ?, ?, ?, ?)",
           DB_TEXT(invitation->name), DB_BYTES_OF(invitation->nonce), DB_ADDRESS(&invitation->group),
           DB_ADDRESS(&session->core.address), DB_INTEGER(session->core.port), DB_INTEGER(session->signed_data),
           DB_INTEGER(session->boot), DB_INTEGER(session->created));

    session->row = db_inserted_row(state);
    for (size_t i = 0; i < invitation->endpoint_count; i++)
        put_endpoint(state, session->row, &invitation->endpoints[i]);
    for (size_t i = 0; i < invitation->annex.host_count; i++)
        DB_RUN(state, "INSERT INTO session_hosts VALUES (?, ?, ?)", DB_INTEGER(session->row),
               DB_TEXT(invitation->annex.hosts[i].name), DB_INTEGER(invitation->annex.hosts[i].port));
    put_change(state, session->row, first, author);
    return db_commit(state);
}

bool db_session_change(db *state, int64_t row, const session_edit *change, const db_author *author)
{
    /* A place on the waiting list or a raised hand is no decision, and anyone can cause one. */
    db_begin(state, change->action || change->ticket.id != 0 ? DB_DURABLE : DB_SOFT);
    put_change(state, row, change, author);
    return db_commit(state);
}

bool db_session_next_boot(db *state, int64_t row)
{
    db_begin(state, DB_DURABLE);
    DB_RUN(state, "UPDATE sessions SET boot = boot + 1 WHERE id = ?", DB_INTEGER(row));
    return db_commit(state);
}

bool db_session_end(db *state, int64_t row, const db_author *author)
{
    db_begin(state, DB_DURABLE);
    /* `ended` decides whose log goes first, so it rises even when the clock is behind. */
    DB_RUN(state, "UPDATE sessions SET ended = max(?, 1 + ifnull((SELECT max(ended) FROM sessions), 0)) WHERE id = ?",
           DB_INTEGER(author->time), DB_INTEGER(row));
    put_audit_line(state, row, &(session_edit){.action = "end"}, NULL, author);
    DB_RUN(state, "DELETE FROM session_people WHERE session = ?", DB_INTEGER(row));
    DB_RUN(state, "DELETE FROM session_tickets WHERE session = ?", DB_INTEGER(row));
    DB_RUN(state, "DELETE FROM session_hosts WHERE session = ?", DB_INTEGER(row));
    DB_RUN(state, "DELETE FROM session_endpoints WHERE session = ?", DB_INTEGER(row));
    DB_RUN(state,
           "DELETE FROM sessions WHERE id IN "
           "(SELECT id FROM sessions WHERE ended IS NOT NULL ORDER BY ended DESC, id DESC LIMIT -1 OFFSET ?)",
           DB_INTEGER(DB_ENDED_SESSIONS));
    db_chat_sweep(state);
    return db_commit(state);
}

/* Reading */

static bool column_flag(db_query *query)
{
    return db_column_within(query, 0, 1) == 1;
}

static void column_text(db_query *query, char *out, size_t size)
{
    const char *text = db_column_text(query);
    size_t length = strlen(text);
    db_require(query, length < size && scope_text_is_utf8(text, length));
    if (!query->failed)
        memcpy(out, text, length + 1);
}

static session_status column_status(db_query *query)
{
    session_status status = SESSION_DISABLED;
    db_require(query, session_status_parse(db_column_text(query), &status));
    return status;
}

static int column_choice(db_query *query, const char *const *names)
{
    int index = 0;
    db_require(query, scope_parse_choice(db_column_text(query), names, &index));
    return index;
}

static scope_endpoint column_endpoint(db_query *query)
{
    scope_endpoint endpoint = {.address = db_column_address(query)};
    endpoint.port = (uint16_t)db_column_within(query, 1, UINT16_MAX);
    db_require(query, scope_address_is_unicast(&endpoint.address));
    return endpoint;
}

static bool read_endpoints(db *state, db_session *session)
{
    session_invitation *invitation = &session->invitation;
    db_query query = DB_QUERY(state, "SELECT address, port FROM session_endpoints WHERE session = ? ORDER BY rowid",
                              DB_INTEGER(session->row));
    while (invitation->endpoint_count < SESSION_MAX_ENDPOINTS && db_row(&query))
        invitation->endpoints[invitation->endpoint_count++] = column_endpoint(&query);
    db_require(&query, invitation->endpoint_count > 0);
    return db_finish(&query);
}

static bool read_hosts(db *state, int64_t row, session_annex *annex)
{
    db_query query =
        DB_QUERY(state, "SELECT name, port FROM session_hosts WHERE session = ? ORDER BY rowid", DB_INTEGER(row));
    while (annex->host_count < SESSION_MAX_ENDPOINTS && db_row(&query)) {
        session_host *host = &annex->hosts[annex->host_count++];
        column_text(&query, host->name, sizeof host->name);
        host->port = (uint16_t)db_column_within(&query, 1, UINT16_MAX);
        db_require(&query, session_host_is_valid(host->name));
    }
    return db_finish(&query);
}

static bool read_people(db *state, int64_t row, session_roster *roster)
{
    db_query query = DB_QUERY(state,
                              "SELECT key, name, standing, since, mark, hushed, floor, hand_since, chair, muted, "
                              "lends, lender IS NOT NULL, lender "
                              "FROM session_people WHERE session = ? ORDER BY rowid",
                              DB_INTEGER(row));
    while (db_row(&query)) {
        session_person person = {0};
        db_column_bytes(&query, &person.key, sizeof person.key);
        column_text(&query, person.name, sizeof person.name);
        db_require(&query, session_standing_parse(db_column_text(&query), &person.standing));
        person.since = db_column_integer(&query);
        person.mark = column_status(&query);
        person.hushed = column_flag(&query);
        person.floor = column_flag(&query);
        person.hand_since = db_column_within(&query, 0, INT64_MAX / 2);
        person.chair = column_flag(&query);
        person.muted = column_flag(&query);
        person.lends = column_flag(&query);
        person.is_lent = column_flag(&query);
        if (person.is_lent)
            db_column_bytes(&query, &person.lender, sizeof person.lender);
        db_require(&query, session_roster_restore_person(roster, &person));
    }
    return db_finish(&query);
}

static bool read_tickets(db *state, int64_t row, session_roster *roster)
{
    db_query query =
        DB_QUERY(state,
                 "SELECT id, secret, expires, boot, boot_date, once, admits, mark, withdrawn, lapsed, used_by "
                 "FROM session_tickets WHERE session = ? ORDER BY id",
                 DB_INTEGER(row));
    while (db_row(&query)) {
        session_ticket ticket = {.id = (uint32_t)db_column_within(&query, 1, SESSION_MAX_TICKETS)};
        db_column_bytes(&query, ticket.secret, sizeof ticket.secret);
        ticket.expires = db_column_within(&query, -SCOPE_LAST_DATE, SCOPE_LAST_DATE);
        ticket.boot.id = db_column_integer(&query);
        ticket.boot.date = db_column_within(&query, -SCOPE_LAST_DATE, SCOPE_LAST_DATE);
        ticket.once = column_flag(&query);
        ticket.admits = column_flag(&query);
        ticket.mark = column_status(&query);
        ticket.withdrawn = column_flag(&query);
        ticket.lapsed = column_flag(&query);
        ticket.used = !db_column_is_null(&query);
        if (ticket.used)
            db_column_bytes(&query, &ticket.user, sizeof ticket.user);
        db_require(&query, session_roster_restore_ticket(roster, &ticket));
    }
    return db_finish(&query);
}

static void column_session(db_query *query, db_session *session, session_rules *rules)
{
    session_invitation *invitation = &session->invitation;
    session->row = db_column_integer(query);
    column_text(query, invitation->name, sizeof invitation->name);
    db_column_bytes(query, invitation->nonce, sizeof invitation->nonce);
    invitation->group = db_column_address(query);
    db_require(query, scope_address_is_multicast(&invitation->group));
    session->core = column_endpoint(query);
    session->signed_data = column_flag(query);
    session->boot = (uint32_t)db_column_within(query, 1, INT32_MAX);
    session->created = db_column_integer(query);
    rules->admits = column_flag(query);
    rules->mark = column_status(query);
    rules->lecture = column_flag(query);
    rules->announced = column_flag(query);
    column_text(query, rules->description, sizeof rules->description);
    rules->chat.typists = (session_typists)column_choice(query, session_typists_names);
    rules->chat.backlog = (session_backlog)column_choice(query, session_backlog_names);
    rules->chat.kept = column_flag(query);
    rules->muted = column_flag(query);
}

bool db_sessions_resume(db *state, db_session_visitor *visit, void *context)
{
    if (!DB_RUN(state, "UPDATE sessions SET boot = boot + 1 WHERE ended IS NULL"))
        return false;

    db_query query =
        DB_QUERY(state, "SELECT id, name, nonce, address, core, port, signed, boot, created, admits, mark, "
                        "lecture, announced, description, chat, backlog, keep_chat, muted "
                        "FROM sessions WHERE ended IS NULL ORDER BY id");
    bool whole = true;
    while (whole && db_row(&query)) {
        db_session session = {0};
        session_roster roster = {0};
        column_session(&query, &session, &roster.rules);
        whole = !query.failed && read_endpoints(state, &session) &&
                read_hosts(state, session.row, &session.invitation.annex) && read_people(state, session.row, &roster) &&
                read_tickets(state, session.row, &roster);
        if (whole)
            visit(context, &session, &roster);
        else
            session_roster_clear(&roster);
    }
    return db_finish(&query) && whole;
}

bool db_sessions_any_running(db *state)
{
    db_query query = DB_QUERY(state, "SELECT id FROM sessions WHERE ended IS NULL");
    bool any = db_row(&query);
    return db_finish(&query) && any;
}
