#include "apps/program/options.h"

#include "apps/print/log.h"
#include "libscope/base/text.h"

#include <assert.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { MOST_GROUPS = 16, MOST_FLAGS = 256, HELP_COLUMN = 28 };

typedef struct standard_flags {
    bool json, help, version;
} standard_flags;

static const setting standard_table[] = {
    {"json", SETTING_BOOLEAN(standard_flags, json), NULL, "print JSON, for programs"},
    {"help", SETTING_BOOLEAN(standard_flags, help), NULL, "show this help", 'h'},
    {"version", SETTING_BOOLEAN(standard_flags, version), NULL, "show the version"},
    {0},
};

typedef struct given_flag {
    const setting *row;
    const char *value;
} given_flag;

typedef struct parser {
    const options_usage *usage;
    setting_group groups[MOST_GROUPS + 1];
    size_t group_count;
    char **next;
    given_flag given[MOST_FLAGS];
    size_t given_count;
} parser;

static void print_help_row(const char *term, const char *help)
{
    bool fits = strlen(term) < HELP_COLUMN - 3;
    printf("  %-*s%s%*s%s\n", fits ? HELP_COLUMN - 2 : 0, term, fits ? "" : "\n", fits ? 0 : HELP_COLUMN, "", help);
}

static void print_help_start(const options_usage *usage, const char *heading)
{
    const char *operands = usage->operands ? usage->operands : "";
    printf("Usage: %s [FLAG...]%s%s\n\n%s\n\n%s:\n", usage->name, *operands ? " " : "", operands, usage->summary,
           heading);
}

static void print_example(const options_usage *usage)
{
    printf("\nExample:\n");
    for (const char *line = usage->example; line && *line;) {
        size_t length = strcspn(line, "\n");
        printf("  %.*s\n", (int)length, line);
        line += length + (line[length] == '\n');
    }
}

static void print_help(const parser *self)
{
    print_help_start(self->usage, "Flags");
    for (size_t i = 0; i < self->group_count; i++) {
        for (const setting *row = self->groups[i].table; row && row->name; row++) {
            char letter[] = {'-', row->letter, ',', '\0'};
            char term[128];
            snprintf(term, sizeof term, "%3s --%s%s%s", row->letter ? letter : "", row->name,
                     row->value_name ? " " : "", row->value_name ? row->value_name : "");
            if (row->help)
                print_help_row(term, row->help);
        }
    }
    print_example(self->usage);
}

static exit_status print_version(const options_usage *usage)
{
    printf("%.*s %s\n", (int)strcspn(usage->name, " "), usage->name, SCOPECAST_VERSION);
    return EXIT_DONE;
}

static const setting *find_long(const parser *self, const char *flag, const setting_group **group)
{
    char name[64];
    snprintf(name, sizeof name, "%.*s", (int)strcspn(flag, "="), flag);
    const setting *row = setting_nearest(self->groups, self->group_count, name, group);
    if (strcmp(row->name, name) == 0)
        return row;
    if (scope_text_distance(name, row->name) <= 2)
        log_exit(EXIT_USAGE, "unknown flag --%s; did you mean --%s?", name, row->name);
    log_exit(EXIT_USAGE, "unknown flag --%s; see '%s --help'", name, self->usage->name);
}

static const setting *find_short(const parser *self, const char *flag, const setting_group **group)
{
    for (*group = self->groups; *group < self->groups + self->group_count; ++*group) {
        for (const setting *row = (*group)->table; row && row->name; row++) {
            if (row->letter == flag[0] && (row->value_name || !flag[1]))
                return row;
        }
    }
    log_exit(EXIT_USAGE, "unknown flag -%s; see '%s --help'", flag, self->usage->name);
}

/* The last value wins, since scripts override their own defaults that way. */
static void warn_of_second_value(parser *self, const setting *row, const char *value)
{
    const given_flag *first = self->given;
    while (first < self->given + self->given_count && first->row != row)
        first++;
    if (first == self->given + self->given_count) {
        assert(self->given_count < MOST_FLAGS);
        self->given[self->given_count++] = (given_flag){row, value};
    } else if (setting_overrides(row, first->value, value)) {
        log_warning("--%s is given twice and takes one value, so '%.100s' replaces '%.100s'", row->name, value,
                    first->value);
    }
}

/* Takes --name, --name=VALUE, --name VALUE, -n, -nVALUE and -n VALUE. */
static void take_flag(parser *self, const char *flag)
{
    bool is_long = flag[1] == '-';
    const setting_group *group;
    const setting *row = is_long ? find_long(self, flag + 2, &group) : find_short(self, flag + 1, &group);
    int flag_length = is_long ? (int)strcspn(flag, "=") : 2;
    const char *value = flag + flag_length;
    if (*value)
        value += *value == '=';
    else if (!row->value_name)
        value = "yes";
    else if (*self->next)
        value = *self->next++;
    else
        log_exit(EXIT_USAGE, "%s needs a value: %s %s", flag, flag, row->value_name);

    setting_problem expected;
    if (!setting_apply(row, group->values, value, &expected))
        log_exit(EXIT_USAGE, "%.*s cannot be '%.100s'; give %s", flag_length, flag, value, expected.text);
    warn_of_second_value(self, row, value);
}

static void check_operands(const options_usage *usage, const options_result *result)
{
    int words = 0;
    for (const char *rest = usage->operands; rest && *rest; rest = strchr(rest + 1, ' '))
        words++;
    int most = usage->most_operands ? usage->most_operands : words;
    if (result->operand_count < (usage->most_operands ? usage->least_operands : words))
        log_exit(EXIT_USAGE, "something is missing; use '%s %s', or see --help", usage->name, usage->operands);
    if (result->operand_count > most)
        log_exit(EXIT_USAGE, "unexpected '%.100s'; see '%s --help'", result->operands[most], usage->name);
}

options_result options_parse_groups(const options_usage *usage, const setting_group *groups, size_t group_count,
                                    int argc, char **argv)
{
    assert(group_count <= MOST_GROUPS && argc > 0 && !argv[argc]);
    standard_flags standard = {0};
    parser self = {.usage = usage, .group_count = group_count + 1, .next = argv + 1};
    memcpy(self.groups, groups, group_count * sizeof *groups);
    self.groups[group_count] = (setting_group){standard_table, &standard};

    options_result result = {.operands = argv + 1};
    bool flags_ended = false;
    while (*self.next && !(flags_ended && usage->takes_command)) {
        char *word = *self.next++;
        if (flags_ended || word[0] != '-' || !word[1])
            result.operands[result.operand_count++] = word;
        else if (strcmp(word, "--") == 0)
            flags_ended = true;
        else
            take_flag(&self, word);
    }
    result.command = *self.next ? self.next : NULL;
    result.operands[result.operand_count] = NULL;
    result.json = standard.json;

    if (standard.help) {
        print_help(&self);
        exit(EXIT_DONE);
    }
    if (standard.version)
        exit((int)print_version(usage));
    check_operands(usage, &result);
    return result;
}

options_result options_parse(const options_usage *usage, const setting *table, void *values, int argc, char **argv)
{
    return options_parse_groups(usage, &(setting_group){table, values}, 1, argc, argv);
}

static exit_status print_commands(const options_usage *usage, const options_command *commands)
{
    print_help_start(usage, "Commands");
    for (const options_command *command = commands; command->name; command++)
        print_help_row(command->name, command->summary);
    print_example(usage);
    printf("\n'%s COMMAND --help' shows a command's flags.\n", usage->name);
    return EXIT_DONE;
}

static const options_command *nearest_command(const options_command *commands, const char *word)
{
    const options_command *nearest = commands;
    for (const options_command *command = commands; command->name; command++) {
        if (scope_text_distance(word, command->name) < scope_text_distance(word, nearest->name))
            nearest = command;
    }
    return nearest;
}

exit_status options_dispatch(const options_usage *usage, const options_command *commands, int argc, char **argv)
{
    bool help = false;
    for (int i = 1; i < argc && strcmp(argv[i], "--") != 0; i++) {
        char *word = argv[i];
        const options_command *command = nearest_command(commands, word);
        if (strcmp(word, command->name) == 0) {
            memmove(argv + 2, argv + 1, (size_t)(i - 1) * sizeof *argv);
            argv[1] = word;
            return command->run(argc - 1, argv + 1);
        }
        if (strcmp(word, "--version") == 0)
            return print_version(usage);
        help |= strcmp(word, "--help") == 0 || strcmp(word, "-h") == 0 || strcmp(word, "help") == 0;
        /* Which flags take values is the command's to know, so a word after a flag may be one. */
        bool may_be_value = i > 1 && argv[i - 1][0] == '-' && strcmp(argv[i - 1], "--json") != 0;
        if (help || word[0] == '-' || may_be_value)
            continue;
        if (scope_text_distance(word, command->name) <= 2)
            return log_failure(EXIT_USAGE, "unknown command '%.100s'; did you mean '%s'?", word, command->name);
        return log_failure(EXIT_USAGE, "unknown command '%.100s'; see '%s --help'", word, usage->name);
    }
    if (help)
        return print_commands(usage, commands);
    return log_failure(EXIT_USAGE, "a command is missing; '%s --help' lists them", usage->name);
}
