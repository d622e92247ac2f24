#include "apps/program/spool.h"

#include "apps/print/log.h"
#include "apps/program/writer.h"
#include "libscope/base/memory.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

enum { MUCH = 256 << 10 };

#define HURRY (500 * SCOPE_MILLISECOND)
#define DRAIN_POLL (2 * SCOPE_MILLISECOND)
#define ERASE_ROW "\r\033[K"

typedef struct outlet {
    FILE *original;
    loop_writer *writer; /* NULL for a file, which holds nobody up */
    bool is_broken;
    char buffer[32 << 10]; /* longer than a line, so the footer never parts one */
} outlet;

/* Where both streams go to one place they share the first outlet, and so keep their order. */
static struct {
    struct event_base *loop;
    outlet output, error;
    char *footer;
    scope_time give_up_at;
} spool;

static void put(const outlet *to, const char *text, size_t size)
{
    loop_writer_take(to->writer, (scope_bytes){(const uint8_t *)text, size});
}

static ssize_t write_line(void *context, const char *text, size_t size)
{
    const outlet *to = context;
    if (to->is_broken) {
        errno = EPIPE;
        return 0;
    }
    const char *footer = to == &spool.output ? spool.footer : NULL;
    if (footer)
        put(to, ERASE_ROW, strlen(ERASE_ROW));
    put(to, text, size);
    if (footer)
        put(to, footer, strlen(footer));
    return (ssize_t)size;
}

static void on_broken(void *context, __attribute__((unused)) int error)
{
    ((outlet *)context)->is_broken = true;
}

static FILE *open_stream(outlet *to)
{
    FILE *stream = fopencookie(to, "w", (cookie_io_functions_t){.write = write_line});
    setvbuf(stream, to->buffer, _IOLBF, sizeof to->buffer);
    return stream;
}

static FILE *open_outlet(outlet *to, int descriptor, const struct stat *file, const char *name)
{
    if (!S_ISFIFO(file->st_mode) && !S_ISSOCK(file->st_mode) && !isatty(descriptor))
        return to->original;
    /* Opened anew, so that the shell and the other writers do not find theirs non-blocking. */
    char path[32];
    snprintf(path, sizeof path, "/proc/self/fd/%d", descriptor);
    int own = open(path, O_WRONLY | O_NONBLOCK | O_NOCTTY | O_CLOEXEC);
    to->writer =
        loop_writer_new(spool.loop, own >= 0 ? own : fcntl(descriptor, F_DUPFD_CLOEXEC, 3), name, on_broken, to);
    return open_stream(to);
}

void spool_start(struct event_base *loop)
{
    struct stat output = {0}, error = {0};
    fstat(STDOUT_FILENO, &output);
    fstat(STDERR_FILENO, &error);
    fflush(stdout);
    spool.loop = loop;
    spool.output = (outlet){stdout};
    spool.error = (outlet){stderr};
    stdout = open_outlet(&spool.output, STDOUT_FILENO, &output, "standard output");
    bool is_shared = spool.output.writer && output.st_dev == error.st_dev && output.st_ino == error.st_ino;
    stderr = is_shared ? stdout : open_outlet(&spool.error, STDERR_FILENO, &error, "standard error");
}

void spool_bypass(void)
{
    if (spool.loop) {
        stdout = spool.output.original;
        stderr = spool.error.original;
    }
}

bool spool_is_behind(void)
{
    return loop_writer_backlog(spool.output.writer) > MUCH;
}

void spool_set_footer(const char *row)
{
    if (!spool.output.writer || (!spool.footer && !*row))
        return;
    free(spool.footer);
    spool.footer = *row ? scope_duplicate_text(row) : NULL;
    put(&spool.output, ERASE_ROW, strlen(ERASE_ROW));
    put(&spool.output, row, strlen(row));
}

static void give_up(__attribute__((unused)) void *context)
{
    spool.give_up_at = 0;
}

static void drain(const outlet *to)
{
    while (loop_writer_backlog(to->writer) > 0 && scope_clock_now() < spool.give_up_at) {
        event_base_loopexit(spool.loop, &(struct timeval){0, DRAIN_POLL});
        event_base_dispatch(spool.loop);
    }
}

void spool_stop(bool in_a_hurry)
{
    FILE *output = stdout, *error = stderr;
    loop_interrupt *interrupt = loop_interrupt_new(spool.loop, give_up, NULL);
    spool.give_up_at = in_a_hurry ? scope_clock_now() + HURRY : SCOPE_NEVER;
    spool_set_footer("");
    if (spool.output.writer)
        fclose(output);
    stdout = spool.output.original;
    drain(&spool.output);

    /* A writer says what it has lost, unless the place for saying so is the one that is stuck. */
    log_line unsaid = {0};
    log_divert(error == output ? &unsaid : NULL);
    loop_writer_free(spool.output.writer);
    log_divert(&unsaid);
    if (spool.error.writer)
        fclose(error);
    stderr = spool.error.original;
    spool.give_up_at = scope_clock_now() + HURRY;
    drain(&spool.error);
    loop_writer_free(spool.error.writer);
    log_divert(NULL);
    loop_interrupt_free(interrupt);
    spool.loop = NULL;
}
