/* Keeps a reader of standard output or error from holding up the loop, as a pager or Ctrl-S would. While the spool
 * runs, what is printed to either waits in a queue. For programs that print from one thread. */
#pragma once

#include "apps/program/loop.h"

#include <stdbool.h>

void spool_start(struct event_base *loop);
/* Runs the loop until the readers have all, or a signal comes. In a hurry it gives them half a second. */
void spool_stop(bool in_a_hurry);
/* For a child between fork and exec, which has no loop. */
void spool_bypass(void);

/* Whether much is waiting, so that what can be printed later should be. */
bool spool_is_behind(void);
/* A row that stays below all other output on a terminal; "" for none. It may move the cursor, but not off its row. */
void spool_set_footer(const char *row);
