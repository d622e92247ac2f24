#include "db/sessions.h"

#include "db/query.h"
#include "libscope/base/text.h"

#include <string.h>

/* Writing. A failure sticks to the transaction, so only db_commit is checked. */

static void run_for(db *state, const char *sql, int64_t value)
{
    db_query query = db_prepare(state, sql);
    db_bind_integer(&query, value);
    db_finish(&query);
}

static void put_rules(db *state, int64_t row, const session_rules *rules)
{
    db_query query = db_prepare(
        state, "UPDATE sessions SET admits = ?, mark = ?, lecture = ?, announced = ?, description = ? WHERE id = ?");
    db_bind_integer(&query, rules->admits);
    db_bind_text(&query, session_status_name(rules->mark));
    db_bind_integer(&query, rules->lecture);
    db_bind_integer(&query, rules->announced);
    db_bind_text(&query, rules->description);
    db_bind_integer(&query, row);
    db_finish(&query);
}

/* An update keeps the row's id, which is the order of arrival. */
static void put_person(db *state, int64_t row, const session_person *person)
{
    db_query query =
        db_prepare(state, "INSERT INTO session_people VALUES (?1, ?2, ?3, ?4, ?5, ?6, ?7, ?8, ?9, ?10) "
                          "ON CONFLICT DO UPDATE SET (name, standing, since, mark, hushed, floor, hand, chair) = "
                          "(?3, ?4, ?5, ?6, ?7, ?8, ?9, ?10)");
    db_bind_integer(&query, row);
    db_bind_bytes(&query, &person->key, sizeof person->key);
    db_bind_text(&query, person->name);
    db_bind_text(&query, session_standing_name(person->standing));
    db_bind_integer(&query, person->since);
    db_bind_text(&query, session_status_name(person->mark));
    db_bind_integer(&query, person->hushed);
    db_bind_integer(&query, person->floor);
    db_bind_integer(&query, person->hand);
    db_bind_integer(&query, person->chair);
    db_finish(&query);
}

static void forget_person(db *state, int64_t row, const scope_public_key *key)
{
    db_query query = db_prepare(state, "DELETE FROM session_people WHERE session = ? AND key = ?");
    db_bind_integer(&query, row);
    db_bind_bytes(&query, key, sizeof *key);
    db_finish(&query);
}

static void put_ticket(db *state, int64_t row, const session_ticket *ticket)
{
    db_query query = db_prepare(state, "INSERT OR REPLACE INTO session_tickets VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)");
    db_bind_integer(&query, row);
    db_bind_integer(&query, ticket->id);
    db_bind_bytes(&query, ticket->secret, sizeof ticket->secret);
    db_bind_integer(&query, ticket->expires);
    db_bind_integer(&query, ticket->once);
    db_bind_integer(&query, ticket->admits);
    db_bind_text(&query, session_status_name(ticket->mark));
    db_bind_integer(&query, ticket->withdrawn);
    if (ticket->used)
        db_bind_bytes(&query, &ticket->user, sizeof ticket->user);
    else
        db_bind_null(&query);
    db_finish(&query);
}

static void put_audit_line(db *state, int64_t row, const session_edit *change, const db_author *author)
{
    const session_person *subject = session_edit_subject(change);
    db_query query = db_prepare(state, "INSERT INTO session_audit VALUES (?1, "
                                       "1 + ifnull((SELECT max(id) FROM session_audit WHERE session = ?1), 0), "
                                       "?2, ?3, ?4, ?5, ?6, ?7)");
    db_bind_integer(&query, row);
    db_bind_integer(&query, author->time);
    db_bind_text(&query, author->name);
    db_bind_text(&query, change->action);
    db_bind_text(&query, subject ? subject->name : NULL);
    db_bind_text(&query, subject ? scope_public_key_fingerprint(&subject->key).text : NULL);
    db_bind_text(&query, change->detail);
    db_finish(&query);

    query = db_prepare(state, "DELETE FROM session_audit WHERE session = ?1 AND "
                              "id <= (SELECT max(id) FROM session_audit WHERE session = ?1) - ?2");
    db_bind_integer(&query, row);
    db_bind_integer(&query, DB_AUDIT_LINES);
    db_finish(&query);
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
    if (change->action)
        put_audit_line(state, row, change, author);
}

static void put_endpoint(db *state, int64_t row, const scope_endpoint *endpoint)
{
    db_query query = db_prepare(state, "INSERT INTO session_endpoints VALUES (?, ?, ?)");
    db_bind_integer(&query, row);
    db_bind_address(&query, &endpoint->address);
    db_bind_integer(&query, endpoint->port);
    db_finish(&query);
}

bool db_session_create(db *state, db_session *session, const session_edit *first, const db_author *author)
{
    const session_invitation *invitation = &session->invitation;
    db_begin(state, DB_DURABLE);
    db_query query = db_prepare(state, "INSERT INTO sessions (name, nonce, address, core, port, signed, boot, created) "
                                       "VALUES (?, ?, ?, ?, ?, ?, ?, ?)");
    db_bind_text(&query, invitation->name);
    db_bind_bytes(&query, invitation->nonce, sizeof invitation->nonce);
    db_bind_address(&query, &invitation->group);
    db_bind_address(&query, &session->core.address);
    db_bind_integer(&query, session->core.port);
    db_bind_integer(&query, session->signed_data);
    db_bind_integer(&query, session->boot);
    db_bind_integer(&query, session->created);
    db_finish(&query);

    session->row = db_inserted_row(state);
    for (size_t i = 0; i < invitation->endpoint_count; i++)
        put_endpoint(state, session->row, &invitation->endpoints[i]);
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
    run_for(state, "UPDATE sessions SET boot = boot + 1 WHERE id = ?", row);
    return db_commit(state);
}

bool db_session_end(db *state, int64_t row, const db_author *author)
{
    db_begin(state, DB_DURABLE);
    db_query query = db_prepare(state, "UPDATE sessions SET ended = ? WHERE id = ?");
    db_bind_integer(&query, author->time);
    db_bind_integer(&query, row);
    db_finish(&query);
    put_audit_line(state, row, &(session_edit){.action = "end"}, author);
    run_for(state, "DELETE FROM session_people WHERE session = ?", row);
    run_for(state, "DELETE FROM session_tickets WHERE session = ?", row);
    run_for(state, "DELETE FROM session_endpoints WHERE session = ?", row);
    run_for(state,
            "DELETE FROM sessions WHERE id IN "
            "(SELECT id FROM sessions WHERE ended IS NOT NULL ORDER BY ended DESC, id DESC LIMIT -1 OFFSET ?)",
            DB_ENDED_SESSIONS);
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
    db_query query = db_prepare(state, "SELECT address, port FROM session_endpoints WHERE session = ? ORDER BY rowid");
    db_bind_integer(&query, session->row);
    while (invitation->endpoint_count < SESSION_MAX_ENDPOINTS && db_row(&query))
        invitation->endpoints[invitation->endpoint_count++] = column_endpoint(&query);
    db_require(&query, invitation->endpoint_count > 0);
    return db_finish(&query);
}

static bool read_people(db *state, int64_t row, session_roster *roster)
{
    db_query query = db_prepare(state, "SELECT key, name, standing, since, mark, hushed, floor, hand, chair "
                                       "FROM session_people WHERE session = ? ORDER BY rowid");
    db_bind_integer(&query, row);
    while (db_row(&query)) {
        session_person person = {0};
        db_column_bytes(&query, &person.key, sizeof person.key);
        column_text(&query, person.name, sizeof person.name);
        db_require(&query, session_standing_parse(db_column_text(&query), &person.standing));
        person.since = db_column_integer(&query);
        person.mark = column_status(&query);
        person.hushed = column_flag(&query);
        person.floor = column_flag(&query);
        person.hand = column_flag(&query);
        person.chair = column_flag(&query);
        db_require(&query, session_roster_restore_person(roster, &person));
    }
    return db_finish(&query);
}

static bool read_tickets(db *state, int64_t row, session_roster *roster)
{
    db_query query = db_prepare(state, "SELECT id, secret, expires, once, admits, mark, withdrawn, used_by "
                                       "FROM session_tickets WHERE session = ? ORDER BY id");
    db_bind_integer(&query, row);
    while (db_row(&query)) {
        session_ticket ticket = {.id = (uint32_t)db_column_within(&query, 1, SESSION_MAX_TICKETS)};
        db_column_bytes(&query, ticket.secret, sizeof ticket.secret);
        ticket.expires = db_column_integer(&query);
        ticket.once = column_flag(&query);
        ticket.admits = column_flag(&query);
        ticket.mark = column_status(&query);
        ticket.withdrawn = column_flag(&query);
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
}

bool db_sessions_resume(db *state, db_session_visitor *visit, void *context)
{
    db_query query = db_prepare(state, "UPDATE sessions SET boot = boot + 1 WHERE ended IS NULL");
    if (!db_finish(&query))
        return false;

    query = db_prepare(state, "SELECT id, name, nonce, address, core, port, signed, boot, created, admits, mark, "
                              "lecture, announced, description FROM sessions WHERE ended IS NULL ORDER BY id");
    bool whole = true;
    while (whole && db_row(&query)) {
        db_session session = {0};
        session_roster roster = {0};
        column_session(&query, &session, &roster.rules);
        whole = !query.failed && read_endpoints(state, &session) && read_people(state, session.row, &roster) &&
                read_tickets(state, session.row, &roster);
        if (whole)
            visit(context, &session, &roster);
        else
            session_roster_clear(&roster);
    }
    return db_finish(&query) && whole;
}

static const char *column_utf8(db_query *query)
{
    const char *text = db_column_text(query);
    db_require(query, scope_text_is_utf8(text, strlen(text)));
    return text;
}

bool db_audit_read(db *state, const db_audit_page *page, size_t *total)
{
    /* A session's lines are numbered without gaps, so a page is a range of ids. */
    db_query query = db_prepare(state, "SELECT ifnull(session, 0), ifnull(min(id), 1), count(*) FROM session_audit "
                                       "WHERE session = (SELECT max(id) FROM sessions WHERE name = ?)");
    db_bind_text(&query, page->session);
    db_require(&query, db_row(&query));
    int64_t row = db_column_integer(&query);
    int64_t first = db_column_within(&query, 1, INT64_MAX / 2);
    *total = (size_t)db_column_integer(&query);
    if (!db_finish(&query))
        return false;

    int64_t skipped = (int64_t)SCOPE_MIN(page->offset, *total);
#define AUDIT_LINES "SELECT id, time, actor, action, member, fingerprint, detail FROM session_audit WHERE session = ? "
    query = db_prepare(state, page->newest_first ? AUDIT_LINES "AND id < ? ORDER BY id DESC LIMIT ?"
                                                 : AUDIT_LINES "AND id >= ? ORDER BY id LIMIT ?");
    db_bind_integer(&query, row);
    db_bind_integer(&query, first + (page->newest_first ? (int64_t)*total - skipped : skipped));
    db_bind_integer(&query, (int64_t)page->limit);
    while (db_row(&query)) {
        db_audit_line line = {.id = db_column_integer(&query)};
        line.time = db_column_integer(&query);
        line.actor = column_utf8(&query);
        line.action = column_utf8(&query);
        line.member = column_utf8(&query);
        line.fingerprint = column_utf8(&query);
        line.detail = column_utf8(&query);
        if (!query.failed)
            page->visit(page->context, &line);
    }
    return db_finish(&query);
}
