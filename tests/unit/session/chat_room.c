#include "tests/unit/session/chat_room.h"

#include "libscope/base/memory.h"

#include <assert.h>
#include <string.h>

static size_t index_of(const room *self, const scope_public_key *key)
{
    size_t i = 0;
    while (!scope_public_key_equal(&self->seats[i].person->identity.public_key, key))
        i++;
    return i;
}

static void write_batch(room *self)
{
    for (size_t i = 0; i < self->batch.line_count; i++) {
        SCOPE_RESERVE(self->lines, self->line_capacity, self->line_count + 1);
        session_kept_line *line = &self->lines[self->line_count++];
        *line = *self->batch.lines[i];
        uint8_t *text = scope_allocate(line->text.size + 1, 1);
        line->text.data = memcpy(text, line->text.data, line->text.size);
    }
    for (size_t i = 0; i < self->batch.reader_count; i++)
        self->readers[index_of(self, &self->batch.readers[i].key)] = self->batch.readers[i];
}

static void store_soon(void *context);

static void commit(void *target, uint32_t boot)
{
    room *self = target;
    if (!self->net->manager || boot != self->net->settings.boot)
        return;
    if (!self->disk_fails)
        write_batch(self);
    session_chat_log_end_batch(&self->log, &self->batch, !self->disk_fails);
    self->is_storing = false;
    session_manager_follow_chat(self->net->manager, self->net->sim.now);
    if (!self->disk_fails && session_chat_log_needs_storing(&self->log))
        store_soon(self);
}

static void store_soon(void *context)
{
    room *self = context;
    if (self->is_storing)
        return;
    self->is_storing = true;
    self->batch = session_chat_log_take_batch(&self->log);
    sim_world_schedule(&self->net->sim, self->net->sim.now + self->disk_delay, commit, self, self->net->settings.boot);
}

/* The manager asks the time for each line that it numbers. */
static int64_t note_moment(void *context)
{
    room *self = context;
    SCOPE_RESERVE(self->moments, self->moment_capacity, self->log.last + 2);
    room_moment *moment = &self->moments[self->log.last + 1];
    *moment = (room_moment){0};
    for (size_t i = 0; i < self->seat_count; i++)
        moment->listeners |= (uint8_t)(session_status_may_receive(self->seats[i].person->status) << i);
    return self->net->sim.now / SCOPE_SECOND;
}

static void give_rights(room_seat *seat, session_status status)
{
    session_chat_log_set_rights(&seat->room->log, &seat->person->identity.public_key, "guest", status, seat->is_chair);
}

void room_start_manager(room *self)
{
    world_start_manager(self->net);
    session_chat_log_init(&self->log, &self->net->sim.random);
    self->log.rules = self->rules;
    bool whole = true;
    for (size_t i = 0; i < self->line_count; i++)
        whole &= session_chat_log_restore_line(&self->log, &self->lines[i]);
    for (size_t i = 0; i < self->seat_count; i++) {
        self->readers[i].key = self->seats[i].person->identity.public_key;
        whole &= session_chat_log_restore_reader(&self->log, &self->readers[i]);
        give_rights(&self->seats[i], self->seats[i].person->status);
    }
    assert(whole);
    session_manager_use_chat(self->net->manager, &self->log, &(session_chat_keeper){self, note_moment, store_soon});
}

/* A commit that is under way may or may not have reached the disk. */
void room_kill_manager(room *self)
{
    if (self->is_storing && !self->disk_fails && scope_random_below(&self->net->sim.random, 2))
        write_batch(self);
    if (self->is_storing)
        session_chat_log_end_batch(&self->log, &self->batch, false);
    self->is_storing = false;
    world_kill_manager(self->net);
    session_chat_log_clear(&self->log);
}

room *room_new(const char *topology, uint64_t seed, session_chat_rules rules)
{
    room *self = SCOPE_NEW(room);
    *self = (room){world_new(topology, SCOPE_IPV4, seed), .rules = rules, .disk_delay = 5 * SCOPE_MILLISECOND};
    room_start_manager(self);
    return self;
}

void room_free(room *self)
{
    room_kill_manager(self);
    world_free(self->net);
    for (size_t i = 0; i < self->line_count; i++)
        free((void *)self->lines[i].text.data);
    for (size_t i = 0; i < self->seat_count; i++)
        free(self->seats[i].seen);
    free(self->lines);
    free(self->moments);
    free(self);
}

static scope_bytes text_of(const room *self, uint32_t id, uint8_t *buffer)
{
    size_t size = self->text_size ? self->text_size : id % 16 == 15 ? 1420 : 4 + id % 80;
    scope_writer out = scope_writer_over(buffer, size);
    scope_write_u32(&out, id);
    while (out.size < size)
        scope_write_u8(&out, (uint8_t)(id + out.size));
    return scope_writer_bytes(&out);
}

static bool on_line(void *context, const session_line *line)
{
    room_seat *seat = context;
    if (seat->is_full)
        return false;
    scope_reader in = scope_reader_over(line->text);
    uint32_t id = scope_read_u32(&in);
    uint8_t buffer[SESSION_CHAT_MAX_TEXT];
    scope_bytes text = text_of(seat->room, id, buffer);
    assert(seat->room->net->manager_lies || (seat->person->joined && text.size == line->text.size &&
                                             memcmp(text.data, line->text.data, text.size) == 0));
    SCOPE_RESERVE(seat->seen, seat->seen_capacity, seat->seen_count + 1);
    seat->seen[seat->seen_count++] = (room_sighting){id, *line};
    return true;
}

static void on_unsent(void *context, session_refusal refusal, scope_bytes text)
{
    (void)text;
    ((room_seat *)context)->refusals[refusal]++;
}

void room_start(room_seat *seat, bool from_start)
{
    world_start_person(seat->person);
    session_member_use_chat(seat->person->member, &(session_chat_settings){from_start},
                            &(session_chat_callbacks){seat, on_line, on_unsent});
}

room_seat *room_join(room *self, char host, session_status status)
{
    room_seat *seat = &self->seats[self->seat_count++];
    *seat = (room_seat){self, world_add_person(self->net, host)};
    give_rights(seat, status);
    world_admit(seat->person, status);
    room_start(seat, false);
    return seat;
}

void room_mark(room_seat *seat, session_status status)
{
    give_rights(seat, status);
    world_mark(seat->person, status);
    session_manager_follow_chat(seat->room->net->manager, seat->room->net->sim.now);
}

scope_result room_say(room_seat *seat, const room_seat *to)
{
    uint8_t buffer[SESSION_CHAT_MAX_TEXT];
    scope_result result = session_member_say(seat->person->member, to ? &to->person->identity.public_key : NULL,
                                             text_of(seat->room, seat->room->ids, buffer), seat->room->net->sim.now);
    seat->room->ids += result == SCOPE_OK;
    return result;
}
