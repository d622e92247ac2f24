#include "apps/lab/keeper.h"

#include "apps/lab/network.h"
#include "apps/lab/sysctls.h"
#include "apps/print/log.h"
#include "apps/program/home.h"
#include "libscope/base/memory.h"

#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <sched.h>
#include <signal.h>
#include <string.h>
#include <sys/mount.h>
#include <sys/resource.h>
#include <sys/signalfd.h>
#include <sys/socket.h>
#include <sys/wait.h>
#include <unistd.h>

enum { GRACE_MILLISECONDS = 2000, PATIENCE_MILLISECONDS = 10000, PAUSE_MILLISECONDS = 2 };
enum { NAMESPACES = CLONE_NEWNET | CLONE_NEWPID | CLONE_NEWNS };

static bool become_root_of_new_user_namespace(void)
{
    char users[32];
    char groups[32];
    snprintf(users, sizeof users, "0 %u 1", geteuid());
    snprintf(groups, sizeof groups, "0 %u 1", getegid());
    return unshare(CLONE_NEWUSER) == 0 && lab_write_text("/proc/self/setgroups", "deny") &&
           lab_write_text("/proc/self/uid_map", users) && lab_write_text("/proc/self/gid_map", groups);
}

static bool leave_the_machine(void)
{
    if (unshare(NAMESPACES) == 0 || (become_root_of_new_user_namespace() && unshare(NAMESPACES) == 0))
        return true;
    log_error("cannot make namespaces: %s; run it as root, or allow unprivileged user namespaces", strerror(errno));
    return false;
}

static bool publish_namespace(const lab_record *lab, const char *name, const char *outer_pid, const char *where)
{
    char target[96];
    snprintf(target, sizeof target, "/proc/%s/%s", outer_pid, where);
    lab_path link = lab_path_join(&lab->folder, LAB_NAMESPACES "/%s", name);
    if (symlink(target, link.text) == 0)
        return true;
    log_error("cannot write %s: %s; make room, or set SCOPECAST_HOME", link.text, strerror(errno));
    return false;
}

static bool build(const lab_record *lab)
{
    char outer_pid[16] = {0};
    lab_path lock = lab_path_join(&lab->folder, LAB_LOCK);
    if (readlink("/proc/self", outer_pid, sizeof outer_pid - 1) < 0 || !lab_lock_take(&lock)) {
        log_error("cannot lock %s: %s; set SCOPECAST_HOME to a local folder", lock.text, strerror(errno));
        return false;
    }
    /* A container's /proc/sys is often read-only, and a new /proc is not. Elsewhere the old one serves. */
    if (mount(NULL, "/", NULL, MS_REC | MS_SLAVE, NULL) == 0)
        mount("proc", "/proc", "proc", MS_NOSUID | MS_NODEV | MS_NOEXEC, NULL);
    struct rlimit files;
    if (getrlimit(RLIMIT_NOFILE, &files) == 0)
        setrlimit(RLIMIT_NOFILE, &(struct rlimit){files.rlim_max, files.rlim_max});

    const topology *network = lab->plan.network;
    int *namespaces = scope_allocate(network->node_count, sizeof *namespaces);
    bool built = lab_network_build(&lab->plan, namespaces) && publish_namespace(lab, LAB_SWITCH, outer_pid, "ns/net");
    for (uint32_t node = 0; built && node < network->node_count; node++) {
        char where[24];
        snprintf(where, sizeof where, "fd/%d", namespaces[node]);
        built = publish_namespace(lab, network->nodes[node].name, outer_pid, where);
    }
    free(namespaces);
    return built;
}

/* Whoever reads the output of `up` through a pipe would otherwise wait for the lab to end. */
static void let_go_of_the_caller(void)
{
    int nothing = open("/dev/null", O_RDWR);
    for (int stream = 0; stream <= STDERR_FILENO; stream++)
        dup2(nothing, stream);
    close(nothing);
    if (chdir("/") != 0)
        abort();
}

static void close_all_but(int one, int other)
{
    unsigned next = STDERR_FILENO + 1;
    int kept[] = {SCOPE_MIN(one, other), SCOPE_MAX(one, other)};
    for (size_t i = 0; i < SCOPE_COUNT_OF(kept); i++) {
        if (kept[i] >= (int)next) {
            close_range(next, (unsigned)kept[i] - 1, 0);
            next = (unsigned)kept[i] + 1;
        }
    }
    close_range(next, ~0U, 0);
}

static void wait_for_the_end(const sigset_t *endings, int tether, int owner)
{
    struct pollfd watched[] = {{tether, POLLIN}, {owner, POLLIN}, {signalfd(-1, endings, 0), POLLIN}};
    for (;;) {
        char byte;
        if (poll(watched, SCOPE_COUNT_OF(watched), -1) < 0)
            continue;
        if (watched[1].revents || watched[2].revents || read(tether, &byte, 1) != 1)
            return;
        watched[0].fd = -1;
    }
}

/* In this PID namespace, -1 is every process of the lab and no other. */
static void end_processes(int signal_number)
{
    kill(-1, signal_number);
    for (int waited = 0; waited < GRACE_MILLISECONDS && kill(-1, 0) == 0; waited += PAUSE_MILLISECONDS)
        poll(NULL, 0, PAUSE_MILLISECONDS);
}

_Noreturn static void keep(const lab_record *lab, int tether, int owner)
{
    if (getpid() != 1)
        abort();
    sigset_t endings;
    sigemptyset(&endings);
    sigaddset(&endings, SIGTERM);
    sigaddset(&endings, SIGINT);
    sigprocmask(SIG_BLOCK, &endings, NULL);
    signal(SIGCHLD, SIG_IGN); /* reaps the orphans that come to the first process */
    setsid();
    close_all_but(tether, owner);
    bool built = build(lab);
    let_go_of_the_caller();
    if (built && send(tether, "", 1, MSG_NOSIGNAL) == 1)
        wait_for_the_end(&endings, tether, owner);
    end_processes(SIGTERM);
    end_processes(SIGKILL);
    lab_folder_remove(&lab->folder);
    _exit(0);
}

int lab_keeper_start(const lab_record *lab, int owner)
{
    int tether[2];
    pid_t helper = socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, tether) == 0 ? fork() : -1;
    if (helper < 0) {
        log_error("cannot start the lab's process: %s; raise ulimit -u", strerror(errno));
        return -1;
    }
    if (helper == 0) {
        /* A new PID namespace takes only the children of the process that made it. */
        if (leave_the_machine() && fork() == 0)
            keep(lab, tether[1], owner);
        _exit(0);
    }
    close(tether[1]);
    waitpid(helper, NULL, 0);
    char byte;
    if (read(tether[0], &byte, 1) == 1)
        return tether[0];
    close(tether[0]);
    return -1;
}

void lab_keeper_detach(int tether)
{
    send(tether, "", 1, MSG_NOSIGNAL);
    close(tether);
}

pid_t lab_keeper_find(const lab_path *folder)
{
    lab_path lock = lab_path_join(folder, LAB_LOCK);
    return lab_lock_holder(&lock);
}

bool lab_keeper_stop(const lab_path *folder, bool at_once)
{
    lab_path lock = lab_path_join(folder, LAB_LOCK);
    if ((at_once || !lab_lock_end_holder(&lock, SIGTERM, PATIENCE_MILLISECONDS)) &&
        !lab_lock_end_holder(&lock, SIGKILL, PATIENCE_MILLISECONDS)) {
        log_error("cannot end the lab in %s; try again as the user who brought it up", folder->text);
        return false;
    }
    lab_folder_remove(folder);
    return true;
}

bool lab_locate(lab_path *folder)
{
    char *home = home_path("");
    lab_path absolute;
    bool found = home && realpath(home, absolute.text);
    if (found)
        *folder = lab_path_join(&absolute, "lab");
    else if (home)
        log_error("cannot use %s: %s; set SCOPECAST_HOME to a folder of your own", home, strerror(errno));
    free(home);
    return found;
}

bool lab_locate_running(lab_path *folder)
{
    if (!lab_locate(folder))
        return false;
    if (lab_keeper_find(folder) != 0)
        return true;
    log_error("no lab is up in %s; start one with 'scopecast-lab up FILE', or set SCOPECAST_HOME", folder->text);
    return false;
}

bool lab_open(lab_record *lab)
{
    *lab = (lab_record){0};
    if (lab_locate_running(&lab->folder) && lab_record_load(lab))
        return true;
    lab_record_release(lab);
    return false;
}
