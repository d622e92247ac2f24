#include "apps/program/config.h"
#include "tests/unit/support/test.h"

#include <stdio.h>
#include <string.h>
#include <unistd.h>

typedef enum leave { STANDARD, TRACK } leave;

typedef struct values {
    unsigned port;
    const char *name;
    scope_duration interval;
    leave leave;
    const char *label;
} values;

static const char *const leave_names[] = {"standard", "track", NULL};
static const setting router_keys[] = {
    {"port", SETTING_UNSIGNED(values, port, 1, 65535)},
    {"name", SETTING_TEXT(values, name)},
    {0},
};
static const setting module_keys[] = {{"query-interval", SETTING_DURATION(values, interval, 0, SCOPE_HOUR)}, {0}};
static const setting interface_keys[] = {{"leave", SETTING_CHOICE(values, leave, leave_names)}, {0}};

static void *open_interface(void *context, const char *label, setting_problem *expected)
{
    ((values *)context)->label = label;
    return strcmp(label, "lo") != 0 || setting_expect(expected, "another interface") ? context : NULL;
}

static config_file *parse(const char *text, values *read)
{
    const config_section sections[] = {
        {"router", router_keys, read},
        {"router", module_keys, read},
        {"interface", interface_keys, read, open_interface},
    };
    return config_parse("r.ini", text, sections, SCOPE_COUNT_OF(sections));
}

TEST(case_spacing_quotes_and_comments_do_not_matter)
{
    static const char *const files[] = {
        "[router]\nport = 7\nname = a#b\nquery-interval = 90s\n[interface eth0]\nleave = track\n",
        "# no heading\nport=7\n   name = \"a#b\"\n\tQuery_Interval\t=\t1.5m ; note\n[ Interface  eth0 ] # "
        "x\nLEAVE=Track",
    };
    for (size_t i = 0; i < SCOPE_COUNT_OF(files); i++) {
        values read = {0};
        config_file *file = parse(files[i], &read);
        assert_non_null(file);
        assert_int_equal(read.port, 7);
        assert_string_equal(read.name, "a#b");
        assert_int_equal(read.interval, 90 * SCOPE_SECOND);
        assert_string_equal(read.label, "eth0");
        assert_int_equal(read.leave, TRACK);
        config_free(file);
    }
}

static void expect_error(const char *text, const char *error)
{
    FILE *log = tmpfile();
    int saved = dup(STDERR_FILENO);
    dup2(fileno(log), STDERR_FILENO);
    config_file *file = parse(text, &(values){0});
    dup2(saved, STDERR_FILENO);
    close(saved);

    char logged[512] = "";
    rewind(log);
    assert_true(fread(logged, 1, sizeof logged - 1, log) > 0);
    fclose(log);
    assert_null(file);
    assert_string_equal(logged + strlen("config_test: "), error);
}

TEST(an_error_is_one_line_with_its_place_and_the_remedy)
{
    expect_error("\nprot = 7\nworse", "r.ini:2: unknown key 'prot'; did you mean 'port'?\n");
    expect_error("leave = track", "r.ini:1: unknown key 'leave' in [router]; did you mean 'leave' in [interface]?\n");
    expect_error("[ruoter]", "r.ini:1: unknown section [ruoter]; did you mean [router]?\n");
    expect_error("[interface]", "r.ini:1: write this heading as [interface NAME]\n");
    expect_error("[router", "r.ini:1: a heading must end with ']'\n");
    expect_error("port 7", "r.ini:1: expected KEY = VALUE or a [section], not 'port 7'\n");
    expect_error("port = 0", "r.ini:1: port cannot be '0'; give a whole number from 1 to 65535\n");
    expect_error("[interface a]\nleave = \033", "r.ini:2: leave cannot be '\\x1b'; give standard or track\n");
    expect_error("[interface lo]\nleave = track", "r.ini:2: cannot use [interface lo]; give another interface\n");
}

TEST(a_long_line_is_read_whole_or_refused)
{
    char text[5000] = "name = ";
    memset(text + strlen(text), 'x', 4086);
    values read = {0};
    config_file *file = parse(text, &read);
    assert_int_equal(strlen(read.name), 4086);
    config_free(file);
    text[strlen(text)] = 'x';
    expect_error(text, "r.ini:1: the line is longer than 4093 bytes; give a list's items on several lines\n");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(case_spacing_quotes_and_comments_do_not_matter),
        cmocka_unit_test(an_error_is_one_line_with_its_place_and_the_remedy),
        cmocka_unit_test(a_long_line_is_read_whole_or_refused),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
