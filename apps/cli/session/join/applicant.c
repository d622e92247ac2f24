#include "apps/cli/session/join/applicant.h"

#include "apps/print/log.h"
#include "apps/program/home.h"
#include "libscope/base/text.h"
#include "libsession/chair/naming.h"

#include <string.h>
#include <unistd.h>

bool applicant_parse_name(__attribute__((unused)) const setting *row, const char *text, void *field,
                          setting_problem *expected)
{
    size_t length = strlen(text);
    if (length == 0 || length > SESSION_MAX_NAME || !scope_text_is_utf8(text, length))
        return setting_expect(expected, "1 to %d bytes of UTF-8", SESSION_MAX_NAME);
    *(const char **)field = text;
    return true;
}

static bool parse_words(char **words, int count, session_invitation *invitation, const char **problem)
{
    char text[2 * SESSION_INVITATION_WHOLE_SIZE];
    scope_writer joined = scope_writer_over(text, sizeof text);
    for (int i = 0; i < count; i++)
        scope_write_bytes(&joined, words[i], strlen(words[i]));
    scope_write_u8(&joined, 0);
    *problem = "is far too long";
    return !joined.failed && session_invitation_parse(text, invitation, problem);
}

static bool is_only_punctuation(char **words, int count)
{
    for (int i = 0; i < count; i++) {
        if (words[i][strspn(words[i], "<>.,;()\"' ")]) {
            log_error("unexpected '%.100s'; put a name with spaces in quotes, as in --name \"Ann Lee\"", words[i]);
            return false;
        }
    }
    return true;
}

/* An invitation that mail has wrapped arrives as several operands. So does a name with a space and no quotes, so the
 * invitation is the shortest run of them that reads as one. */
bool applicant_read_invitation(const options_result *arguments, session_invitation *invitation)
{
    char **words = arguments->operands;
    int count = arguments->operand_count;
    const char *problem = NULL;
    for (int length = 1; length <= count; length++) {
        for (int first = 0; first + length <= count; first++) {
            if (parse_words(words + first, length, invitation, &problem))
                return is_only_punctuation(words, first) &&
                       is_only_punctuation(words + first + length, count - first - length);
        }
    }
    log_error("the invitation %s; give just the whole word that the chair sent, or ask for it again", problem);
    return false;
}

const char *applicant_login_name(void)
{
    const struct passwd *user = getpwuid(getuid());
    const char *name = "guest";
    if (user)
        applicant_parse_name(NULL, user->pw_name, &name, &(setting_problem){0});
    return name;
}

bool applicant_load_identity(scope_identity *identity)
{
    db *state = home_open_state();
    bool loaded = state && home_load_identity(state, identity);
    db_close(state);
    return loaded;
}
