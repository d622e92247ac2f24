#include "apps/meeting/message.h"

#include <sodium.h>
#include <string.h>

static bool read_greeting(meeting_message *message)
{
    const char *secret = "";
    size_t size = 0;
    message->name = "";
    if (json_unpack(message->document, "{ss s?s s?s}", "link", &message->link, "name", &message->name, "secret",
                    &secret) != 0)
        return false;
    message->has_secret =
        sodium_hex2bin(message->secret.bytes, SCOPE_KEY_SIZE, secret, strlen(secret), NULL, &size, NULL) == 0 &&
        size == SCOPE_KEY_SIZE;
    return true;
}

static bool read_id(const json_t *value, uint16_t *id)
{
    *id = (uint16_t)json_integer_value(value);
    return *id != 0 && *id == json_integer_value(value);
}

static bool read_say(meeting_message *message)
{
    json_t *to = json_null();
    return json_unpack(message->document, "{ss s?o}", "text", &message->text, "to", &to) == 0 &&
           (json_is_null(to) || read_id(to, &message->to));
}

static bool read_show(meeting_message *message)
{
    for (session_medium medium = SESSION_VIDEO; medium < SESSION_MEDIUM_COUNT; medium++) {
        const json_t *ids = json_object_get(message->document, session_medium_name(medium));
        if ((ids && !json_is_array(ids)) || json_array_size(ids) > MEETING_MAX_SHOWN)
            return false;
        for (size_t i = 0; i < json_array_size(ids); i++) {
            if (!read_id(json_array_get(ids, i), &message->shown[medium][i]))
                return false;
        }
    }
    return true;
}

static bool read_ask(meeting_message *message)
{
    json_t *target = json_null();
    if (json_unpack(message->document, "{sF ss s?o s?o}", "serial", &message->number, "action", &message->action,
                    "target", &target, "body", &message->body) != 0)
        return false;
    message->target = json_string_value(target);
    return (message->target || json_is_null(target)) && (!message->body || json_is_object(message->body));
}

static bool read_ping(meeting_message *message)
{
    return json_unpack(message->document, "{s?F}", "at", &message->number) == 0;
}

static const struct {
    const char *name;
    bool (*read)(meeting_message *message);
} types[MEETING_UNKNOWN] = {
    [MEETING_LOOK] = {"look", read_greeting},
    [MEETING_HELLO] = {"hello", read_greeting},
    [MEETING_SAY] = {"say", read_say},
    [MEETING_SHOW] = {"show", read_show},
    [MEETING_ASK] = {"ask", read_ask},
    [MEETING_PING] = {"ping", read_ping},
    [MEETING_LEAVE] = {"leave"},
};

bool meeting_message_read(scope_bytes text, meeting_message *message)
{
    *message = (meeting_message){json_loadb((const char *)text.data, text.size, 0, NULL)};
    const char *name = json_string_value(json_object_get(message->document, "type"));
    if (!name)
        return false;
    while (message->type < MEETING_UNKNOWN && strcmp(types[message->type].name, name) != 0)
        message->type++;
    return message->type == MEETING_UNKNOWN || !types[message->type].read || types[message->type].read(message);
}
