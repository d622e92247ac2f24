/* Serves the web console: the files under page/, which the build compiles in. They hold no data, so they need no token;
 * the page gets all that it shows from the API. */
#pragma once

#include "apps/http/server.h"

void console_serve(http_server *server);
