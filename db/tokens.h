/* Bearer tokens for the HTTP API. A token is "sc_ID_SECRET": the id names it in lists and logs, and only a hash of the
 * whole is stored. The secret is 192 random bits, so a fast hash is enough. */
#pragma once

#include "db/db.h"
#include "libscope/base/boot.h"

enum { DB_EXPIRED_TOKENS = 1000 }; /* kept, since it may be the clock that is wrong */

typedef struct db_token {
    char id[9];
    char name[65];
    bool admin;
    int64_t created; /* seconds since 1970 */
    int64_t expires; /* 0 for never */
    int64_t step;    /* by which the clock has been set since the making; both dates allow for it */
} db_token;

typedef void db_token_visitor(void *context, const db_token *token);

/* Fills in the id, and gives the one copy of the token's text. */
SCOPE_MUST_CHECK bool db_token_create(db *state, scope_random *random, scope_boot boot, db_token *token,
                                      scope_label *text);
/* True only for a token that holds at `now`. */
SCOPE_MUST_CHECK bool db_token_find(db *state, const char *text, int64_t now, scope_boot boot, db_token *token);
/* Those that hold at `now`, oldest first. */
SCOPE_MUST_CHECK bool db_token_list(db *state, int64_t now, scope_boot boot, db_token_visitor *visit, void *context);
SCOPE_MUST_CHECK bool db_token_revoke(db *state, const char *id_or_text, bool *found);
