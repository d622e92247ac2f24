#include "apps/cli/session/launch.h"

#include "apps/http/client.h"
#include "apps/print/log.h"
#include "apps/program/command.h"
#include "apps/program/home.h"
#include "db/sessions.h"
#include "libscope/host/clock.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <spawn.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/statvfs.h>
#include <sys/wait.h>
#include <unistd.h>

#define PROGRAM "scopecast-manager"
#define PATIENCE (30 * SCOPE_SECOND)

enum { POLL_MICROSECONDS = 5000, LONGEST_LOG = 8 << 20 };

/* The manager that was built with this program, or else the one on the PATH. */
static void find_program(char path[PATH_MAX])
{
    ssize_t length = readlink("/proc/self/exe", path, PATH_MAX - sizeof PROGRAM);
    char *slash = length > 0 ? memrchr(path, '/', (size_t)length) : NULL;
    if (slash)
        memcpy(slash + 1, PROGRAM, sizeof PROGRAM);
    if (!slash || access(path, X_OK) != 0)
        memcpy(path, PROGRAM, sizeof PROGRAM);
}

/* It keeps none of our descriptors, or whoever reads our output would wait for the manager to end. */
static int spawn(int log, kept_command *command, pid_t *child)
{
    char path[PATH_MAX];
    find_program(path);
    posix_spawn_file_actions_t files;
    posix_spawn_file_actions_init(&files);
    posix_spawn_file_actions_adddup2(&files, log, STDERR_FILENO);
    posix_spawn_file_actions_addopen(&files, STDIN_FILENO, "/dev/null", O_RDONLY, 0);
    posix_spawn_file_actions_addopen(&files, STDOUT_FILENO, "/dev/null", O_WRONLY, 0);
    posix_spawn_file_actions_addclosefrom_np(&files, STDERR_FILENO + 1);
    /* Its flags may name files from where it was first run. */
    char home[PATH_MAX];
    if (command->folder && access(command->folder, X_OK) == 0 && realpath(home_folder(), home) &&
        setenv("SCOPECAST_HOME", home, true) == 0)
        posix_spawn_file_actions_addchdir_np(&files, command->folder);
    posix_spawnattr_t attributes;
    posix_spawnattr_init(&attributes);
    posix_spawnattr_setflags(&attributes, POSIX_SPAWN_SETSID);

    command->words[0] = path;
    int failure = posix_spawnp(child, path, &files, &attributes, command->words, environ);
    command->words[0] = NULL;
    posix_spawnattr_destroy(&attributes);
    posix_spawn_file_actions_destroy(&files);
    return failure;
}

static bool answers(void)
{
    http_client *client = http_client_new(&(http_target){.daemon = "manager"});
    json_t *answer = http_client_call(client, "GET", NULL, "/api/v1/sessions?limit=1");
    bool answered = answer != NULL;
    json_decref(answer);
    http_client_free(client);
    return answered;
}

static bool await(pid_t child)
{
    /* A child that ends may have lost a race to another command's, which gets a moment to come up. */
    scope_time deadline = scope_clock_now() + PATIENCE;
    while (scope_clock_now() < deadline) {
        if (http_daemon_is_running("manager") && answers())
            return true;
        if (waitpid(child, NULL, WNOHANG) == child)
            deadline = scope_clock_now() + SCOPE_SECOND;
        usleep(POLL_MICROSECONDS);
    }
    return false;
}

static void report_last_words(int log, off_t from, const char *path)
{
    char text[2048];
    ssize_t length = pread(log, text, sizeof text - 1, from);
    while (length > 0 && text[length - 1] == '\n')
        length--;
    text[SCOPE_MAX(length, 0)] = '\0';
    const char *line = strrchr(text, '\n');
    struct statvfs disk;
    if (fstatvfs(log, &disk) == 0 && disk.f_blocks > 0 && disk.f_bavail == 0)
        log_error("the manager did not start, and the disk of %s is full; free some space on it", home_folder());
    else if (length > 0)
        log_error("the manager did not start: %s", line ? line + 1 : text);
    else
        log_error("the manager did not start; see %s, or run " PROGRAM " yourself", path);
}

static bool launch(int log, const char *path, kept_command *command)
{
    if (lseek(log, 0, SEEK_END) > LONGEST_LOG && ftruncate(log, 0) != 0)
        log_warning("cannot empty %s: %s", path, strerror(errno));
    off_t start = lseek(log, 0, SEEK_END);
    pid_t child = 0;
    int failure = spawn(log, command, &child);
    if (failure != 0) {
        log_error("cannot start " PROGRAM ": %s; install it beside scopecast", strerror(failure));
        return false;
    }
    if (await(child))
        return true;
    report_last_words(log, start, path);
    return false;
}

/* Nobody watches it, so it ends by itself. */
static void add_idle_flag(kept_command *command)
{
    size_t count = 1;
    while (command->words[count] && strcmp(command->words[count], "--exit-when-idle") != 0)
        count++;
    if (count < COMMAND_MOST_WORDS)
        command->words[count] = "--exit-when-idle";
}

static bool start(kept_command *command)
{
    add_idle_flag(command);
    char *path = home_path("manager.log");
    if (!path)
        return false;
    int log = open(path, O_RDWR | O_CREAT | O_APPEND | O_NOFOLLOW | O_CLOEXEC, S_IRUSR | S_IWUSR);
    if (log < 0)
        log_error("cannot write %s: %s; set SCOPECAST_HOME to a folder that you can write", path, strerror(errno));
    bool launched = log >= 0 && launch(log, path, command);
    if (log >= 0)
        close(log);
    free(path);
    return launched;
}

bool session_launch_manager(void)
{
    return start(&(kept_command){0});
}

static bool has_ever_run(void)
{
    char path[PATH_MAX];
    snprintf(path, sizeof path, "%s/manager.lock", home_folder());
    return access(path, F_OK) == 0;
}

static bool has_open_sessions(void)
{
    if (!has_ever_run())
        return false;
    /* The command itself says what is wrong with the state. */
    log_divert(&(log_line){0});
    db *state = home_open_state();
    log_divert(NULL);
    bool any = state && db_sessions_any_running(state);
    db_close(state);
    return any;
}

void session_revive_manager(void)
{
    /* A service's folder is its service manager's business. */
    if (http_daemon_is_present("manager") || home_other_owner())
        return;
    kept_command command;
    command_recall("manager", &command);
    if (!command.stopped && has_open_sessions() && start(&command))
        log_info("the manager had died with sessions open, and is running again");
}

bool session_wake_manager(void)
{
    bool is_asleep = !http_daemon_is_present("manager") && !home_other_owner() && has_ever_run();
    return !is_asleep || has_open_sessions() || session_launch_manager();
}
