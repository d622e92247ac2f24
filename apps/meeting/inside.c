/* Neither a member nor the manager may be entered from its own callback, so their datagrams wait for the loop's next
 * turn. The queue needs no bound of its own: it is emptied each turn, and each end bounds what it sends. */
#include "apps/meeting/private.h"

#include "libscope/base/memory.h"

#include <string.h>

typedef struct parcel {
    scope_list_node node;
    scope_endpoint guest;
    bool is_for_guest;
    size_t size;
    uint8_t bytes[];
} parcel;

static void queue(meeting_room *room, const scope_endpoint *guest, bool is_for_guest, scope_bytes datagram)
{
    parcel *item = scope_allocate(1, sizeof *item + datagram.size);
    *item = (parcel){.guest = *guest, .is_for_guest = is_for_guest, .size = datagram.size};
    memcpy(item->bytes, datagram.data, datagram.size);
    scope_list_append(&room->parcels, &item->node);
    scope_alarm_set(room->post, 0);
}

void meeting_inside_carry(void *context, scope_bytes datagram)
{
    meeting_seat *seat = context;
    queue(seat->room, &seat->endpoint, false, datagram);
}

void meeting_room_deliver(meeting_room *room, const scope_endpoint *to, scope_bytes datagram)
{
    queue(room, to, true, datagram);
}

void meeting_inside_post(void *context, scope_time now)
{
    meeting_room *room = context;
    for (size_t left = room->parcels.count; left > 0; left--) {
        parcel *item = SCOPE_LIST_ITEM(room->parcels.first, parcel, node);
        scope_list_remove(&room->parcels, &item->node);
        const meeting_seat *seat = scope_map_find(&room->seats_by_endpoint, &item->guest);
        if (!item->is_for_guest)
            room->manager.receive(room->manager.context, &item->guest, (scope_bytes){item->bytes, item->size}, now);
        else if (seat && seat->participant)
            session_participant_receive(seat->participant, (scope_bytes){item->bytes, item->size});
        free(item);
    }
}

void meeting_inside_free(meeting_room *room)
{
    SCOPE_LIST_EACH (parcel, item, &room->parcels, node)
        free(item);
    scope_alarm_free(room->post);
}
