/* Independent runs, shared out among the machine's cores. Each writes only its own result, so the output does not
 * depend on how many cores there are. */
#pragma once

#include <stddef.h>

/* Calls `run` once for each number below `count`, and shows progress meanwhile. */
void sim_parallel(size_t count, void (*run)(void *context, size_t number), void *context);
/* From within such a run: it is this far along, from 0 to 1. */
void sim_parallel_progress(double share);
