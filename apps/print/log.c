#include "apps/print/log.h"

#include "libscope/base/text.h"
#include "libscope/host/clock.h"

#include <errno.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

static _Thread_local log_line *diversion;

void log_divert(log_line *kept)
{
    diversion = kept;
}

SCOPE_PRINTF(2, 0) static void write_line(const char *level, const char *format, va_list arguments)
{
    int saved_errno = errno;
    log_line line;
    vsnprintf(line.text, sizeof line.text, format, arguments);
    char *printable = scope_text_printable(line.text);
    if (!diversion)
        fprintf(stderr, "%s: %s%s\n", program_invocation_short_name, level, printable);
    else if (!*diversion->text)
        *diversion = line;
    free(printable);
    errno = saved_errno;
}

#define WRITE_LINE(level, format) \
    do { \
        va_list arguments; \
        va_start(arguments, format); \
        write_line(level, format, arguments); \
        va_end(arguments); \
    } while (0)

void log_debug(const char *format, ...)
{
    if (getenv("SCOPECAST_DEBUG"))
        WRITE_LINE("debug: ", format);
}

void log_info(const char *format, ...)
{
    WRITE_LINE("", format);
}

void log_warning(const char *format, ...)
{
    WRITE_LINE("warning: ", format);
}

void log_limited(scope_rate *rate, const char *format, ...)
{
    if (scope_rate_allow(rate, 10 * SCOPE_SECOND, 10, scope_clock_now()))
        WRITE_LINE("warning: ", format);
}

void log_error(const char *format, ...)
{
    WRITE_LINE("", format);
}

exit_status log_failure(exit_status status, const char *format, ...)
{
    WRITE_LINE("", format);
    return status;
}

void log_exit(exit_status status, const char *format, ...)
{
    WRITE_LINE("", format);
    exit((int)status);
}
