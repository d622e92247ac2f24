/* A member of version 1 reads chat only as data, from a peer who may send. An author who may send gives it a copy. For
 * any other, such as a lecture's audience, the herald speaks: a peer that only those members are told of, and only when
 * it has something to say. Its sender id is the boot's first number, which no join has. */
#include "libsession/manager/private.h"

#include <string.h>

enum { MOST_TEXT = 1000 }; /* in one packet, which then fits any path with its name and signature */

static bool needs_herald(const session_manager *manager, const session_kept_line *line)
{
    if (line->is_private || line->serial == 0)
        return false;
    const session_run *author = scope_map_find(&manager->by_key, &line->author);
    return !author || author->id != line->run || !session_status_may_send(author->peer.status);
}

static void prepare(session_manager *manager)
{
    session_manager_chat *chat = &manager->chat;
    if (chat->herald.sender == 0) {
        chat->herald_identity = scope_identity_generate(manager->settings.random);
        chat->herald = (session_sealer){.id = manager->id,
                                        .sender = manager->settings.boot * SESSION_BOOT_NUMBERS,
                                        .signer = manager->settings.signed_data ? &chat->herald_identity : NULL};
    }
    const session_ring_key *newest = session_key_ring_at(&manager->ring, 0);
    chat->herald.epoch = newest->epoch;
    chat->herald.key = session_sender_key(&newest->key, chat->herald.sender);
}

/* A whole roster takes a further piece that starts at its end. */
static void introduce(session_manager *manager, session_run *run)
{
    session_peer herald = {manager->chat.herald.sender, SESSION_SEND_ONLY, manager->chat.herald_identity.public_key,
                           SESSION_CHAT_HERALD};
    uint8_t buffer[SESSION_SEALED_PEER_SIZE];
    scope_writer peers = scope_writer_over(buffer, sizeof buffer);
    session_peer_write(&peers, &herald);
    session_roster_piece piece = {manager->number, SESSION_COMPLETE, SESSION_COMPLETE, scope_writer_bytes(&peers)};
    session_run_send(manager, run, &(session_link_message){.type = SESSION_LINK_ROSTER, .roster = piece});
}

/* Cuts the next packet's worth off the text, between two characters. */
static scope_bytes cut(scope_reader *text)
{
    size_t size = SCOPE_MIN(text->left, (size_t)MOST_TEXT);
    while (size < text->left && size > MOST_TEXT - 3 && (text->next[size] & 0xc0) == 0x80)
        size--;
    return scope_read_view(text, size);
}

static void speak(session_manager *manager, const session_run *run, const session_kept_line *line)
{
    scope_reader text = scope_reader_over(line->text);
    do {
        uint8_t words[SESSION_NAME_SIZE + 2 + MOST_TEXT];
        scope_writer payload = scope_writer_over(words, sizeof words);
        scope_bytes part = cut(&text);
        scope_write_bytes(&payload, line->from, strlen(line->from));
        scope_write_bytes(&payload, ": ", 2);
        scope_write_bytes(&payload, part.data, part.size);

        uint8_t buffer[SESSION_MAX_DATAGRAM];
        scope_writer out = scope_writer_over(buffer, sizeof buffer);
        session_data_seal(&out, &manager->chat.herald, SESSION_CHAT, scope_writer_bytes(&payload));
        manager->callbacks.send(manager->callbacks.context, &run->endpoint, scope_writer_bytes(&out));
    } while (text.left > 0);
}

static void announce_to(session_manager *manager, session_run *run)
{
    const session_chat_log *log = manager->chat.log;
    const session_reader *reader = session_chat_log_reader(log, &run->peer.key);
    bool introduced = false;
    uint32_t after = manager->chat.heralded;
    for (const session_kept_line *line; reader && (line = session_chat_log_next(log, reader, after));) {
        after = line->number;
        if (!needs_herald(manager, line))
            continue;
        if (!introduced) {
            prepare(manager);
            introduce(manager, run);
        }
        introduced = true;
        speak(manager, run, line);
    }
}

void session_herald_announce(session_manager *manager)
{
    SCOPE_LIST_EACH (session_run, run, &manager->members, node) {
        if (!run->chat.is_spoken && session_status_may_receive(run->peer.status))
            announce_to(manager, run);
    }
    manager->chat.heralded = manager->chat.log->released;
}
