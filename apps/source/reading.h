/* The server's own reading of the channels whose port it is told, which shows their rate and whether they are silent
 * or faulty with no router's help. It joins each as any viewer would.
 * It fills the server's `describe_stream`, and adds its own metrics. */
#pragma once

#include "apps/source/server.h"

typedef struct source_readings source_readings;

source_readings *source_readings_new(source_server *server);
void source_readings_free(source_readings *readings);
/* Starts and stops reading, to match the settings and the open channels. */
void source_readings_review(source_readings *readings);
