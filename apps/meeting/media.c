/* A guest's packets go to the manager like any member's, and reach the other guests here only when the room hears them.
 * So there is one way in, and the marks are checked on it. */
#include "apps/meeting/private.h"

#include "libscope/base/memory.h"

#include <string.h>

enum { PACKET_BURST = 1000, HALL_SIZE = 256 };

#define LONGEST_HOLD (30 * SCOPE_MILLISECOND)
#define LIVE_TIME (3 * SCOPE_SECOND)
#define SOUND_INTERVAL (4 * SCOPE_MILLISECOND)
#define PICTURE_INTERVAL SCOPE_MILLISECOND

/* The seat's own member and the room may hear of a mark at different moments, and the stricter holds. */
static bool may_listen(const meeting_seat *seat)
{
    return seat->browser && seat->has_joined && session_status_may_receive(seat->status & seat->person->status);
}

static session_gate *gate_at(session_gate **gate)
{
    if (!*gate)
        *gate = SCOPE_NEW(session_gate);
    return *gate;
}

static void send_frame(meeting_seat *seat, scope_bytes frame)
{
    seat->room->losses[MEETING_SHED] += !guest_socket_send(seat->browser->socket, frame, false, GUEST_MAX_BACKLOG);
}

/* Feedback */

typedef struct feedback_way {
    meeting_seat *seat;
    const meeting_person *sender;
    session_medium medium;
} feedback_way;

static void pass_to_sender(void *context, scope_bytes feedback)
{
    const feedback_way *way = context;
    way->seat->room->losses[MEETING_FORBIDDEN] +=
        session_participant_feed_back(way->seat->participant, &way->sender->key, session_medium_name(way->medium),
                                      feedback) != SCOPE_OK;
}

static void pass_to_page(void *context, scope_bytes feedback)
{
    const feedback_way *way = context;
    uint8_t buffer[SESSION_FRAME_HEADER_SIZE + SESSION_MAX_FEEDBACK];
    scope_writer out = scope_writer_over(buffer, sizeof buffer);
    session_frame_write(&out, &(session_frame){way->medium, true, 0, feedback});
    send_frame(way->seat, scope_writer_bytes(&out));
}

void meeting_media_take_feedback(void *context, const char *stream, scope_bytes feedback)
{
    meeting_seat *seat = context;
    feedback_way way = {seat};
    if (seat->browser && session_medium_parse(stream, &way.medium))
        session_gate_sift(gate_at(&seat->gates[way.medium]), feedback, scope_clock_now(), pass_to_page, &way);
}

/* A guest who is behind could not use what it asks for, but its reports still count. */
static void pass_report(void *way, scope_bytes feedback)
{
    if (feedback.data[1] == SESSION_RTCP_RECEIVER_REPORT)
        pass_to_sender(way, feedback);
}

static void feed_back(meeting_seat *seat, const session_frame *frame, scope_time now)
{
    meeting_room *room = seat->room;
    const meeting_person *sender = scope_map_find(&room->people_by_id, &frame->sender);
    session_gate *gate = sender ? sender->streams[frame->medium].gate : NULL;
    feedback_way way = {seat, sender, frame->medium};
    bool is_shed = seat->browser->is_slow && frame->medium != SESSION_AUDIO;
    if (!gate || !may_listen(seat))
        room->losses[MEETING_FORBIDDEN]++;
    else if (!session_gate_sift(gate, frame->packet, now, is_shed ? pass_report : pass_to_sender, &way))
        room->losses[MEETING_MALFORMED]++;
}

/* To the pages */

bool meeting_media_judge_pace(meeting_browser *browser, scope_time now)
{
    bool is_slow = !session_pace_takes_pictures(&browser->pace, guest_socket_lag(browser->socket, now),
                                                guest_socket_backlog(browser->socket), now);
    if (is_slow != browser->is_slow)
        meeting_browser_tell(browser, json_pack("{ss sb}", "type", "slow", "slow", is_slow));
    browser->is_slow = is_slow;
    return !is_slow;
}

/* Gives each guest the frame that was held, and then this one. Either may be empty. */
static void send_sound(meeting_room *room, uint32_t sender, scope_bytes frame, scope_time now)
{
    meeting_held_sound *held = &room->held_sound;
    SCOPE_LIST_EACH (meeting_seat, seat, &room->seats, node) {
        if (!may_listen(seat))
            continue;
        scope_bytes frames[GUEST_MOST_TOGETHER];
        size_t count = 0;
        if (held->size > 0 && held->sender != seat->person->id)
            frames[count++] = (scope_bytes){held->frame, held->size};
        if (frame.size > 0 && sender != seat->person->id)
            frames[count++] = frame;
        if (count == 0)
            continue;
        guest_socket *socket = seat->browser->socket;
        seat->browser->offered_at = now;
        if (!session_pace_takes_sound(guest_socket_lag(socket, now), guest_socket_backlog(socket)) ||
            !guest_socket_send_together(socket, frames, count))
            room->losses[MEETING_SHED] += count;
    }
    held->size = 0;
}

void meeting_media_release_sound(void *context, scope_time now)
{
    meeting_room *room = context;
    if (room->held_sound.size > 0)
        send_sound(room, 0, (scope_bytes){0}, now);
}

/* A write costs far more than its bytes. So in a hall, and only there, a packet waits for the next one. */
static void spread_sound(meeting_room *room, const meeting_person *sender, scope_bytes frame, scope_time now)
{
    meeting_held_sound *held = &room->held_sound;
    if (room->seats.count < HALL_SIZE || held->size > 0) {
        send_sound(room, sender->id, frame, now);
        return;
    }
    held->sender = sender->id;
    held->size = frame.size;
    memcpy(held->frame, frame.data, frame.size);
    scope_alarm_set(held->alarm, now + LONGEST_HOLD);
}

static void spread_picture(meeting_person *sender, session_medium medium, const session_media_packet *packet,
                           scope_bytes frame, scope_time now)
{
    meeting_stream *stream = &sender->streams[medium];
    feedback_way way = {NULL, sender, medium};
    SCOPE_LIST_EACH (meeting_view, view, &stream->views, node) {
        meeting_seat *seat = view->seat;
        bool listens = may_listen(seat);
        if (listens)
            seat->browser->offered_at = now;
        bool is_ready = listens && meeting_media_judge_pace(seat->browser, now);
        view->is_flowing = is_ready && (view->is_flowing || packet->starts_key_frame);
        if (view->is_flowing)
            send_frame(seat, frame);
        else if (is_ready)
            way.seat = seat;
        else
            seat->room->losses[MEETING_SHED] += listens;
    }
    if (way.seat && !packet->is_goodbye)
        session_gate_ask_key_frame(stream->gate, now, pass_to_sender, &way);
}

static void spread(meeting_room *room, meeting_person *sender, session_medium medium, scope_bytes payload)
{
    uint8_t buffer[SESSION_FRAME_HEADER_SIZE + SESSION_MAX_MTU];
    scope_writer out = scope_writer_over(buffer, sizeof buffer);
    session_frame_write(&out, &(session_frame){medium, false, sender->id, payload});
    session_media_packet packet;
    if (out.failed || !session_media_packet_read(medium, payload, &packet)) {
        room->losses[MEETING_MALFORMED]++;
        return;
    }
    scope_time now = scope_clock_now();
    meeting_stream *stream = &sender->streams[medium];
    session_gate_note(gate_at(&stream->gate), &packet);
    if (medium != SESSION_AUDIO) {
        sender->has_changed |= packet.is_goodbye || stream->live_until == 0;
        stream->live_until = packet.is_goodbye ? 0 : now + LIVE_TIME;
        spread_picture(sender, medium, &packet, scope_writer_bytes(&out), now);
    } else if (packet.is_rtcp ? session_voices_include(&room->voices, sender->id)
                              : session_voices_choose(&room->voices, sender->id, packet.level, now)) {
        spread_sound(room, sender, scope_writer_bytes(&out), now);
    }
}

void meeting_room_hear(meeting_room *room, const session_peer *from, const char *stream, scope_bytes payload)
{
    session_medium medium;
    meeting_person *sender = scope_map_find(&room->people, &from->key);
    if (sender && session_medium_parse(stream, &medium))
        spread(room, sender, medium, payload);
}

/* From a page */

static void send_own(meeting_seat *seat, const session_frame *frame)
{
    meeting_room *room = seat->room;
    scope_result result =
        seat->has_joined
            ? session_participant_send_stream(seat->participant, session_medium_name(frame->medium), frame->packet)
            : SCOPE_DENIED;
    if (result != SCOPE_OK)
        room->losses[result == SCOPE_TOO_LARGE ? MEETING_EXCESS : MEETING_FORBIDDEN]++;
    else if (seat == room->own) /* a member does not hear itself */
        spread(room, seat->person, frame->medium, frame->packet);
}

void meeting_media_take_frame(meeting_seat *seat, scope_bytes message)
{
    scope_time now = scope_clock_now();
    session_frame frame;
    session_media_packet packet;
    if (!session_frame_read(message, &frame) || !session_media_packet_read(frame.medium, frame.packet, &packet))
        seat->room->losses[MEETING_MALFORMED]++;
    else if (!scope_rate_allow(&seat->browser->packets[frame.medium],
                               frame.medium == SESSION_AUDIO ? SOUND_INTERVAL : PICTURE_INTERVAL,
                               frame.medium == SESSION_AUDIO ? PACKET_BURST / 10 : PACKET_BURST, now))
        seat->room->losses[MEETING_EXCESS]++;
    else if (frame.is_feedback)
        feed_back(seat, &frame, now);
    else
        send_own(seat, &frame);
}

/* Views */

static void end_view(meeting_view *view)
{
    if (view->stream)
        scope_list_remove(&view->stream->views, &view->node);
    view->stream = NULL;
}

static const meeting_view *find_view(const meeting_view *views, size_t count, const meeting_stream *stream)
{
    for (size_t i = 0; i < count; i++) {
        if (views[i].stream == stream)
            return &views[i];
    }
    return NULL;
}

static void add_view(meeting_seat *seat, meeting_person *sender, session_medium medium, bool is_flowing)
{
    meeting_stream *stream = &sender->streams[medium];
    if (sender == seat->person || find_view(seat->views, seat->view_count, stream))
        return;
    meeting_view *view = &seat->views[seat->view_count++];
    *view = (meeting_view){.seat = seat, .stream = stream, .is_flowing = is_flowing};
    scope_list_append(&stream->views, &view->node);
    if (!is_flowing && stream->live_until != 0 && may_listen(seat) && !seat->browser->is_slow)
        session_gate_ask_key_frame(stream->gate, scope_clock_now(), pass_to_sender,
                                   &(feedback_way){seat, sender, medium});
}

void meeting_media_show(meeting_seat *seat, const meeting_message *message)
{
    meeting_view earlier[SCOPE_COUNT_OF(seat->views)];
    size_t earlier_count = seat->view_count;
    for (size_t i = 0; i < earlier_count; i++) {
        earlier[i] = seat->views[i];
        end_view(&seat->views[i]);
    }
    seat->view_count = 0;
    for (session_medium medium = SESSION_VIDEO; message && medium < SESSION_MEDIUM_COUNT; medium++) {
        for (size_t i = 0; i < MEETING_MAX_SHOWN; i++) {
            meeting_person *sender = scope_map_find(&seat->room->people_by_id, &message->shown[medium][i]);
            const meeting_view *kept = sender ? find_view(earlier, earlier_count, &sender->streams[medium]) : NULL;
            if (sender)
                add_view(seat, sender, medium, kept && kept->is_flowing);
        }
    }
}

void meeting_media_end_stream(meeting_stream *stream)
{
    SCOPE_LIST_EACH (meeting_view, view, &stream->views, node)
        end_view(view);
    free(stream->gate);
}
