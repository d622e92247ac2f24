/* Chat's messages. The input is a script: people talk, are marked and lose their manager, and either end of a link may
 * seal any bytes as chat. Those bytes are also tried on each parser, which must write back what it accepts. */
#include "libsession/manager/private.h"
#include "libsession/wire/chat.h"
#include "tests/fuzz/fuzz.h"
#include "tests/unit/session/chat_room.h"

#include <assert.h>
#include <string.h>

enum { MOST_STEPS = 48 };

static void assert_same(scope_writer *out, scope_bytes body)
{
    assert(!out->failed && out->size == body.size && memcmp(out->data, body.data, body.size) == 0);
    out->size = 0;
}

static void check_parsers(scope_bytes body)
{
    uint8_t buffer[SESSION_MAX_DATAGRAM];
    scope_writer out = scope_writer_over(buffer, sizeof buffer);
    session_chat_message message;
    session_chat_saying saying;
    session_chat_names names;
    session_line line;
    if (session_chat_message_read(body, &message)) {
        session_chat_message_write(&out, &message);
        assert_same(&out, body);
    }
    if (session_chat_saying_read(body, &saying)) {
        session_chat_saying_write(&out, &saying);
        assert_same(&out, body);
    }
    if (session_chat_line_read(body, &line, &names)) {
        session_chat_line_write(&out, &line);
        assert_same(&out, body);
    }
}

static void forge(room_seat *seat, bool by_manager, scope_reader *script)
{
    world *net = seat->room->net;
    size_t size = scope_read_u16(script) % 1400U;
    scope_bytes body = scope_read_view(script, SCOPE_MIN(size, script->left));
    if (body.size > 0)
        check_parsers(body);
    session_run *run = net->manager ? scope_map_find(&net->manager->by_key, &seat->person->identity.public_key) : NULL;
    if (!run)
        return;
    net->manager_lies = true;
    if (by_manager)
        session_run_send(net->manager, run, &(session_link_message){.type = SESSION_LINK_CHAT, .chat = body});
    else
        session_chat_receive(net->manager, run, body, net->sim.now);
}

static void step(room *hall, scope_reader *script)
{
    uint8_t action = scope_read_u8(script);
    room_seat *seat = &hall->seats[action >> 3 & 1];
    unsigned argument = action >> 4;
    switch (action & 7) {
    case 0:
    case 1:
        forge(seat, action & 1, script);
        break;
    case 2:
        for (unsigned i = 0; i <= argument; i++)
            room_say(seat, argument == 1 ? hall->seats : NULL);
        break;
    case 3:
        if (hall->net->manager)
            room_mark(seat, argument & 3);
        break;
    case 4:
        (hall->net->manager ? room_kill_manager : room_start_manager)(hall);
        break;
    case 5:
        if (argument < 2)
            room_start(seat, argument);
        else
            world_leave(seat->person);
        break;
    default:
        world_run(hall->net, argument * 200 * SCOPE_MILLISECOND);
    }
    world_run(hall->net, 10 * SCOPE_MILLISECOND);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    scope_reader script = scope_reader_over((scope_bytes){data, size});
    uint8_t rules = scope_read_u8(&script);
    room *hall = room_new("mab", 1, (session_chat_rules){rules % 3, rules >> 7});
    room_join(hall, 'a', SESSION_ENABLED);
    room_join(hall, 'b', SESSION_ENABLED);
    world_run(hall->net, SCOPE_SECOND);
    for (int i = 0; i < MOST_STEPS && script.left > 0; i++)
        step(hall, &script);
    room_free(hall);
    return 0;
}
