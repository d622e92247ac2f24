/* The API's answer about one host, or about the hosts of one router, over all channels. */
#pragma once

#include "apps/http/request.h"
#include "apps/source/server.h"

void source_viewers_answer(const source_server *server, http_request *request);
