/* The roll is what a roster says of those who are online. A room in a manager reads it there. A room at a member asks
 * for the rows that have changed since a revision, which holds within one era: one start of the manager, and one answer
 * to whether the asker is a chair and not suspended. */
#include "apps/meeting/private.h"

#include "apps/api/ask.h"

#include <string.h>

enum { ROWS_SIZE = SESSION_MAX_REQUEST - 140 }; /* bytes that the rest of an answer leaves */

#define CHAIRS_INTERVAL (300 * SCOPE_MILLISECOND)
#define OTHERS_INTERVAL SCOPE_SECOND
#define REFUSED_INTERVAL (5 * SCOPE_SECOND)

static meeting_notes notes_of(const session_roster *roster, const session_person *person, bool for_chair)
{
    bool waits = person->standing == SESSION_STANDING_WAITING;
    if (person->presence == SESSION_ABSENT || (waits ? !for_chair : person->standing != SESSION_STANDING_ADMITTED))
        return (meeting_notes){0};
    const char *via = session_roster_via(roster, person);
    meeting_notes notes = {.is_listed = true,
                           .waiting = waits,
                           .chair = person->chair,
                           .floor = person->floor,
                           .muted = person->muted,
                           .offers = person->offers,
                           .lends = person->lends || (person->offers && session_person_may_lend(person)),
                           .hand = person->hand_since};
    snprintf(notes.via, sizeof notes.via, "%s", via ? via : "");
    return notes;
}

void meeting_room_follow(meeting_room *room, const session_roster *roster)
{
    for (size_t i = 0; room->revision != roster->revision && i < roster->people_count; i++) {
        const session_person *known = &roster->people[i];
        if (known->revision <= room->revision)
            continue;
        meeting_person *person = meeting_people_enter(room, &known->key);
        person->notes = notes_of(roster, known, true);
        person->is_present = known->standing == SESSION_STANDING_ADMITTED && known->presence > SESSION_APPLYING;
        person->status = person->is_present ? session_person_status(known) : SESSION_DISABLED;
        memcpy(person->name, known->name, sizeof person->name);
    }
    room->revision = roster->revision;
}

/* Answering */

static const session_person *next_changed(const session_roster *roster, uint64_t since, bool for_chair)
{
    const session_person *next = NULL;
    for (size_t i = 0; since < roster->revision && i < roster->people_count; i++) {
        const session_person *person = &roster->people[i];
        bool is_secret = !for_chair && person->standing == SESSION_STANDING_WAITING;
        if (person->revision > since && !is_secret && (!next || person->revision < next->revision))
            next = person;
    }
    return next;
}

static json_t *row_of(const session_roster *roster, const session_person *person, bool for_chair)
{
    meeting_notes notes = notes_of(roster, person, for_chair);
    json_t *row = json_pack("{ss ss*}", "key", scope_public_key_text(&person->key).text, "name",
                            notes.is_listed ? person->name : NULL);
    meeting_people_add_notes(row, &notes);
    return row;
}

json_t *meeting_roll_answer(const session_roster *roster, const session_person *asker, uint32_t boot,
                            const json_t *request)
{
    bool for_chair = asker->chair && asker->mark != SESSION_DISABLED;
    json_int_t era = 2 * (json_int_t)boot + for_chair;
    bool is_same_era = json_integer_value(json_object_get(request, "era")) == era;
    uint64_t since = is_same_era ? (uint64_t)json_integer_value(json_object_get(request, "since")) : 0;
    json_t *rows = json_array();
    const session_person *next = NULL;
    for (size_t size = 0; (next = next_changed(roster, since, for_chair)); since = next->revision) {
        json_auto_t *row = row_of(roster, next, for_chair);
        size += json_dumpb(row, NULL, 0, JSON_COMPACT) + 1;
        if (size > ROWS_SIZE)
            break;
        json_array_append(rows, row);
    }
    return json_pack("{so sI sI sb sb}", "rows", rows, "era", era, "since",
                     (json_int_t)(next ? since : roster->revision), "more", next != NULL, "may_lend",
                     session_person_may_lend(asker));
}

/* Asking */

static bool flag_of(const json_t *object, const char *name)
{
    const json_t *value = json_object_get(object, name);
    return json_is_true(value);
}

static void take_row(meeting_room *room, json_t *row)
{
    const char *key_text = NULL, *name = NULL, *via = "";
    json_int_t hand = 0;
    scope_public_key key;
    if (json_unpack(row, "{ss s?s s?s s?I}", "key", &key_text, "name", &name, "via", &via, "hand", &hand) != 0 ||
        !scope_public_key_parse(key_text, &key) || (name && strlen(name) >= SESSION_NAME_SIZE) ||
        strlen(via) >= SESSION_NAME_SIZE ||
        (room->people.count >= SESSION_MAX_PEOPLE && !scope_map_find(&room->people, &key)))
        return;
    meeting_person *person = meeting_people_enter(room, &key);
    person->notes =
        (meeting_notes){name != NULL,          flag_of(row, "waiting"), flag_of(row, "chair"), flag_of(row, "floor"),
                        flag_of(row, "muted"), flag_of(row, "offers"),  flag_of(row, "lends"), hand};
    snprintf(person->notes.via, sizeof person->notes.via, "%s", via);
    if (name)
        snprintf(person->name, sizeof person->name, "%s", name);
}

static void note_lending(meeting_room *room, bool may_lend, const char *problem)
{
    if (room->member.lends && (!room->roll.has_told || may_lend != room->roll.may_lend))
        room->member.lending(room->member.context, may_lend, problem);
    room->roll.has_told = true;
    room->roll.may_lend = may_lend;
}

static void take_rows(meeting_room *room, const json_t *body)
{
    json_int_t era = json_integer_value(json_object_get(body, "era"));
    if (era != room->roll.era) {
        SCOPE_MAP_EACH (meeting_person, person, &room->people) {
            person->notes = (meeting_notes){.chair = person == room->own->person && era % 2};
            person->has_changed = true;
        }
    }
    room->roll.era = era;
    room->roll.since = json_integer_value(json_object_get(body, "since"));
    const json_t *rows = json_object_get(body, "rows");
    for (size_t i = 0; i < json_array_size(rows); i++)
        take_row(room, json_array_get(rows, i));
    note_lending(room, flag_of(body, "may_lend"), NULL);
}

static void on_answer(void *context, int status, json_t *body)
{
    meeting_room *room = context;
    scope_time now = scope_clock_now();
    if (status == 200)
        take_rows(room, body);
    else if (status == 400)
        note_lending(room, false, "the session's manager is too old for lending; ask the chair to upgrade Scopecast");
    room->roll.due = now + (status == 400 ? REFUSED_INTERVAL : room->roll.era % 2 ? CHAIRS_INTERVAL : OTHERS_INTERVAL);
    if (status == 200 && flag_of(body, "more"))
        meeting_roll_advance(room, room->roll.due);
}

void meeting_roll_advance(meeting_room *room, scope_time now)
{
    if (!room->own || !room->own->has_joined || now < room->roll.due)
        return;
    room->roll.due = SCOPE_NEVER;
    json_auto_t *request = json_pack("{ss s{sI sI sb}}", "action", "roll", "body", "era", room->roll.era, "since",
                                     room->roll.since, "offers", room->member.lends);
    member_ask(room->own->participant, request, on_answer, room);
}

void meeting_roll_hasten(meeting_room *room)
{
    if (room->roll.due != SCOPE_NEVER)
        room->roll.due = 0;
}
