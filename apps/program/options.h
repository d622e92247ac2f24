/* The command line. Flags may stand before or after the operands, and "--" ends them. Every program and command gets
 * --help, --version and --json without asking. A flag that holds one value cannot be given two. */
#pragma once

#include "apps/print/exit_status.h"
#include "apps/program/setting.h"

#include <limits.h>

enum { OPTIONS_ANY_NUMBER = INT_MAX };

typedef struct options_usage {
    const char *name;     /* "scopecast join" */
    const char *operands; /* "CHANNEL [-- COMMAND...]" */
    const char *summary;
    const char *example; /* one or more lines */
    /* Without these two, each word of `operands` must be given once. */
    int least_operands;
    int most_operands;
    bool takes_command; /* what follows "--" is a command, and not more operands */
} options_usage;

/* Points into argv, whose order changes. */
typedef struct options_result {
    char **operands;
    int operand_count;
    char **command; /* NULL-terminated; NULL if there is none */
    bool json;
} options_result;

/* argv[0] is skipped. Exits after --help, --version or a usage error. */
options_result options_parse(const options_usage *usage, const setting *table, void *values, int argc, char **argv);
options_result options_parse_groups(const options_usage *usage, const setting_group *groups, size_t group_count,
                                    int argc, char **argv);

/* A table of commands ends with an empty row. */
typedef struct options_command {
    const char *name;
    exit_status (*run)(int argc, char **argv);
    const char *summary;
} options_command;

/* Runs the command that the first operand names, with the flags on both sides of it. */
exit_status options_dispatch(const options_usage *usage, const options_command *commands, int argc, char **argv);
