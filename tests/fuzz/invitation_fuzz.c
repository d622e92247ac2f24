/* Invitations as text, and inside the public list. Whatever reads must write as something that reads the same. */
#include "libscope/base/memory.h"
#include "libsession/chair/directory.h"
#include "tests/fuzz/fuzz.h"

#include <string.h>

static void check_round_trip(const session_invitation *invitation)
{
    session_invitation_text text = session_invitation_format(invitation);
    session_invitation again;
    const char *problem = NULL;
    if (!session_invitation_parse(text.text, &again, &problem) ||
        strcmp(text.text, session_invitation_format(&again).text) != 0)
        abort();
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    char *text = scope_allocate(size + 1, 1);
    memcpy(text, data, size);
    session_invitation invitation;
    const char *problem = NULL;
    if (session_invitation_parse(text, &invitation, &problem))
        check_round_trip(&invitation);
    free(text);

    /* The checksum keeps a fuzzer away from the fields, which a listing carries bare. */
    session_directory_answer answer;
    if (session_directory_read_answer((scope_bytes){data, size}, &answer) && answer.question.index < answer.total)
        check_round_trip(&answer.invitation);
    if (session_directory_read_question((scope_bytes){data, size}, &answer.question) && size < SESSION_DIRECTORY_SIZE)
        abort();
    return 0;
}
