#include "apps/program/command.h"

#include "apps/print/log.h"
#include "apps/program/home.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

static int open_file(const char *daemon, int flags)
{
    char path[PATH_MAX];
    snprintf(path, sizeof path, "%s/%s.command", home_folder(), daemon);
    return open(path, flags | O_NOFOLLOW | O_CLOEXEC, S_IRUSR | S_IWUSR);
}

void command_keep(const char *daemon, char *const *argv)
{
    char bytes[COMMAND_MOST_BYTES];
    scope_writer out = scope_writer_over(bytes, sizeof bytes);
    char folder[PATH_MAX];
    for (size_t i = 0; argv && argv[i]; i++) {
        const char *word = i > 0 ? argv[i] : getcwd(folder, sizeof folder) ? folder : "/";
        scope_write_bytes(&out, word, strlen(word) + 1);
        out.failed |= i >= COMMAND_MOST_WORDS;
    }
    errno = E2BIG;
    int file = out.failed ? -1 : open_file(daemon, O_WRONLY | O_CREAT | O_TRUNC);
    if (file < 0 || write(file, bytes, out.size) != (ssize_t)out.size)
        log_warning("cannot note the command in %s: %s; if the %s dies, start it again yourself", home_folder(),
                    strerror(errno), daemon);
    if (file >= 0)
        close(file);
}

void command_recall(const char *daemon, kept_command *command)
{
    *command = (kept_command){0};
    int file = open_file(daemon, O_RDONLY);
    if (file < 0)
        return;
    ssize_t size = read(file, command->bytes, sizeof command->bytes - 1);
    close(file);
    command->stopped = size == 0;
    size_t count = 0;
    for (ssize_t at = 0; at < size && count < COMMAND_MOST_WORDS; at += (ssize_t)strlen(command->bytes + at) + 1)
        command->words[count++] = command->bytes + at;
    command->folder = command->words[0];
}
