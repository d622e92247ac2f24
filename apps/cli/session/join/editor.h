/* The line that is being typed on a terminal, kept on a row of its own below what comes in. It draws through the
 * spool and never waits, which the readline libraries do under Ctrl-S. */
#pragma once

#include "apps/program/loop.h"
#include "libscope/base/macros.h"

#include <stdbool.h>

typedef struct member_editor member_editor;

/* NULL unless standard input and output are a terminal that can move its cursor. */
member_editor *member_editor_new(struct event_base *loop);
/* Gives the terminal back as it was. Takes NULL. */
void member_editor_free(member_editor *editor);

/* Takes the terminal and draws the line. False while this process is in the background. */
bool member_editor_draw(member_editor *editor);
/* One byte of input. Returns the line that it finishes, valid until the next call, or NULL. */
const char *member_editor_take(member_editor *editor, char byte);
