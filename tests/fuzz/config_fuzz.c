/* A config file as it comes off the disk: any encoding, then the INI reader with every kind of value. */
#include "apps/program/config.h"
#include "libscope/base/text.h"
#include "tests/fuzz/fuzz.h"

#include <assert.h>
#include <stdlib.h>
#include <string.h>

typedef struct values {
    bool on;
    const char *name;
    unsigned count, mode;
    uint64_t rate;
    double loss;
    scope_duration wait;
    scope_address peer;
} values;

static const char *const modes[] = {"one", "two", NULL};
static const setting keys[] = {
    {"on", SETTING_BOOLEAN(values, on)},
    {"name", SETTING_TEXT(values, name)},
    {"count", SETTING_UNSIGNED(values, count, 0, 9)},
    {"mode", SETTING_CHOICE(values, mode, modes)},
    {"rate", SETTING_SCALED(values, rate, 0, 1e12)},
    {"loss", SETTING_REAL(values, loss, 0, 100)},
    {"wait", SETTING_DURATION(values, wait, 0, SCOPE_DAY)},
    {"peer", SETTING_ADDRESS(values, peer)},
    {0},
};

static void *open_link(void *context, const char *label, setting_problem *expected)
{
    return scope_prefix_parse(label, &(scope_prefix){0}) || setting_expect(expected, "a prefix") ? context : NULL;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    char *text = scope_text_decode((scope_bytes){data, size});
    if (!text)
        return 0;
    assert(scope_text_is_utf8(text, strlen(text)) && !strchr(text, '\r'));
    values read = {0};
    const config_section sections[] = {{"main", keys, &read}, {"link", keys, &read, open_link}};
    config_free(config_parse("fuzz", text, sections, SCOPE_COUNT_OF(sections)));
    assert(read.count <= 9 && read.mode < 2 && read.wait >= 0 && read.wait <= SCOPE_DAY);
    free(text);
    return 0;
}
