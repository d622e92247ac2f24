/* The whole network at a glance: the routes /api/v1/overview and /routers, and their metrics. */
#pragma once

#include "apps/http/metrics.h"
#include "apps/http/request.h"
#include "apps/source/server.h"

void source_overview_answer(source_server *server, http_request *request, uint64_t version);
/* An array, the silent ones first. */
json_t *source_overview_routers(const source_server *server);
void source_overview_add_metrics(source_server *server, http_metrics *metrics);
