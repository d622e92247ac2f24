/* The public list of a manager's announced sessions: one question and one answer for each, with no keys and no state.
 *
 * A question is padded to the size of the longest answer, so a forged source address gains nothing. Answers are not
 * signed: the asker has no key to check them with, and trusts the list as it would a notice on a wall. */
#pragma once

#include "libsession/chair/roster.h"
#include "libsession/invitation.h"

enum { SESSION_DIRECTORY_SIZE = 512 };

typedef struct session_directory_question {
    uint64_t tag; /* random, and repeated in the answer */
    uint16_t index;
} session_directory_question;

typedef struct session_directory_answer {
    session_directory_question question;
    uint16_t total;
    /* The rest only if the index is below the total. */
    uint16_t present;
    bool admits;
    char description[SESSION_DESCRIPTION_SIZE];
    session_invitation invitation;
} session_directory_answer;

void session_directory_write_question(scope_writer *out, const session_directory_question *question);
SCOPE_MUST_CHECK bool session_directory_read_question(scope_bytes datagram, session_directory_question *question);
void session_directory_write_answer(scope_writer *out, const session_directory_answer *answer);
SCOPE_MUST_CHECK bool session_directory_read_answer(scope_bytes datagram, session_directory_answer *answer);
