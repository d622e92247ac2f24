/* What a stranger can send to the guests' port: a request's head, and then frames. Also an invitation's annex. */
#include "apps/guests/head.h"
#include "libscope/base/memory.h"
#include "libsession/annex.h"
#include "libsession/host/websocket.h"
#include "tests/fuzz/fuzz.h"

#include <event2/buffer.h>
#include <string.h>

enum { LARGEST = 300, PIECE = 7 };

static void read_head(char *text, size_t size)
{
    guest_head head;
    if (guest_head_read(text, size, &head) != 0)
        return;
    if (head.path[0] != '/' || strpbrk(head.path, "\r\n ?") || strpbrk(head.host, "\r\n"))
        abort();
    guest_head_has_own_origin(&head, "https://meet.example.org/talks", true);
    guest_head_forwarded_address(&head, &(scope_address){0});
    session_websocket_accept(head.key ? head.key : "");
}

static void echo(void *websocket, scope_bytes message, bool is_text)
{
    if (message.size > LARGEST)
        abort();
    session_websocket_send(*(session_websocket **)websocket, message, is_text);
}

static void read_frames(const uint8_t *data, size_t size, bool is_client)
{
    struct evbuffer *input = evbuffer_new();
    struct evbuffer *output = evbuffer_new();
    session_websocket *websocket =
        session_websocket_new(&(session_websocket_settings){is_client, LARGEST, output, &websocket, echo});
    bool is_open = true;
    for (size_t at = 0; is_open && at < size; at += PIECE) {
        evbuffer_add(input, data + at, SCOPE_MIN(size - at, (size_t)PIECE));
        is_open = session_websocket_read(websocket, input);
    }
    session_websocket_free(websocket);
    evbuffer_free(input);
    evbuffer_free(output);
}

static void read_annex(const char *text)
{
    session_annex annex;
    char marks[SESSION_ANNEX_MARKS + 1] = "";
    if (!session_annex_read(text, &annex))
        return;
    session_annex_spell(marks, &annex);
    if (!session_annex_read(marks, &annex))
        abort();
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    char *text = scope_allocate(size + 1, 1);
    memcpy(text, data, size);
    read_annex(text);
    session_url_is_valid(text);
    read_head(text, size);
    free(text);
    read_frames(data, size, false);
    read_frames(data, size, true);

    /* Any bytes as marks, which reach the fields before the check is judged. */
    char *marks = scope_allocate(4 * size + 1, 1);
    for (size_t i = 0; i < 4 * size; i++)
        marks[i] = "-.,/"[data[i / 4] >> (6 - i % 4 * 2) & 3];
    read_annex(marks);
    free(marks);
    return 0;
}
