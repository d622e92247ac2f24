/* Making a token, for `token create` and `console`. */
#pragma once

#include "db/tokens.h"

#define TOKEN_MAX_LIFETIME (3650 * SCOPE_DAY)

typedef enum token_role { TOKEN_VIEWER, TOKEN_ADMIN } token_role;

extern const char *const token_role_names[];

typedef struct token_order {
    token_role role;
    const char *name;
    scope_duration lifetime; /* 0 for ever */
} token_order;

/* Stores a new token in this host's state. Logs a failure. */
SCOPE_MUST_CHECK bool token_issue(const token_order *order, db_token *token, scope_label *text);
