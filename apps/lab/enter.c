#include "apps/lab/enter.h"

#include "apps/lab/keeper.h"
#include "apps/print/log.h"

#include <errno.h>
#include <fcntl.h>
#include <libgen.h>
#include <sched.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mount.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

static int open_keeper_namespace(pid_t keeper, const char *kind)
{
    char path[64];
    snprintf(path, sizeof path, "/proc/%d/ns/%s", keeper, kind);
    return open(path, O_RDONLY | O_CLOEXEC);
}

static bool enter_user_namespace(int users)
{
    struct stat ours;
    struct stat theirs;
    if (stat("/proc/self/ns/user", &ours) != 0)
        return true; /* a kernel that has none */
    return fstat(users, &theirs) == 0 && (ours.st_ino == theirs.st_ino || setns(users, CLONE_NEWUSER) == 0);
}

bool lab_enter_network(const lab_path *folder, const char *node)
{
    pid_t keeper = lab_keeper_find(folder);
    int users = open_keeper_namespace(keeper, "user");
    int processes = open_keeper_namespace(keeper, "pid");
    int network = open(lab_path_join(folder, LAB_NAMESPACES "/%s", node).text, O_RDONLY | O_CLOEXEC);
    if (processes >= 0 && network >= 0 && enter_user_namespace(users) && setns(processes, CLONE_NEWPID) == 0 &&
        setns(network, CLONE_NEWNET) == 0)
        return true;
    log_error("cannot enter %s: %s; try again as the user who brought the lab up", node, strerror(errno));
    return false;
}

/* These are comforts, which some containers forbid: the network is right without them. */
static void adopt_identity(const lab_path *folder, const char *node)
{
    if (unshare(CLONE_NEWNS | CLONE_NEWUTS) != 0 || sethostname(node, strlen(node)) != 0 ||
        mount(NULL, "/", NULL, MS_REC | MS_SLAVE, NULL) != 0)
        return;
    mount(lab_path_join(folder, LAB_HOSTS).text, "/etc/hosts", NULL, MS_BIND, NULL);
    mount("proc", "/proc", "proc", MS_NOSUID | MS_NODEV | MS_NOEXEC, NULL);
    mount("sysfs", "/sys", "sysfs", MS_NOSUID | MS_NODEV | MS_NOEXEC, NULL);
}

/* So that the programs beside this one are found by name, even in a build folder. */
static void extend_search_path(void)
{
    char own[PATH_MAX] = {0};
    if (readlink("/proc/self/exe", own, sizeof own - 1) < 0)
        return;
    const char *old = getenv("PATH");
    const char *folder = dirname(own);
    bool installed = strcmp(folder, "/usr/bin") == 0;
    char *path = NULL;
    if (asprintf(&path, "%s%s%s:/usr/sbin:/sbin", installed ? "" : folder, installed ? "" : ":",
                 old ? old : "/usr/bin:/bin") >= 0)
        setenv("PATH", path, 1);
    free(path);
}

void lab_enter_execute(const lab_path *folder, const char *node, char *const *command)
{
    extend_search_path();
    adopt_identity(folder, node);
    setenv("SCOPECAST_HOME", lab_path_join(folder, "%s", node).text, 1);
    signal(SIGPIPE, SIG_DFL);
    execvp(command[0], command);
    int error = errno;
    log_error("cannot run %s: %s; check its name and PATH", command[0], strerror(error));
    _exit(error == ENOENT ? 127 : 126);
}

_Noreturn static void end_like(int status)
{
    if (WIFEXITED(status))
        _exit(WEXITSTATUS(status));
    sigset_t fatal;
    sigemptyset(&fatal);
    sigaddset(&fatal, WTERMSIG(status));
    setrlimit(RLIMIT_CORE, &(struct rlimit){0, 0});
    signal(WTERMSIG(status), SIG_DFL);
    raise(WTERMSIG(status));
    sigprocmask(SIG_UNBLOCK, &fatal, NULL);
    _exit(128 + WTERMSIG(status));
}

_Noreturn static void stand_in(pid_t child, const sigset_t *watched)
{
    /* The command's peers should see its input and output close when it closes them. */
    close(STDIN_FILENO);
    close(STDOUT_FILENO);
    for (;;) {
        siginfo_t received;
        int status;
        if (sigwaitinfo(watched, &received) < 0)
            continue;
        if (received.si_signo == SIGCHLD && waitpid(child, &status, WNOHANG) == child)
            end_like(status);
        /* A terminal's signals come from the kernel, and have reached the command already. */
        if (received.si_signo != SIGCHLD && received.si_code != SI_KERNEL)
            kill(child, received.si_signo);
    }
}

void lab_enter_run(const lab_path *folder, const char *node, char *const *command)
{
    static const int signals[] = {SIGCHLD, SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGUSR1, SIGUSR2, SIGCONT};
    sigset_t watched;
    sigset_t before;
    sigemptyset(&watched);
    for (size_t i = 0; i < SCOPE_COUNT_OF(signals); i++)
        sigaddset(&watched, signals[i]);
    if (!lab_enter_network(folder, node))
        _exit(1);
    signal(SIGCHLD, SIG_DFL);
    sigprocmask(SIG_BLOCK, &watched, &before);
    pid_t child = fork();
    if (child > 0)
        stand_in(child, &watched);
    if (child < 0) {
        log_error("cannot start a process on %s: %s; is the lab going down?", node, strerror(errno));
        _exit(1);
    }
    prctl(PR_SET_PDEATHSIG, SIGKILL);
    sigprocmask(SIG_SETMASK, &before, NULL);
    lab_enter_execute(folder, node, command);
}
