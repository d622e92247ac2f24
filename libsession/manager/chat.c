/* Lines go to each member over its own link, a few messages ahead of what it has confirmed. The member notices a loss,
 * and asks again. */
#include "libsession/manager/private.h"

#include <string.h>

enum { WINDOW = 16, AGAIN_BURST = 16 }; /* messages */

#define AGAIN_INTERVAL (10 * SCOPE_MILLISECOND)

void session_manager_use_chat(session_manager *manager, session_chat_log *log, const session_chat_keeper *keeper)
{
    manager->chat = (session_manager_chat){.log = log, .keeper = *keeper, .heralded = log->released};
}

static void send_message(session_manager *manager, session_run *run, const session_chat_message *message)
{
    uint8_t buffer[SESSION_CHAT_MESSAGE_SIZE];
    scope_writer out = scope_writer_over(buffer, sizeof buffer);
    session_chat_message_write(&out, message);
    session_run_send(manager, run,
                     &(session_link_message){.type = SESSION_LINK_CHAT, .chat = scope_writer_bytes(&out)});
}

/* NULL for a member who has been disabled from the start. */
static session_reader *reader_of(const session_manager *manager, const session_run *run)
{
    return session_chat_log_reader(manager->chat.log, &run->peer.key);
}

static const session_kept_line *next_line(const session_manager *manager, const session_run *run)
{
    const session_reader *reader = reader_of(manager, run);
    return reader ? session_chat_log_next(manager->chat.log, reader, run->chat.sent) : NULL;
}

/* Standing */

static session_chat_standing standing_of(const session_manager *manager, const session_run *run)
{
    const session_reader *reader = reader_of(manager, run);
    bool has_said = reader && reader->run == run->id;
    return (session_chat_standing){
        .typists = manager->chat.log->rules.typists,
        .is_chair = reader && reader->is_chair,
        .wants_copies = manager->chat.has_old_listeners,
        .accepted = has_said ? reader->accepted : 0,
        .settled = has_said ? reader->settled : 0,
        .read = run->chat.read,
    };
}

static void tell_standing(session_manager *manager, session_run *run, const session_chat_standing *standing)
{
    run->chat.told = *standing;
    uint32_t due = run->chat.sent + (next_line(manager, run) != NULL);
    send_message(manager, run, &(session_chat_message){SESSION_CHAT_STANDING, due, .standing = *standing});
}

scope_bytes session_chat_welcome(session_manager *manager, session_run *run, scope_writer *out)
{
    const session_chat_log *log = manager->chat.log;
    run->chat.is_spoken = log && session_chat_run_is_marked(run->id);
    if (!run->chat.is_spoken)
        return (scope_bytes){0};
    run->chat.read = SESSION_CHAT_UNTOLD;
    run->chat.backlog_through = log->released;
    run->chat.told = standing_of(manager, run);

    session_chat_message start = {SESSION_CHAT_START, log->released, .standing = run->chat.told};
    const session_reader *reader = reader_of(manager, run);
    start.standing.read = reader ? reader->read : 0;
    session_chat_message_write(out, &start);
    return scope_writer_bytes(out);
}

void session_chat_answer_poll(session_manager *manager, session_run *run)
{
    if (!run->chat.is_spoken)
        return;
    session_chat_standing standing = standing_of(manager, run);
    tell_standing(manager, run, &standing);
}

void session_chat_note_return(session_manager *manager, session_run *run)
{
    if (run->chat.is_spoken)
        run->chat.backlog_through = manager->chat.log->released;
}

/* Lines to members */

typedef struct delivery {
    session_manager *manager;
    session_run *run;
    bool has_more;
} delivery;

static void send_pieces(void *context, scope_bytes pieces)
{
    delivery *to = context;
    to->run->chat.in_flight++;
    send_message(to->manager, to->run,
                 &(session_chat_message){SESSION_CHAT_LINES, to->run->chat.sent + to->has_more, .pieces = pieces});
}

static void pack_line(session_chat_packer *packer, const delivery *to, const session_kept_line *kept)
{
    const session_run *run = to->run;
    session_line line = {
        .time = kept->time,
        .author = kept->author,
        .from = kept->from,
        .to = kept->is_private ? kept->to : NULL,
        .text = kept->text,
        .own = kept->run == run->id && scope_public_key_equal(&kept->author, &run->peer.key),
        .backlog = kept->number <= run->chat.backlog_through,
        .after_gap = session_chat_log_has_lost(to->manager->chat.log, reader_of(to->manager, run), run->chat.sent),
    };
    uint8_t buffer[SESSION_CHAT_RECORD_SIZE];
    scope_writer record = scope_writer_over(buffer, sizeof buffer);
    session_chat_line_write(&record, &line);
    session_chat_pack(packer, run->chat.sent, kept->number, scope_writer_bytes(&record));
}

static void send_lines(session_manager *manager, session_run *run)
{
    if (run->chat.read == SESSION_CHAT_UNTOLD || run->chat.in_flight >= WINDOW)
        return;
    delivery to = {manager, run, .has_more = true};
    session_chat_packer packer = {send_pieces, &to};
    const session_kept_line *line;
    while ((line = next_line(manager, run)) && run->chat.in_flight < WINDOW) {
        pack_line(&packer, &to, line);
        run->chat.sent = line->number;
    }
    to.has_more = line != NULL;
    session_chat_pack_flush(&packer);
}

static bool take_read(session_manager *manager, session_run *run, const session_chat_message *message, scope_time now)
{
    session_run_chat *chat = &run->chat;
    bool is_first = chat->read == SESSION_CHAT_UNTOLD;
    if (message->number > manager->chat.log->released)
        return false;
    if (!is_first && message->number < chat->read)
        return true;
    chat->read = message->number;
    bool again = message->again && scope_rate_allow(&chat->again_rate, AGAIN_INTERVAL, AGAIN_BURST, now);
    if (is_first || again || chat->read >= chat->sent) {
        chat->sent = chat->read;
        chat->in_flight = 0;
    }
    send_lines(manager, run);
    if (is_first || again)
        session_chat_answer_poll(manager, run);
    return true;
}

static void follow_run(session_manager *manager, session_run *run)
{
    if (!session_status_may_receive(run->peer.status))
        session_chat_note_return(manager, run);
    send_lines(manager, run);
    session_chat_standing standing = standing_of(manager, run);
    const session_chat_standing *told = &run->chat.told;
    if (standing.settled != told->settled || standing.typists != told->typists || standing.is_chair != told->is_chair)
        tell_standing(manager, run, &standing);
}

void session_manager_follow_chat(session_manager *manager, scope_time now)
{
    session_manager_chat *chat = &manager->chat;
    chat->has_old_listeners = false;
    SCOPE_LIST_EACH (session_run, run, &manager->members, node)
        chat->has_old_listeners |= !run->chat.is_spoken && session_status_may_receive(run->peer.status);
    if (chat->heralded < chat->log->released)
        chat->waiting_since = now;
    session_herald_announce(manager);
    SCOPE_LIST_EACH (session_run, run, &manager->members, node) {
        if (run->chat.is_spoken)
            follow_run(manager, run);
    }
}

/* Lines from members */

static session_refusal judge(const session_manager *manager, const session_run *run, const session_chat_saying *saying)
{
    const session_chat_log *log = manager->chat.log;
    const session_reader *author = reader_of(manager, run);
    if (!author || !session_chat_may_type(log->rules.typists, author->status, author->is_chair))
        return SESSION_REFUSAL_RULE;
    if (!saying->is_private)
        return SESSION_REFUSAL_NONE;
    const session_reader *reader = session_chat_log_reader(log, &saying->reader);
    if (!reader || !session_status_may_receive(reader->status))
        return SESSION_REFUSAL_NO_READER;
    const session_run *present = scope_map_find(&manager->by_key, &saying->reader);
    return present && !session_chat_run_is_marked(present->id) ? SESSION_REFUSAL_OLD_READER : SESSION_REFUSAL_NONE;
}

/* Of a line that is allowed. False if its author must wait. */
static bool add_line(session_manager *manager, const session_run *run, uint32_t serial,
                     const session_chat_saying *saying, scope_time now)
{
    session_manager_chat *chat = &manager->chat;
    session_kept_line line = {.serial = serial,
                              .run = run->id,
                              .time = chat->keeper.unix_time(chat->keeper.context),
                              .author = run->peer.key,
                              .is_private = saying->is_private,
                              .reader = saying->reader,
                              .text = saying->text};
    memcpy(line.from, run->peer.name, sizeof line.from);
    if (saying->is_private)
        memcpy(line.to, session_chat_log_reader(chat->log, &saying->reader)->name, sizeof line.to);
    if (chat->log->released == chat->log->last)
        chat->waiting_since = now;
    if (!session_chat_log_add(chat->log, reader_of(manager, run), &line, now))
        return false;
    chat->keeper.store_soon(chat->keeper.context);
    return true;
}

/* Lines that are taken are answered when they are released, and anything else at once. */
static bool take_say(session_manager *manager, session_run *run, scope_bytes pieces, scope_time now)
{
    session_chat_standing standing = standing_of(manager, run);
    bool added = false;
    for (scope_reader in = scope_reader_over(pieces); in.left > 0 && !standing.saw_gap;) {
        uint32_t serial = 0;
        scope_bytes record;
        session_chat_saying saying;
        session_chat_step step = session_chat_unpack(&run->chat.unpacker, &in, standing.accepted, &serial, &record);
        standing.saw_gap = step == SESSION_CHAT_GAP;
        if (step != SESSION_CHAT_NEXT)
            continue;
        if (!session_chat_saying_read(record, &saying))
            return false;
        standing.refusal = judge(manager, run, &saying);
        standing.refused = standing.refusal ? serial : 0;
        if (standing.refusal || !add_line(manager, run, serial, &saying, now))
            break;
        standing.accepted = serial;
        added = true;
    }
    if (!added || standing.refusal)
        tell_standing(manager, run, &standing);
    return true;
}

bool session_chat_receive(session_manager *manager, session_run *run, scope_bytes body, scope_time now)
{
    session_chat_message message;
    if (!run->chat.is_spoken || !session_chat_message_read(body, &message))
        return false;
    if (message.kind == SESSION_CHAT_SAY)
        return take_say(manager, run, message.pieces, now);
    return message.kind == SESSION_CHAT_READ && take_read(manager, run, &message, now);
}

bool session_chat_take_data(session_manager *manager, const session_run *sender, scope_bytes text, scope_time now)
{
    session_chat_saying saying = {.text = text};
    if (!manager->chat.log)
        return true;
    return !judge(manager, sender, &saying) && (sender->chat.is_spoken || add_line(manager, sender, 0, &saying, now));
}

/* Life */

void session_chat_note_reading(session_manager *manager, const session_run *run)
{
    session_chat_log *log = manager->chat.log;
    session_reader *reader = log ? reader_of(manager, run) : NULL;
    uint32_t read = run->chat.is_spoken || !log ? run->chat.read : log->released;
    if (!reader || read == SESSION_CHAT_UNTOLD || read <= reader->read)
        return;
    reader->read = read;
    reader->is_unstored = log->has_unstored_reading = true;
}

void session_chat_tick(session_manager *manager, scope_time now)
{
    session_manager_chat *chat = &manager->chat;
    if (!chat->log)
        return;
    SCOPE_LIST_EACH (session_run, run, &manager->members, node)
        session_chat_note_reading(manager, run);
    if (session_chat_log_needs_storing(chat->log))
        chat->keeper.store_soon(chat->keeper.context);
    /* A disk that hangs must not silence the meeting. */
    if (chat->log->released < chat->log->last && now - chat->waiting_since >= 2 * manager->settings.timers.poll) {
        session_chat_log_release(chat->log, chat->log->last);
        session_manager_follow_chat(manager, now);
    }
}
