/* What a source remembers: an earlier tree, the log of joins and leaves, and the bills. */
#pragma once

#include "apps/cli/tree/print.h"
#include "apps/http/client.h"

/* The times are microseconds since 1970, and 0 when not given. */
typedef struct tree_past_flags {
    int64_t at;
    bool log;
    bool bills;
    int64_t since;
    int64_t until;
    const char *search;
    unsigned limit;
    bool csv;
} tree_past_flags;

extern const setting tree_past_flag_table[];

bool tree_past_is_wanted(const tree_past_flags *flags);
/* `channel` may be NULL for all. */
exit_status tree_past_show(http_client *client, const char *channel, const tree_past_flags *flags, tree_format format);
