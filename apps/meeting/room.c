#include "apps/meeting/private.h"

#include "libscope/base/memory.h"

#define TICK (100 * SCOPE_MILLISECOND)
/* A hall is told of changes less often than a small meeting, since each telling is a write for each page. */
#define ANNOUNCE_TIME_PER_PAGE SCOPE_MILLISECOND

/* Few changes to a page's standing come without an event, so each tick looks at a tenth of the pages. */
enum { TICKS_PER_UPDATE = 10 };

static void on_tick(void *context, scope_time now)
{
    meeting_room *room = context;
    meeting_roll_advance(room, now);
    SCOPE_LIST_EACH (meeting_seat, seat, &room->seats, node) {
        if (!seat->browser)
            continue;
        meeting_browser_advance(seat->browser, now);
        if (seat == room->own || !seat->participant || (now / TICK + seat->person->id) % TICKS_PER_UPDATE == 0)
            meeting_seat_update(seat);
    }
    if (now >= room->announce_at) {
        meeting_people_announce(room, now);
        room->announce_at = now + SCOPE_MIN((scope_duration)room->seats.count * ANNOUNCE_TIME_PER_PAGE, SCOPE_SECOND);
    }
    scope_alarm_set(room->tick, now + (room->seats.count > 0 ? TICK : 2 * TICK));
}

meeting_room *meeting_room_new(struct event_base *loop, const session_invitation *invitation,
                               const scope_identity *identity, const meeting_manager *manager)
{
    meeting_room *room = SCOPE_NEW(meeting_room);
    *room = (meeting_room){.loop = loop,
                           .invitation = *invitation,
                           .id = session_id_derive(&invitation->manager, invitation->nonce),
                           .identity = *identity,
                           .tick = scope_alarm_new(loop, on_tick, room),
                           .held_sound.alarm = scope_alarm_new(loop, meeting_media_release_sound, room),
                           .manager = *manager,
                           .post = scope_alarm_new(loop, meeting_inside_post, room)};
    scope_random random;
    scope_random_init_system(&random);
    SCOPE_MAP_INIT(&room->people, meeting_person, key, &random);
    SCOPE_MAP_INIT(&room->people_by_id, meeting_person, id, &random);
    SCOPE_MAP_INIT(&room->seats_by_endpoint, meeting_seat, endpoint, &random);
    scope_alarm_set(room->tick, 0);
    return room;
}

meeting_room *meeting_room_join(struct event_base *loop, const session_participant_settings *settings,
                                const meeting_member *member)
{
    meeting_room *room = meeting_room_new(loop, settings->invitation, settings->identity, &(meeting_manager){0});
    room->member = *member;
    room->lines = json_array();
    room->own = meeting_seat_new_own(room, settings);
    return room;
}

session_participant *meeting_room_participant(const meeting_room *room)
{
    return room->own->participant;
}

void meeting_room_set_invite(meeting_room *room, json_t *invite)
{
    json_decref(room->invite);
    room->invite = invite;
}

/* Their pages try to come back, in case we do. */
void meeting_room_leave(meeting_room *room)
{
    SCOPE_LIST_EACH (meeting_seat, seat, &room->seats, node) {
        if (seat == room->own)
            continue;
        meeting_browser_close(seat->browser, NULL);
        meeting_seat_vacate(seat);
    }
    session_participant_leave(room->own->participant);
}

static void add_count(json_t *counts, const char *name, uint64_t count)
{
    json_object_set_new(counts, name,
                        json_integer(json_integer_value(json_object_get(counts, name)) + (json_int_t)count));
}

void meeting_room_count(const meeting_room *room, json_t *counts)
{
    static const char *const names[MEETING_LOSS_COUNT] = {"forbidden", "malformed", "excess", "shed"};
    add_count(counts, "guests", room->seats_by_endpoint.count);
    for (size_t i = 0; i < MEETING_LOSS_COUNT; i++)
        add_count(counts, names[i], room->losses[i]);
}

void meeting_room_free(meeting_room *room, const session_ending *ending)
{
    if (!room)
        return;
    SCOPE_LIST_EACH (meeting_seat, seat, &room->seats, node) {
        meeting_browser_close(seat->browser, ending);
        meeting_seat_free(seat);
    }
    meeting_people_free(room);
    meeting_inside_free(room);
    scope_map_clear(&room->seats_by_endpoint, NULL);
    scope_alarm_free(room->tick);
    scope_alarm_free(room->held_sound.alarm);
    json_decref(room->invite);
    json_decref(room->lines);
    scope_secret_erase(room, sizeof *room);
    free(room);
}
