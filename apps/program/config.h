/* INI files, read against tables of settings. Keys and section names may be in any letter case, "_" may stand for "-",
 * and a comment starts with "#" or ";" at the start of a line or after a space. Where a key that holds one value is
 * given two, the later holds, with a warning.
 *
 * Reading stops at the first error, which is logged with its file and line. So read into fresh structs, and put them in
 * force only afterwards. */
#pragma once

#include "apps/program/setting.h"

/* Several rows may share a name, when each of several modules has keys in one section. */
typedef struct config_section {
    const char *name; /* "router"; keys above the first heading belong to the first row's section */
    const setting *table;
    void *values;
    /* For headings with a label, such as [interface eth0]: returns the values for that label, or NULL after saying what
     * was expected. It is handed `values`, and is called for every key, so it must find what it made before. */
    void *(*open)(void *values, const char *label, setting_problem *expected);
} config_section;

/* Owns the text that SETTING_TEXT values and labels point at. */
typedef struct config_file config_file;

/* NULL after an error. */
config_file *config_read(const char *path, const config_section *sections, size_t section_count);
/* The same, from clean text. */
config_file *config_parse(const char *name, const char *text, const config_section *sections, size_t section_count);
void config_free(config_file *file);
