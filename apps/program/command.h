/* The command that last started a daemon, kept in the state folder as NAME.command, so that it can be started again in
 * the same way after it has died. The file holds the folder that it ran in and its arguments, each ended by a NUL. */
#pragma once

#include <stdbool.h>

enum { COMMAND_MOST_BYTES = 16384, COMMAND_MOST_WORDS = 64 };

typedef struct kept_command {
    bool stopped;                        /* on purpose, by whoever ran it */
    const char *folder;                  /* NULL if no command is kept */
    char *words[COMMAND_MOST_WORDS + 1]; /* the first is left for the program; ends with NULL */
    char bytes[COMMAND_MOST_BYTES];
} kept_command;

/* `argv` NULL notes that it was stopped on purpose. Warns of a failure. */
void command_keep(const char *daemon, char *const *argv);
void command_recall(const char *daemon, kept_command *command);
