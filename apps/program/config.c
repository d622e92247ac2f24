#include "apps/program/config.h"

#include "apps/print/log.h"
#include "apps/program/file.h"
#include "libscope/base/memory.h"
#include "libscope/base/text.h"

#include <ini.h>
#include <stdio.h>
#include <string.h>
#include <strings.h>

enum { MOST_BYTES = 16 << 20, MOST_LINE_BYTES = 4096 };

struct config_file {
    char **texts;
    size_t text_count;
    size_t text_capacity;
};

typedef struct assignment {
    const setting *row;
    const char *label; /* empty for none */
    unsigned line;
    const char *value;
} assignment;

typedef struct reading {
    const char *name;
    char *rest;
    unsigned line;
    bool failed;
    const config_section *sections;
    size_t section_count;
    const char *section; /* the current heading's name and label */
    const char *label;
    config_file *file;
    assignment *assignments;
    size_t assignment_count;
    size_t assignment_capacity;
} reading;

SCOPE_PRINTF(2, 3) static bool fail(reading *self, const char *format, ...)
{
    char problem[512];
    SCOPE_TEXT_FORMAT(problem, sizeof problem, format);
    log_error("%s:%u: %s", self->name, self->line, problem);
    self->failed = true;
    return false;
}

/* Keeps a copy for as long as the file lives, without the quotes that people put around values. */
static char *keep(config_file *file, const char *text)
{
    size_t length = strlen(text);
    bool quoted = length >= 2 && strchr("\"'", text[0]) && text[length - 1] == text[0];
    char *copy = scope_duplicate_text(text + quoted);
    copy[quoted ? length - 2 : length] = '\0';
    SCOPE_RESERVE(file->texts, file->text_capacity, file->text_count + 1);
    return file->texts[file->text_count++] = copy;
}

static bool enter_section(reading *self, char *heading)
{
    size_t length = strlen(heading);
    if (heading[length - 1] != ']')
        return fail(self, "a heading must end with ']'");
    heading[length - 1] = '\0';
    char *label = scope_text_trim(heading + 1);
    const char *name = strsep(&label, " \t");

    const config_section *nearest = self->sections;
    for (size_t i = 1; i < self->section_count; i++) {
        if (scope_text_distance(name, self->sections[i].name) < scope_text_distance(name, nearest->name))
            nearest = &self->sections[i];
    }
    if (strcasecmp(name, nearest->name) != 0)
        return fail(self, "unknown section [%.64s]; did you mean [%s]?", name, nearest->name);
    if (!label != !nearest->open)
        return fail(self, "write this heading as [%s%s]", nearest->name, nearest->open ? " NAME" : "");
    self->section = nearest->name;
    self->label = label ? keep(self->file, scope_text_trim(label)) : NULL;
    return true;
}

static void cut_comment(char *line)
{
    bool quoted = false;
    for (char *at = line; *at; at++) {
        quoted ^= *at == '"';
        if (!quoted && (*at == '#' || *at == ';') && (at == line || at[-1] == ' ' || at[-1] == '\t')) {
            *at = '\0';
            return;
        }
    }
}

/* Feeds inih one line. Headings are taken here, since inih cuts long ones short and never reports an empty section. */
static char *next_line(char *buffer, int size, void *context)
{
    reading *self = context;
    char *line = self->failed ? NULL : scope_text_next_line(&self->rest);
    if (!line)
        return NULL;
    self->line++;
    cut_comment(line);
    line = scope_text_trim(line);
    if (strlen(line) + 3 > (size_t)size)
        fail(self, "the line is longer than %d bytes; give a list's items on several lines", size - 3);
    else if (*line == '[')
        enter_section(self, line);
    else if (*line && !strchr(line, '='))
        fail(self, "expected KEY = VALUE or a [section], not '%.64s'", line);
    snprintf(buffer, (size_t)size, "%s\n", *line == '[' ? "" : line);
    return self->failed ? NULL : buffer;
}

/* The row nearest to `key`; of rows as near, one in the current section. */
static const setting *nearest_key(const reading *self, const char *key, const config_section **section)
{
    const setting *nearest = NULL;
    size_t least = SIZE_MAX;
    for (size_t i = 0; i < self->section_count; i++) {
        const setting_group *unused;
        const setting *row = setting_nearest(&(setting_group){self->sections[i].table}, 1, key, &unused);
        if (!row)
            continue;
        size_t rank = 2 * scope_text_distance(key, row->name) + (strcmp(self->sections[i].name, self->section) != 0);
        if (rank < least) {
            least = rank;
            nearest = row;
            *section = &self->sections[i];
        }
    }
    return nearest;
}

static int take_value(void *context, const char *heading, const char *written_key, const char *value)
{
    (void)heading;
    reading *self = context;
    char key[80];
    snprintf(key, sizeof key, "%s", written_key);
    for (char *underscore; (underscore = strchr(key, '_'));)
        *underscore = '-';

    const config_section *section = NULL;
    const setting *row = nearest_key(self, key, &section);
    if (!row)
        return fail(self, "unknown key '%s'; remove it", key);
    if (strcmp(section->name, self->section) != 0)
        return fail(self, "unknown key '%s' in [%s]; did you mean '%s' in [%s]?", key, self->section, row->name,
                    section->name);
    if (strcasecmp(key, row->name) != 0)
        return fail(self, "unknown key '%s'; did you mean '%s'?", key, row->name);

    setting_problem expected;
    void *values = section->open ? section->open(section->values, self->label, &expected) : section->values;
    if (!values)
        return fail(self, "cannot use [%s %.64s]; give %s", self->section, self->label, expected.text);
    const char *kept = keep(self->file, value);
    if (!setting_apply(row, values, kept, &expected))
        return fail(self, "%s cannot be '%.100s'; give %s", row->name, value, expected.text);
    *SCOPE_APPEND(self->assignments, self->assignment_count, self->assignment_capacity) =
        (assignment){row, self->label ? self->label : "", self->line, kept};
    return true;
}

static int compare_assignments(const void *first, const void *second)
{
    const assignment *a = first;
    const assignment *b = second;
    if (a->row != b->row)
        return (uintptr_t)a->row < (uintptr_t)b->row ? -1 : 1;
    int order = strcmp(a->label, b->label);
    return order ? order : (a->line > b->line) - (a->line < b->line);
}

/* Not an error: a daemon must still start on the file that it ran on before an upgrade. */
static void warn_of_repeats(const reading *self)
{
    if (self->assignment_count > 0)
        qsort(self->assignments, self->assignment_count, sizeof(assignment), compare_assignments);
    for (size_t i = 1; i < self->assignment_count; i++) {
        const assignment *earlier = &self->assignments[i - 1];
        const assignment *later = earlier + 1;
        if (earlier->row == later->row && strcmp(earlier->label, later->label) == 0 &&
            setting_overrides(later->row, earlier->value, later->value))
            log_warning("%s:%u: %s has no effect, since line %u sets it again; remove one", self->name, earlier->line,
                        later->row->name, later->line);
    }
}

config_file *config_parse(const char *name, const char *text, const config_section *sections, size_t section_count)
{
    char *copy = scope_duplicate_text(text);
    reading self = {.name = name,
                    .rest = copy,
                    .sections = sections,
                    .section_count = section_count,
                    .section = sections[0].name,
                    .file = SCOPE_NEW(config_file)};
    /* Debian's inih takes its options at run time. */
    ini_use_stack = true;
    ini_max_line = MOST_LINE_BYTES;
    ini_allow_inline_comments = false;
    int bad_line = ini_parse_stream(next_line, &self, take_value, &self);
    if (bad_line != 0 && !self.failed) {
        self.line = (unsigned)bad_line;
        fail(&self, "expected KEY = VALUE or a [section]");
    }
    if (!self.failed)
        warn_of_repeats(&self);
    free(self.assignments);
    free(copy);
    if (!self.failed)
        return self.file;
    config_free(self.file);
    return NULL;
}

config_file *config_read(const char *path, const config_section *sections, size_t section_count)
{
    char *text = file_read_text(path, MOST_BYTES);
    config_file *file = text ? config_parse(path, text, sections, section_count) : NULL;
    free(text);
    return file;
}

void config_free(config_file *file)
{
    if (!file)
        return;
    for (size_t i = 0; i < file->text_count; i++)
        free(file->texts[i]);
    free(file->texts);
    free(file);
}
