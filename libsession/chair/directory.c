#include "libsession/chair/directory.h"

enum { VERSION = 1, TYPE_QUESTION = 0x70, TYPE_ANSWER = 0x71 };

static void write_heading(scope_writer *out, uint8_t type, const session_directory_question *question)
{
    scope_write_u8(out, VERSION);
    scope_write_u8(out, type);
    scope_write_u16(out, question->index);
    scope_write_u64(out, question->tag);
}

static void read_heading(scope_reader *in, uint8_t type, session_directory_question *question)
{
    scope_reader_require(in, scope_read_u8(in) == VERSION);
    scope_reader_require(in, scope_read_u8(in) == type);
    question->index = scope_read_u16(in);
    question->tag = scope_read_u64(in);
}

void session_directory_write_question(scope_writer *out, const session_directory_question *question)
{
    write_heading(out, TYPE_QUESTION, question);
    scope_write_zeros(out, SESSION_DIRECTORY_SIZE - out->size);
}

bool session_directory_read_question(scope_bytes datagram, session_directory_question *question)
{
    scope_reader in = scope_reader_over(datagram);
    read_heading(&in, TYPE_QUESTION, question);
    return !in.failed && datagram.size == SESSION_DIRECTORY_SIZE;
}

void session_directory_write_answer(scope_writer *out, const session_directory_answer *answer)
{
    write_heading(out, TYPE_ANSWER, &answer->question);
    scope_write_u16(out, answer->total);
    if (answer->question.index >= answer->total)
        return;
    scope_write_u16(out, answer->present);
    scope_write_u8(out, answer->admits);
    scope_write_text(out, answer->description);
    session_invitation_write(out, &answer->invitation);
}

bool session_directory_read_answer(scope_bytes datagram, session_directory_answer *answer)
{
    *answer = (session_directory_answer){0};
    scope_reader in = scope_reader_over(datagram);
    read_heading(&in, TYPE_ANSWER, &answer->question);
    answer->total = scope_read_u16(&in);
    if (answer->question.index < answer->total) {
        answer->present = scope_read_u16(&in);
        answer->admits = scope_read_u8(&in) != 0;
        scope_read_text(&in, answer->description, sizeof answer->description);
        session_invitation_read(&in, &answer->invitation);
    }
    return scope_reader_done(&in);
}
