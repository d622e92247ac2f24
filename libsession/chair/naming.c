#include "libsession/chair/naming.h"

#include "libscope/base/memory.h"
#include "libscope/base/text.h"
#include "libsession/chat/chat.h"

#include <stdio.h>
#include <string.h>
#include <strings.h>

static void tidy(const char *wanted, char name[SESSION_MAX_NAME + 1])
{
    char *decoded = scope_text_decode((scope_bytes){(const uint8_t *)wanted, strlen(wanted)});
    const char *text = decoded ? scope_text_trim(decoded) : "";
    size_t length = SCOPE_MIN(strlen(text), (size_t)SESSION_MAX_NAME);
    while (!scope_text_is_utf8(text, length))
        length--;
    (void)snprintf(name, SESSION_MAX_NAME + 1, "%.*s", (int)length, text);
    free(decoded);
    if (session_name_read(name).is_blank)
        (void)snprintf(name, SESSION_MAX_NAME + 1, "guest");
}

static bool is_free(const session_roster *roster, const session_person *person)
{
    session_name name = session_name_read(person->name);
    session_name title = session_name_read("chair"), herald = session_name_read(SESSION_CHAT_HERALD);
    if (name.number == 1 &&
        (session_name_is_namesake(&name, &herald) || (!person->chair && session_name_is_namesake(&name, &title))))
        return false;
    for (size_t i = 0; i < roster->people_count; i++) {
        const session_name *other = &roster->people[i].likeness;
        if (other->number == name.number && session_name_is_namesake(other, &name))
            return false;
    }
    return true;
}

/* In one pass, because namesakes may come in floods. */
static uint16_t lowest_free_number(const session_roster *roster, const session_name *name)
{
    bool taken[SESSION_MAX_PEOPLE + 3] = {0};
    for (size_t i = 0; i < roster->people_count; i++) {
        const session_name *other = &roster->people[i].likeness;
        if (other->number < SCOPE_COUNT_OF(taken) && session_name_is_namesake(other, name))
            taken[other->number] = true;
    }
    uint16_t number = 2;
    while (taken[number])
        number++;
    return number;
}

void session_naming_give(const session_roster *roster, const char *wanted, session_person *person)
{
    char base[SESSION_MAX_NAME + 1];
    tidy(wanted, base);
    (void)snprintf(person->name, sizeof person->name, "%s", base);
    if (is_free(roster, person))
        return;
    (void)snprintf(person->name, sizeof person->name, "%s#2", base);
    session_name numbered = session_name_read(person->name);
    (void)snprintf(person->name, sizeof person->name, "%s#%u", base, lowest_free_number(roster, &numbered));
}

static const session_person *find_fingerprint(const session_roster *roster, const char *text)
{
    bool as_long = strlen(text) == strlen(scope_public_key_fingerprint(&roster->owner).text);
    for (size_t i = 0; as_long && i < roster->people_count; i++) {
        if (strcasecmp(scope_public_key_fingerprint(&roster->people[i].key).text, text) == 0)
            return session_roster_find(roster, &roster->people[i].key);
    }
    return NULL;
}

/* How likely a command is to be meant for this person. */
static int likelihood(const session_person *person, session_standing usual)
{
    if (person->standing == SESSION_STANDING_DENIED || person->standing == SESSION_STANDING_REMOVED)
        return 0;
    if (person->standing != usual)
        return 1;
    return usual == SESSION_STANDING_WAITING && person->presence == SESSION_ABSENT ? 2 : 3;
}

/* "cat" is also what "cat#2" calls itself, whereas a number is typed on purpose. Two may have the very same name in a
 * roster that was stored when names were compared by their bytes. */
static bool is_rival(const session_person *other, const session_person *named, session_standing usual)
{
    if (other == named || !session_name_is_namesake(&other->likeness, &named->likeness))
        return false;
    return other->likeness.number == named->likeness.number ||
           (named->likeness.number == 1 && likelihood(other, usual) > likelihood(named, usual));
}

session_naming_match session_naming_look_up(const session_roster *roster, const char *text, session_standing usual)
{
    scope_public_key key;
    if (scope_public_key_parse(text, &key))
        return (session_naming_match){session_roster_find(roster, &key)};
    const session_person *holder = find_fingerprint(roster, text);
    if (holder)
        return (session_naming_match){holder};

    session_naming_match match = {session_roster_find_name(roster, text)};
    for (size_t i = 0; match.person && i < roster->people_count; i++) {
        if (is_rival(&roster->people[i], match.person, usual))
            match.rival = &roster->people[i];
    }
    return match;
}
