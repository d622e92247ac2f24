/* A second thread for work that waits on the disk, so that the packet path never does.
 * Jobs run one at a time, in the order given. A job's database connection must be one that the loop does not use. */
#pragma once

#include "apps/program/loop.h"

typedef struct worker worker;
typedef void worker_function(void *job);

worker *worker_new(struct event_base *loop);
/* Finishes every job first, `done` included. */
void worker_free(worker *self);

/* `work` runs on the thread. Then `done`, unless it is NULL, runs on the loop. */
void worker_submit(worker *self, worker_function *work, worker_function *done, void *job);
/* Jobs whose `done` has yet to run, so that the caller can bound them. */
size_t worker_backlog(const worker *self);
