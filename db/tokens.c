#include "db/tokens.h"

#include "db/query.h"

#include <sodium.h>
#include <stdio.h>
#include <string.h>

#define SELECT_TOKENS "SELECT id, name, role = 'admin', created, coalesce(expires, 0), boot, boot_date FROM tokens "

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

bool db_token_create(db *state, scope_random *random, scope_boot boot, db_token *token, scope_label *text)
{
    char secret[49];
    random_digits(random, token->id, sizeof token->id);
    random_digits(random, secret, sizeof secret);
    snprintf(text->text, sizeof text->text, "sc_%s_%s", token->id, secret);

    db_begin(state, DB_DURABLE);
    DB_RUN(state,
           "DELETE FROM tokens WHERE id IN "
           "(SELECT id FROM tokens WHERE expires <= ? ORDER BY expires DESC LIMIT -1 OFFSET ?)",
           DB_INTEGER(token->created), DB_INTEGER(DB_EXPIRED_TOKENS));
    DB_RUN(state, "INSERT INTO tokens VALUES (?, ?, ?, ?, ?, nullif(?, 0), ?, ?)", DB_TEXT(token->id),
           DB_BYTES(hash_of(text->text).bytes, sizeof(token_hash)), DB_TEXT(token->admin ? "admin" : "viewer"),
           DB_TEXT(token->name), DB_INTEGER(token->created), DB_INTEGER(token->expires), DB_INTEGER(boot.id),
           DB_INTEGER(boot.date));
    return db_commit(state);
}

static bool read_token(db_query *query, scope_boot boot, db_token *token)
{
    if (!db_row(query))
        return false;
    snprintf(token->id, sizeof token->id, "%s", db_column_text(query));
    snprintf(token->name, sizeof token->name, "%s", db_column_text(query));
    token->admin = db_column_integer(query) == 1;
    int64_t created = db_column_within(query, 0, SCOPE_LAST_DATE);
    int64_t expires = db_column_within(query, 0, SCOPE_LAST_DATE);
    scope_boot then = {.id = db_column_integer(query)};
    then.date = db_column_within(query, -SCOPE_LAST_DATE, SCOPE_LAST_DATE);
    token->step = scope_boot_step(then, boot);
    token->created = created + token->step;
    token->expires = expires ? SCOPE_MAX(expires + token->step, 1) : 0;
    return !query->failed;
}

static bool holds(const db_token *token, int64_t now)
{
    return token->expires == 0 || now < token->expires;
}

bool db_token_find(db *state, const char *text, int64_t now, scope_boot boot, db_token *token)
{
    db_query query = DB_QUERY(state, SELECT_TOKENS "WHERE hash = ?", DB_BYTES(hash_of(text).bytes, sizeof(token_hash)));
    bool found = read_token(&query, boot, token) && holds(token, now);
    return db_finish(&query) && found;
}

bool db_token_list(db *state, int64_t now, scope_boot boot, db_token_visitor *visit, void *context)
{
    db_query query = DB_QUERY(state, SELECT_TOKENS "ORDER BY rowid");
    for (db_token token; read_token(&query, boot, &token);) {
        if (holds(&token, now))
            visit(context, &token);
    }
    return db_finish(&query);
}

bool db_token_revoke(db *state, const char *id_or_text, bool *found)
{
    bool done = DB_RUN(state, "DELETE FROM tokens WHERE id = ? OR hash = ?", DB_TEXT(id_or_text),
                       DB_BYTES(hash_of(id_or_text).bytes, sizeof(token_hash)));
    *found = done && db_changed_rows(state) > 0;
    return done;
}
