/* The rows of the tools that print a table, which may have no hop numbers or no times. */
#pragma once

#include "libscope/trace/pasted/line.h"

typedef struct scope_pasted_row {
    int number;            /* -1 if it has none */
    scope_address address; /* none if it is silent, or has only a name */
    bool answered;
} scope_pasted_row;

/* Each is false if the line is no such row. */
bool scope_pasted_row_of_mikrotik(const scope_pasted_line *line, scope_pasted_row *row);
bool scope_pasted_row_of_winmtr(const scope_pasted_line *line, scope_pasted_row *row);

/* Whether mtr cuts the hosts under this heading short, as it does without -w. */
bool scope_pasted_heading_is_narrow(const scope_pasted_line *line);
/* Whether the host in this row of a narrow report fills its column, so that its end may be missing. */
bool scope_pasted_row_is_cut(const scope_pasted_line *line);

typedef struct scope_pasted_field {
    char key[8];
    char value[256];
} scope_pasted_field;

/* Takes the next "key": "value" of mtr's JSON, or KEY="value" of its XML, off the text. False when none is left. */
bool scope_pasted_field_next(const char **text, scope_pasted_field *field);
