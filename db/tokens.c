#include "db/tokens.h"

#include "db/query.h"

#include <sodium.h>
#include <stdio.h>
#include <string.h>

#define SELECT_LIVE_TOKENS \
    "SELECT id, name, role = 'admin', created, coalesce(expires, 0) FROM tokens WHERE coalesce(expires > ?, true) "

typedef struct token_hash {
    uint8_t bytes[32];
} token_hash;

static token_hash hash_of(const char *text)
{
    token_hash hash;
    scope_hash(hash.bytes, sizeof hash.bytes, NULL, "api token", (scope_bytes){(const uint8_t *)text, strlen(text)});
    return hash;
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
    DB_RUN(state, "DELETE FROM tokens WHERE expires <= ?", DB_INTEGER(token->created));
    DB_RUN(state, "INSERT INTO tokens VALUES (?, ?, ?, ?, ?, nullif(?, 0))", DB_TEXT(token->id),
           DB_BYTES(hash_of(text->text).bytes, sizeof(token_hash)), DB_TEXT(token->admin ? "admin" : "viewer"),
           DB_TEXT(token->name), DB_INTEGER(token->created), DB_INTEGER(token->expires));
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
    db_query query = DB_QUERY(state, SELECT_LIVE_TOKENS "AND hash = ?", DB_INTEGER(now),
                              DB_BYTES(hash_of(text).bytes, sizeof(token_hash)));
    bool found = read_token(&query, token);
    return db_finish(&query) && found;
}

bool db_token_list(db *state, int64_t now, db_token_visitor *visit, void *context)
{
    db_query query = DB_QUERY(state, SELECT_LIVE_TOKENS "ORDER BY created, rowid", DB_INTEGER(now));
    for (db_token token; read_token(&query, &token);)
        visit(context, &token);
    return db_finish(&query);
}

bool db_token_revoke(db *state, const char *id_or_text, bool *found)
{
    bool done = DB_RUN(state, "DELETE FROM tokens WHERE id = ? OR hash = ?", DB_TEXT(id_or_text),
                       DB_BYTES(hash_of(id_or_text).bytes, sizeof(token_hash)));
    *found = done && db_changed_rows(state) > 0;
    return done;
}
