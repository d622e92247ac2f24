#include "db/tokens.h"

#include "db/query.h"

#include <sodium.h>
#include <stdio.h>
#include <string.h>

#define SELECT_LIVE_TOKENS \
    "SELECT id, name, role = 'admin', created, coalesce(expires, 0) FROM tokens WHERE coalesce(expires > ?, true) "

static void bind_hash(db_query *query, const char *text)
{
    uint8_t hash[32];
    scope_hash(hash, sizeof hash, NULL, "api token", (scope_bytes){(const uint8_t *)text, strlen(text)});
    db_bind_bytes(query, hash, sizeof hash);
}

static void random_digits(scope_random *random, char *digits, size_t size)
{
    uint8_t bytes[24];
    scope_random_bytes(random, bytes, size / 2);
    sodium_bin2hex(digits, size, bytes, size / 2);
}

bool db_token_create(db *state, scope_random *random, db_token *token, scope_label *text)
{
    char secret[49];
    random_digits(random, token->id, sizeof token->id);
    random_digits(random, secret, sizeof secret);
    snprintf(text->text, sizeof text->text, "sc_%s_%s", token->id, secret);

    db_begin(state, DB_DURABLE);
    db_query query = db_prepare(state, "DELETE FROM tokens WHERE expires <= ?");
    db_bind_integer(&query, token->created);
    db_finish(&query);
    query = db_prepare(state, "INSERT INTO tokens VALUES (?, ?, ?, ?, ?, nullif(?, 0))");
    db_bind_text(&query, token->id);
    bind_hash(&query, text->text);
    db_bind_text(&query, token->admin ? "admin" : "viewer");
    db_bind_text(&query, token->name);
    db_bind_integer(&query, token->created);
    db_bind_integer(&query, token->expires);
    db_finish(&query);
    return db_commit(state);
}

static bool read_token(db_query *query, db_token *token)
{
    if (!db_row(query))
        return false;
    snprintf(token->id, sizeof token->id, "%s", db_column_text(query));
    snprintf(token->name, sizeof token->name, "%s", db_column_text(query));
    token->admin = db_column_integer(query) == 1;
    token->created = db_column_integer(query);
    token->expires = db_column_integer(query);
    return !query->failed;
}

bool db_token_find(db *state, const char *text, int64_t now, db_token *token)
{
    db_query query = db_prepare(state, SELECT_LIVE_TOKENS "AND hash = ?");
    db_bind_integer(&query, now);
    bind_hash(&query, text);
    bool found = read_token(&query, token);
    return db_finish(&query) && found;
}

bool db_token_list(db *state, int64_t now, db_token_visitor *visit, void *context)
{
    db_query query = db_prepare(state, SELECT_LIVE_TOKENS "ORDER BY created, rowid");
    db_bind_integer(&query, now);
    for (db_token token; read_token(&query, &token);)
        visit(context, &token);
    return db_finish(&query);
}

bool db_token_revoke(db *state, const char *id_or_text, bool *found)
{
    db_query query = db_prepare(state, "DELETE FROM tokens WHERE id = ? OR hash = ?");
    db_bind_text(&query, id_or_text);
    bind_hash(&query, id_or_text);
    bool done = db_finish(&query);
    *found = done && db_changed_rows(state) > 0;
    return done;
}
