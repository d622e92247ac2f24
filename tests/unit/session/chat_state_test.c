/* Chat in the state file. */
#include "db/chat.h"
#include "db/sessions.h"
#include "tests/unit/support/test.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

static const scope_public_key ann = {{1}}, bob = {{2}};

static bool file_holds(const char *path, const char *ending, const char *words)
{
    static char bytes[1 << 21];
    char name[128];
    snprintf(name, sizeof name, "%s%s", path, ending);
    FILE *file = fopen(name, "rbe");
    assert_non_null(file);
    size_t size = fread(bytes, 1, sizeof bytes, file);
    assert_true(feof(file));
    fclose(file);
    return memmem(bytes, size, words, strlen(words));
}

static void say(session_chat_log *log, const char *text, bool is_private)
{
    session_kept_line line = {.serial = log->last + 1,
                              .run = UINT64_MAX,
                              .author = ann,
                              .is_private = is_private,
                              .reader = bob,
                              .from = "ann",
                              .to = "bob",
                              .text = test_text_bytes(text)};
    assert_true(session_chat_log_add(log, session_chat_log_reader(log, &ann), &line, 0));
}

static void count_line(void *count, const session_kept_line *line)
{
    assert_false(line->is_private);
    ++*(size_t *)count;
}

static void store_three_lines(db *state, int64_t row, scope_random *random)
{
    session_chat_log log;
    session_chat_log_init(&log, random);
    session_chat_log_set_rights(&log, &ann, "ann", SESSION_ENABLED, false);
    say(&log, "before bob came", false);
    session_chat_log_set_rights(&log, &bob, "bob", SESSION_ENABLED, false);
    say(&log, "between us", true);
    session_chat_log_set_rights(&log, &bob, "bob", SESSION_DISABLED, false);
    say(&log, "", false);
    session_chat_batch batch = session_chat_log_take_batch(&log);
    assert_true(db_chat_store(state, row, &batch));
    session_chat_log_end_batch(&log, &batch, true);
    session_chat_log_clear(&log);
}

TEST(a_private_line_outlasts_a_restart_but_is_in_no_transcript_and_is_never_kept)
{
    char folder[] = "/tmp/scopecast-chat-XXXXXX";
    char path[64];
    snprintf(path, sizeof path, "%s/state.db", mkdtemp(folder));
    db *file = db_open(path, &(db_problem){0});
    db_author author = {"chair", 1};
    db_session session = {.invitation = {.name = "talk", .group = test_address("239.194.0.7")},
                          .core = test_endpoint("192.0.2.1:5102"),
                          .boot = 1};
    assert_true(
        db_session_create(file, &session, &(session_edit){.has_rules = true, .rules.chat.kept = true}, &author));
    scope_random random = test_random();
    store_three_lines(file, session.row, &random);

    session_chat_log log;
    session_chat_log_init(&log, &random);
    assert_true(db_chat_restore(file, session.row, &log));
    const session_reader *reader = session_chat_log_reader(&log, &bob);
    const session_kept_line *line = session_chat_log_next(&log, reader, 0);
    assert_true(line->number == 2 && line->is_private && strcmp(line->to, "bob") == 0);
    assert_null(session_chat_log_next(&log, reader, 2));
    reader = session_chat_log_reader(&log, &ann);
    assert_true(reader->run == UINT64_MAX && reader->settled == 3);
    session_chat_log_clear(&log);

    size_t count = 0;
    size_t total = 0;
    assert_true(db_transcript_read(file, &(db_transcript_page){"talk", 0, 10, count_line, &count}, &total));
    assert_true(count == 2 && total == 2 && file_holds(path, "-wal", "between us"));
    assert_true(db_session_end(file, session.row, &author) && db_empty_wal(file));
    assert_false(file_holds(path, "-wal", "between us") || file_holds(path, "", "between us"));
    assert_true(file_holds(path, "", "before bob came"));
    db_close(file);
    unlink(path);
    rmdir(folder);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_private_line_outlasts_a_restart_but_is_in_no_transcript_and_is_never_kept),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
