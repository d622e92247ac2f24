/* Changes are gathered and told a few times a second. Each is written once for the chairs and once for the others, so a
 * hall that fills does not cost a message for each pair of guests. */
#include "apps/meeting/private.h"

#include "libscope/base/memory.h"

#include <string.h>

meeting_person *meeting_people_enter(meeting_room *room, const scope_public_key *key)
{
    meeting_person *person = scope_map_find(&room->people, key);
    if (!person) {
        while (++room->last_id == 0 || scope_map_find(&room->people_by_id, &room->last_id))
            continue;
        person = SCOPE_NEW(meeting_person);
        *person = (meeting_person){*key, room->last_id};
        scope_map_insert(&room->people, person);
        scope_map_insert(&room->people_by_id, person);
    }
    person->has_changed = true;
    return person;
}

void meeting_people_place(meeting_room *room, const session_peer *peer, bool is_present)
{
    meeting_person *person = meeting_people_enter(room, &peer->key);
    person->is_present = is_present;
    person->status = is_present ? peer->status : SESSION_DISABLED;
    memcpy(person->name, peer->name, sizeof person->name);
}

static void add_flag(json_t *row, const char *name, bool value)
{
    if (value)
        json_object_set_new(row, name, json_true());
}

void meeting_people_add_notes(json_t *row, const meeting_notes *notes)
{
    add_flag(row, "waiting", notes->waiting);
    add_flag(row, "chair", notes->chair);
    add_flag(row, "floor", notes->floor);
    add_flag(row, "muted", notes->muted);
    add_flag(row, "offers", notes->offers);
    add_flag(row, "lends", notes->lends);
    if (notes->hand != 0)
        json_object_set_new(row, "hand", json_integer(notes->hand));
    if (*notes->via)
        json_object_set_new(row, "via", json_string(notes->via));
}

static json_t *row_of(const meeting_person *person)
{
    json_t *row =
        json_pack("{si ss ss ss}", "id", person->id, "name", person->name, "fingerprint",
                  scope_public_key_fingerprint(&person->key).text, "status", session_status_name(person->status));
    meeting_notes notes = person->notes;
    notes.waiting &= !person->is_present;
    meeting_people_add_notes(row, &notes);
    for (session_medium medium = SESSION_VIDEO; medium < SESSION_MEDIUM_COUNT; medium++)
        add_flag(row, session_medium_name(medium), person->streams[medium].live_until != 0);
    return row;
}

static bool is_seen(const meeting_person *person, bool by_chair)
{
    return person->is_present || (by_chair && person->notes.waiting);
}

/* NULL if there is nothing to tell. */
static char *write_message(const meeting_room *room, bool for_chair, bool whole)
{
    json_t *rows = json_array();
    json_t *gone = json_array();
    SCOPE_MAP_EACH (meeting_person, person, &room->people) {
        if (is_seen(person, for_chair) && (whole || person->has_changed))
            json_array_append_new(rows, row_of(person));
        else if (!whole && person->has_changed && (for_chair ? person->is_told_to_chairs : person->is_told_to_all))
            json_array_append_new(gone, json_integer(person->id));
    }
    json_auto_t *message = json_pack("{ss so so sb}", "type", "people", "people", rows, "gone", gone, "whole", whole);
    return whole || json_array_size(rows) + json_array_size(gone) > 0 ? json_dumps(message, JSON_COMPACT) : NULL;
}

static void tell_pages(meeting_room *room)
{
    char *texts[2][2] = {0};
    bool is_written[2][2] = {0};
    SCOPE_LIST_EACH (meeting_seat, seat, &room->seats, node) {
        meeting_browser *browser = seat->browser;
        if (!browser || !seat->has_joined || !seat->person->is_present)
            continue;
        bool is_chair = seat->person->notes.chair && seat->person->status != SESSION_DISABLED;
        bool whole = !browser->has_people || browser->has_chairs_people != is_chair;
        if (!is_written[is_chair][whole])
            texts[is_chair][whole] = write_message(room, is_chair, whole);
        is_written[is_chair][whole] = browser->has_people = true;
        browser->has_chairs_people = is_chair;
        if (texts[is_chair][whole])
            meeting_browser_tell_text(browser, texts[is_chair][whole]);
    }
    for (size_t i = 0; i < 4; i++)
        free(texts[i / 2][i % 2]);
}

static void free_person(void *item)
{
    meeting_person *person = item;
    for (session_medium medium = 0; medium < SESSION_MEDIUM_COUNT; medium++)
        meeting_media_end_stream(&person->streams[medium]);
    free(person);
}

static void expire_streams(meeting_person *person, scope_time now)
{
    for (meeting_stream *stream = person->streams; stream < person->streams + SESSION_MEDIUM_COUNT; stream++) {
        if (stream->live_until != 0 && (now >= stream->live_until || !session_status_may_send(person->status))) {
            stream->live_until = 0;
            person->has_changed = true;
        }
    }
}

void meeting_people_announce(meeting_room *room, scope_time now)
{
    SCOPE_MAP_EACH (meeting_person, person, &room->people) {
        expire_streams(person, now);
        /* Its page misses what is told meanwhile. */
        if (!person->is_present && person->seat && person->seat->browser)
            person->seat->browser->has_people = false;
    }
    tell_pages(room);
    SCOPE_MAP_EACH (meeting_person, person, &room->people) {
        person->has_changed = false;
        person->is_told_to_all = is_seen(person, false);
        person->is_told_to_chairs = is_seen(person, true);
        if (!person->is_present && !person->notes.is_listed && !person->seat) {
            scope_map_remove(&room->people_by_id, &person->id);
            free_person(scope_map_remove(&room->people, &person->key));
        }
    }
}

void meeting_people_free(meeting_room *room)
{
    scope_map_clear(&room->people_by_id, NULL);
    scope_map_clear(&room->people, free_person);
}
