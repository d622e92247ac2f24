#include "apps/api/stream_json.h"

#include "libscope/host/dvb_text.h"

#include <stdio.h>
#include <string.h>

static json_t *text_json(const scope_dvb_text *text)
{
    scope_dvb_line line = scope_dvb_text_decode(text);
    return *line.text ? json_string(line.text) : json_null();
}

json_t *stream_json(const scope_stream_health *health)
{
    json_t *stream =
        json_pack("{ss sI}", "format", scope_stream_format_name(health), "bitrate", (json_int_t)health->bitrate);
    if (!health->is_ts)
        return stream;
    const scope_ts_findings *ts = &health->ts;
    json_t *errors = json_object();
    json_t *failing = json_array();
    for (unsigned i = 0; i < SCOPE_TS_CHECK_COUNT; i++) {
        json_object_set_new(errors, scope_ts_check_name(i), json_integer((json_int_t)ts->errors[i]));
        if (health->failing & 1U << i)
            json_array_append_new(failing, json_string(scope_ts_check_name(i)));
    }
    json_object_update_new(stream, json_pack("{so? so? si so so}", "programme", text_json(&ts->name), "provider",
                                             text_json(&ts->provider), "programmes", (int)ts->programmes, "errors",
                                             errors, "failing", failing));
    return stream;
}

static bool is_failing(const json_t *stream, const char *check)
{
    const json_t *failing = json_object_get(stream, "failing");
    for (size_t i = 0; i < json_array_size(failing); i++) {
        const char *name = json_string_value(json_array_get(failing, i));
        if (name && strcmp(name, check) == 0)
            return true;
    }
    return false;
}

stream_words stream_json_faults(const json_t *stream, bool ever)
{
    stream_words words = {""};
    for (unsigned i = 0; i < SCOPE_TS_CHECK_COUNT; i++) {
        const char *check = scope_ts_check_name(i);
        json_int_t count = json_integer_value(json_object_get(json_object_get(stream, "errors"), check));
        size_t used = strlen(words.text);
        if (ever ? count > 0 : is_failing(stream, check))
            snprintf(words.text + used, sizeof words.text - used, "%s%s %lld", used ? ", " : "", check, count);
    }
    return words;
}
