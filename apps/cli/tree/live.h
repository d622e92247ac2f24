/* The trees of a running source, from its API. `channel` is the text of one channel, or NULL for all. */
#pragma once

#include "apps/cli/tree/print.h"
#include "apps/http/client.h"

/* Every page, joined into one document. `parameter` is one more for the query, or NULL. NULL on failure. */
json_t *tree_fetch(http_client *client, const char *channel, const char *parameter, const char *value);

exit_status tree_show(http_client *client, const char *channel, tree_format format);
/* Prints again after each change, until it is interrupted. */
exit_status tree_watch(http_client *client, const char *channel, tree_format format);
