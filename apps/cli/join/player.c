#include "apps/cli/join/player.h"

#include "apps/print/log.h"
#include "apps/program/spool.h"
#include "libscope/base/memory.h"

#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#define TIME_TO_DRAIN (2 * SCOPE_SECOND)
#define DRAIN_POLL (20 * SCOPE_MILLISECOND)
#define TIME_TO_FINISH (500 * SCOPE_MILLISECOND)
#define TIME_TO_DIE (2 * SCOPE_SECOND)

enum { CANNOT_RUN = 127 };

typedef enum ending { NOT_ENDING, DRAINING, INPUT_CLOSED, TERMINATED } ending;

struct join_player {
    struct event_base *loop;
    char **command;
    bool fed;
    bool own_group; /* so that its children end with it; but on a terminal it has to stay in the foreground */
    void (*ended)(void *context, exit_status status);
    void *context;
    struct event *child_changed;
    scope_alarm *alarm;
    bool wanted;
    pid_t process; /* 0 if none */
    ending ending;
    scope_time drain_until;
    loop_writer *input;
    bool has_lost; /* data, though it reads its input */
};

__attribute__((noreturn)) static void become_command(const join_player *player, int input)
{
    prctl(PR_SET_PDEATHSIG, SIGTERM);
    spool_bypass();
    /* libevent's handlers would report a signal to the parent's loop. */
    signal(SIGINT, SIG_DFL);
    signal(SIGTERM, SIG_DFL);
    signal(SIGPIPE, SIG_DFL);
    if (player->own_group)
        setpgid(0, 0);
    if (input >= 0)
        dup2(input, STDIN_FILENO);
    execvp(player->command[0], player->command);
    log_error("cannot run %s: %s; check the command after '--'", player->command[0], strerror(errno));
    _exit(CANNOT_RUN);
}

/* A player may open the channel for itself, and close the input that it has no use for. */
static void ignore_closed_input(__attribute__((unused)) void *context, __attribute__((unused)) int error)
{
}

static void launch(join_player *player)
{
    int ends[2] = {-1, -1};
    pid_t process = player->fed && pipe2(ends, O_CLOEXEC) != 0 ? -1 : fork();
    if (process == 0)
        become_command(player, ends[0]);
    int cause = errno;
    if (ends[0] >= 0) {
        close(ends[0]);
        player->input = loop_writer_new(player->loop, ends[1], player->command[0], ignore_closed_input, NULL);
    }
    if (process < 0) {
        player->ended(player->context, log_failure(EXIT_FAILED, "cannot start %s: %s; check the limits on processes",
                                                   player->command[0], strerror(cause)));
        return;
    }
    if (player->own_group)
        setpgid(process, process);
    player->process = process;
}

/* A command that ends by itself has no use for the rest. */
static void close_input(join_player *player, bool by_itself)
{
    if (loop_writer_has_dropped(player->input) || (!by_itself && loop_writer_backlog(player->input)))
        player->has_lost |= loop_writer_pipe_was_read(player->input);
    loop_writer_free(player->input);
    player->input = NULL;
}

static void send_signal(const join_player *player, int number)
{
    kill(player->own_group ? -player->process : player->process, number);
}

static void press(void *context, scope_time now)
{
    join_player *player = context;
    if (player->ending == NOT_ENDING)
        player->drain_until = now + TIME_TO_DRAIN;
    if (now < player->drain_until && loop_writer_is_draining(player->input, TIME_TO_FINISH, now)) {
        player->ending = DRAINING;
        scope_alarm_set(player->alarm, now + DRAIN_POLL);
    } else if (player->input) {
        close_input(player, false);
        player->ending = INPUT_CLOSED;
        scope_alarm_set(player->alarm, now + TIME_TO_FINISH);
    } else {
        send_signal(player, player->ending == TERMINATED ? SIGKILL : SIGTERM);
        player->ending = TERMINATED;
        scope_alarm_set(player->alarm, now + TIME_TO_DIE);
    }
}

static exit_status judge_exit(const join_player *player, int status)
{
    /* Ctrl-C reaches the command and us at once. */
    if (WIFSIGNALED(status) && (WTERMSIG(status) == SIGINT || WTERMSIG(status) == SIGTERM))
        return EXIT_DONE;
    if (WIFSIGNALED(status))
        return log_failure(EXIT_FAILED, "%s died of signal %d; see its own messages", player->command[0],
                           WTERMSIG(status));
    if (WEXITSTATUS(status) == 0 || WEXITSTATUS(status) == CANNOT_RUN)
        return WEXITSTATUS(status) ? EXIT_USAGE : EXIT_DONE;
    return log_failure(EXIT_FAILED, "%s ended with status %d; see its own messages", player->command[0],
                       WEXITSTATUS(status));
}

static void on_child(__attribute__((unused)) int number, __attribute__((unused)) short what, void *context)
{
    join_player *player = context;
    int status;
    if (player->process == 0 || waitpid(player->process, &status, WNOHANG) != player->process)
        return;
    bool by_itself = player->ending == NOT_ENDING;
    player->process = 0;
    player->ending = NOT_ENDING;
    close_input(player, by_itself);
    scope_alarm_set(player->alarm, SCOPE_NEVER);
    if (by_itself)
        player->ended(player->context, judge_exit(player, status));
    else if (player->wanted)
        launch(player);
}

join_player *join_player_new(struct event_base *loop, char **command, bool fed,
                             void (*ended)(void *context, exit_status status), void *context)
{
    join_player *player = SCOPE_NEW(join_player);
    *player = (join_player){loop, command, fed, !isatty(STDIN_FILENO), ended, context};
    player->alarm = scope_alarm_new(loop, press, player);
    player->child_changed = evsignal_new(loop, SIGCHLD, on_child, player);
    event_add(player->child_changed, NULL);
    return player;
}

bool join_player_free(join_player *player)
{
    close_input(player, false);
    bool whole = !player->has_lost;
    event_free(player->child_changed);
    scope_alarm_free(player->alarm);
    free(player);
    return whole;
}

void join_player_want(join_player *player, bool wanted)
{
    player->wanted = wanted;
    if (wanted && player->process == 0)
        launch(player);
    else if (!wanted && player->process != 0 && player->ending == NOT_ENDING)
        press(player, scope_clock_now());
}

bool join_player_take(join_player *player, scope_bytes datagram)
{
    return !player->input || player->ending != NOT_ENDING || loop_writer_take(player->input, datagram);
}

bool join_player_is_running(const join_player *player)
{
    return player->process != 0;
}
