/* Lines on standard error. Each is made safe for a terminal, so it may quote a file or a peer. */
#pragma once

#include "apps/print/exit_status.h"
#include "libscope/base/macros.h"
#include "libscope/base/rate.h"

typedef struct log_line {
    char text[1024];
} log_line;

/* Until it is called with NULL, this thread prints nothing, and its first line fills `kept` if that is empty. */
void log_divert(log_line *kept);

/* Shown only when SCOPECAST_DEBUG is set. */
SCOPE_PRINTF(1, 2) void log_debug(const char *format, ...);
SCOPE_PRINTF(1, 2) void log_info(const char *format, ...);
SCOPE_PRINTF(1, 2) void log_warning(const char *format, ...);
/* For what a peer can cause at will: ten lines, then one in ten seconds. */
SCOPE_PRINTF(2, 3) void log_limited(scope_rate *rate, const char *format, ...);

/* An error names its cause and what to do next, in one line. */
SCOPE_PRINTF(1, 2) void log_error(const char *format, ...);
/* Logs an error and returns the status: return log_failure(EXIT_USAGE, ...). */
SCOPE_PRINTF(2, 3) exit_status log_failure(exit_status status, const char *format, ...);
/* Logs an error and ends the program. */
SCOPE_PRINTF(2, 3) _Noreturn void log_exit(exit_status status, const char *format, ...);
