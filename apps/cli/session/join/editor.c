#include "apps/cli/session/join/editor.h"

#include "apps/program/spool.h"
#include "libscope/base/memory.h"

#include <signal.h>
#include <stdio.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/ttydefaults.h>
#include <termios.h>
#include <unistd.h>
#include <utf8proc.h>

#define PROMPT "> "

/* Longer than any line that can be sent, so that one which is cut here is refused there. */
enum { LINE_SIZE = 4096, ESCAPE = 0x1b, DELETE = 0x7f, MARGIN = sizeof PROMPT + 1 };

struct member_editor {
    struct termios usual;
    bool has_terminal;
    struct event *signals[2];
    char sequence[8]; /* an escape sequence so far */
    char line[LINE_SIZE], finished[LINE_SIZE];
    size_t cursor; /* in bytes, at the start of a character */
};

static bool continues(char byte)
{
    return (byte & 0xc0) == 0x80;
}

static size_t before(const char *line, size_t at)
{
    while (at > 0 && continues(line[--at]))
        continue;
    return at;
}

static size_t after(const char *line, size_t at)
{
    while (line[at] && continues(line[++at]))
        continue;
    return at;
}

static int width_at(const char *line, size_t at)
{
    utf8proc_int32_t point;
    return utf8proc_iterate((const uint8_t *)line + at, -1, &point) > 0 ? utf8proc_charwidth(point) : 1;
}

static void give_back(member_editor *editor)
{
    if (editor->has_terminal)
        tcsetattr(STDIN_FILENO, TCSANOW, &editor->usual);
    editor->has_terminal = false;
}

static bool take_terminal(member_editor *editor)
{
    pid_t foreground = tcgetpgrp(STDIN_FILENO);
    if (foreground > 0 && foreground != getpgrp()) {
        editor->has_terminal = false;
    } else if (!editor->has_terminal && tcgetattr(STDIN_FILENO, &editor->usual) == 0) {
        struct termios raw = editor->usual;
        raw.c_lflag &= ~(tcflag_t)(ICANON | ECHO);
        raw.c_cc[VMIN] = 1;
        raw.c_cc[VTIME] = 0;
        editor->has_terminal = tcsetattr(STDIN_FILENO, TCSANOW, &raw) == 0;
    }
    return editor->has_terminal;
}

/* A line that is wider than the screen slides, so that the cursor is in view. */
bool member_editor_draw(member_editor *editor)
{
    struct winsize size = {0};
    ioctl(STDOUT_FILENO, TIOCGWINSZ, &size);
    int room = (size.ws_col > 2 * MARGIN ? size.ws_col : 80) - MARGIN, column = 0;
    const char *line = editor->line;
    size_t first = editor->cursor, end = editor->cursor;
    for (; first > 0 && column < room - 1; first = before(line, first))
        column += width_at(line, before(line, first));
    for (int used = column; line[end] && used < room; end = after(line, end))
        used += width_at(line, end);

    char row[LINE_SIZE + 32];
    snprintf(row, sizeof row, PROMPT "%.*s\033[%zuG", (int)(end - first), line + first, sizeof PROMPT + (size_t)column);
    spool_set_footer(take_terminal(editor) ? row : "");
    return editor->has_terminal;
}

static void erase(member_editor *editor, size_t from, size_t to)
{
    memmove(editor->line + from, editor->line + to, strlen(editor->line + to) + 1);
    editor->cursor = from;
}

static void insert(member_editor *editor, char byte)
{
    char *at = editor->line + editor->cursor;
    if (strlen(editor->line) == LINE_SIZE - 1)
        return;
    memmove(at + 1, at, strlen(at) + 1);
    *at = byte;
    editor->cursor++;
}

static size_t word_before(const char *line, size_t at)
{
    while (at > 0 && line[at - 1] == ' ')
        at--;
    while (at > 0 && line[at - 1] != ' ')
        at--;
    return at;
}

static void press(member_editor *editor, char key)
{
    const char *line = editor->line;
    size_t at = editor->cursor;
    if (key == CTRL('A') || key == CTRL('E'))
        editor->cursor = key == CTRL('A') ? 0 : strlen(line);
    else if (key == CTRL('B') || key == CTRL('F'))
        editor->cursor = key == CTRL('B') ? before(line, at) : after(line, at);
    else if (key == CTRL('H') || key == DELETE)
        erase(editor, before(line, at), at);
    else if (key == CTRL('U') || key == CTRL('W'))
        erase(editor, key == CTRL('U') ? 0 : word_before(line, at), at);
    else if (key == CTRL('D') || key == CTRL('K'))
        erase(editor, at, key == CTRL('D') ? after(line, at) : strlen(line));
    else if (key == '\t' || (unsigned char)key >= ' ')
        insert(editor, (char)(key == '\t' ? ' ' : key));
}

/* The keys that send a sequence stand for control keys. One that we do not know is swallowed whole. */
static void continue_sequence(member_editor *editor, char byte)
{
    static const struct {
        const char *tail;
        char key;
    } keys[] = {{"D", CTRL('B')},  {"C", CTRL('F')},  {"H", CTRL('A')}, {"F", CTRL('E')},
                {"1~", CTRL('A')}, {"4~", CTRL('E')}, {"3~", CTRL('D')}};
    size_t length = strlen(editor->sequence);
    if (length < sizeof editor->sequence - 1)
        editor->sequence[length] = byte;
    if (length == 0 || (length == 1 ? byte == '[' || byte == 'O' : byte < '@'))
        return;
    for (size_t i = 0; i < SCOPE_COUNT_OF(keys); i++) {
        if (strcmp(editor->sequence + 2, keys[i].tail) == 0)
            press(editor, keys[i].key);
    }
    memset(editor->sequence, 0, sizeof editor->sequence);
    if (length == 1) /* the Escape key alone, and then another */
        press(editor, byte);
}

const char *member_editor_take(member_editor *editor, char byte)
{
    if (byte == '\n' || byte == '\r') {
        memcpy(editor->finished, editor->line, LINE_SIZE);
        memset(editor->sequence, 0, sizeof editor->sequence);
        erase(editor, 0, strlen(editor->line));
        return editor->finished;
    }
    if (byte == ESCAPE || editor->sequence[0])
        continue_sequence(editor, byte);
    else
        press(editor, byte);
    return NULL;
}

static void on_signal(int number, __attribute__((unused)) short what, void *context)
{
    if (number == SIGTSTP) {
        give_back(context);
        raise(SIGSTOP);
    }
    member_editor_draw(context);
}

member_editor *member_editor_new(struct event_base *loop)
{
    static const int numbers[] = {SIGTSTP, SIGWINCH};
    const char *kind = getenv("TERM");
    if (!isatty(STDIN_FILENO) || !isatty(STDOUT_FILENO) || (kind && strcmp(kind, "dumb") == 0))
        return NULL;
    member_editor *editor = SCOPE_NEW(member_editor);
    for (size_t i = 0; i < SCOPE_COUNT_OF(numbers); i++) {
        editor->signals[i] = evsignal_new(loop, numbers[i], on_signal, editor);
        event_add(editor->signals[i], NULL);
    }
    member_editor_draw(editor);
    return editor;
}

void member_editor_free(member_editor *editor)
{
    if (!editor)
        return;
    for (size_t i = 0; i < SCOPE_COUNT_OF(editor->signals); i++)
        event_free(editor->signals[i]);
    spool_set_footer("");
    give_back(editor);
    free(editor);
}
