/* Playlists, and the channels in them. What is read can be written, and reads back as the same channels. */
#include "tests/fuzz/fuzz.h"

#include "libscope/base/text.h"
#include "libscope/playlist/m3u.h"

#include <assert.h>
#include <stdlib.h>
#include <string.h>

static void count(void *complaints, __attribute__((unused)) unsigned line, const char *text, const char *problem)
{
    assert(scope_text_is_utf8(text, strlen(text)) && *problem);
    ++*(unsigned *)complaints;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    char *text = scope_text_decode((scope_bytes){data, size});
    if (!text)
        return 0;
    scope_playlist first = {0}, second = {0};
    unsigned complaints = 0;
    scope_m3u_read(&first, text, count, &complaints);
    char *written = scope_m3u_write(&first, size % 2 ? NULL : "http://gateway:4022");
    complaints = 0;
    scope_m3u_read(&second, written, count, &complaints);
    assert(complaints == 0 && first.count == second.count);
    for (size_t i = 0; i < first.count; i++) {
        const scope_playlist_entry *a = &first.entries[i], *b = &second.entries[i];
        assert(scope_channel_equal(&a->channel, &b->channel) && a->port == b->port && a->rtp == b->rtp);
        assert(strlen(a->logo) == strlen(b->logo) && (!*a->name || strlen(a->name) == strlen(b->name)));
    }
    scope_playlist_free(&first);
    scope_playlist_free(&second);
    free(written);
    free(text);
    return 0;
}
