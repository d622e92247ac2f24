#include "apps/lab/routers.h"

#include "apps/lab/enter.h"
#include "apps/print/log.h"
#include "libscope/base/memory.h"

#include <ctype.h>
#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <signal.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

enum { PAUSE_MILLISECONDS = 3, PATIENCE_MILLISECONDS = 60000, STOP_MILLISECONDS = 20000, STARTED_TOGETHER = 32 };

typedef struct {
    uint32_t node;
    FILE *log;    /* read from where this run's lines begin */
    int lifeline; /* hangs up when the router is gone */
} starting;

static lab_path node_file(const lab_record *lab, uint32_t node, const char *name)
{
    return lab_path_join(&lab->folder, "%s/%s", lab->plan.network->nodes[node].name, name);
}

_Noreturn static void become_router(const lab_record *lab, uint32_t node, int log, int lifeline)
{
    setsid();
    dup2(open("/dev/null", O_RDONLY), STDIN_FILENO);
    dup2(log, STDOUT_FILENO);
    dup2(log, STDERR_FILENO);
    close_range(STDERR_FILENO + 1, ~0U, CLOSE_RANGE_CLOEXEC);
    fcntl(lifeline, F_SETFD, 0);
    lab_path lock = node_file(lab, node, "router.lock");
    if (!lab_lock_take(&lock)) {
        log_error("a router runs here already; restart it instead");
        _exit(1);
    }
    size_t count = json_array_size(lab->router_command);
    const char **command = scope_allocate(count + 3, sizeof *command);
    for (size_t i = 0; i < count; i++)
        command[i] = json_string_value(json_array_get(lab->router_command, i));
    lab_path config = node_file(lab, node, LAB_ROUTER_CONFIG);
    if (access(config.text, F_OK) == 0) {
        command[count] = "--config";
        command[count + 1] = config.text;
    }
    lab_enter_execute(&lab->folder, lab->plan.network->nodes[node].name, (char *const *)command);
}

/* The first child enters the lab, the second is born inside it, and the third is orphaned there, to the keeper. */
_Noreturn static void launch(const lab_record *lab, uint32_t node, int log, int lifeline)
{
    dup2(log, STDERR_FILENO);
    if (lab_enter_network(&lab->folder, lab->plan.network->nodes[node].name) && fork() == 0 && fork() == 0)
        become_router(lab, node, log, lifeline);
    if (getppid() != 0)
        wait(NULL);
    _exit(0);
}

static bool start(const lab_record *lab, starting *router)
{
    lab_path path = node_file(lab, router->node, "router.log");
    int lifeline[2] = {-1, -1};
    int log = open(path.text, O_WRONLY | O_CREAT | O_APPEND | O_CLOEXEC, 0600);
    router->log = fopen(path.text, "re");
    bool opened = log >= 0 && router->log && fseek(router->log, 0, SEEK_END) == 0 && pipe2(lifeline, O_CLOEXEC) == 0;
    pid_t child = opened ? fork() : -1;
    if (child == 0)
        launch(lab, router->node, log, lifeline[1]);
    if (child < 0)
        log_error("cannot start a router that logs to %s: %s", path.text, strerror(errno));
    else
        waitpid(child, NULL, 0);
    router->lifeline = lifeline[0];
    close(lifeline[1]);
    close(log);
    return child > 0;
}

static bool says_ready(const char *line)
{
    const char *word = strstr(line, "ready");
    return word && (word == line || word[-1] == ' ') && !isalpha((unsigned char)word[strlen("ready")]);
}

static bool await_ready(const lab_record *lab, const starting *router, const volatile sig_atomic_t *interrupted)
{
    char line[512] = "it logged nothing";
    bool gone = false;
    for (int waited = 0; waited < PATIENCE_MILLISECONDS; waited += PAUSE_MILLISECONDS) {
        clearerr(router->log);
        while (fgets(line, sizeof line, router->log)) {
            if (says_ready(line))
                return true;
        }
        if (gone)
            break;
        int events = poll(&(struct pollfd){.fd = router->lifeline}, 1, PAUSE_MILLISECONDS);
        if (interrupted && *interrupted)
            return false;
        gone = events > 0;
    }
    log_error("the router on %s %s: %.*s", lab->plan.network->nodes[router->node].name,
              gone ? "did not start" : "never became ready", (int)strcspn(line, "\n"), line);
    return false;
}

bool lab_routers_start(const lab_record *lab, const bool *chosen, const volatile sig_atomic_t *interrupted)
{
    bool well = true;
    for (uint32_t node = 0; well && node < lab->plan.network->node_count;) {
        starting batch[STARTED_TOGETHER];
        size_t count = 0;
        for (; well && count < STARTED_TOGETHER && node < lab->plan.network->node_count; node++) {
            if (chosen[node]) {
                batch[count] = (starting){.node = node};
                well = start(lab, &batch[count++]);
            }
        }
        for (size_t i = 0; i < count; i++) {
            well = well && await_ready(lab, &batch[i], interrupted);
            if (batch[i].log)
                fclose(batch[i].log);
            close(batch[i].lifeline);
        }
    }
    return well;
}

bool lab_router_stop(const lab_record *lab, uint32_t node, bool at_once)
{
    lab_path lock = node_file(lab, node, "router.lock");
    if (lab_lock_end_holder(&lock, at_once ? SIGKILL : SIGTERM, STOP_MILLISECONDS))
        return true;
    log_error("the router on %s does not stop; add --kill", lab->plan.network->nodes[node].name);
    return false;
}

pid_t lab_router_find(const lab_record *lab, uint32_t node)
{
    lab_path lock = node_file(lab, node, "router.lock");
    return lab_lock_holder(&lock);
}
