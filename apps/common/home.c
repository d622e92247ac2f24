#include "apps/common/home.h"

#include "apps/common/log.h"
#include "db/identity.h"
#include "libscope/base/memory.h"

#include <errno.h>
#include <limits.h>
#include <pwd.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

static const char *variable(const char *name)
{
    const char *value = getenv(name);
    return value && *value ? value : NULL;
}

static int write_path(char path[PATH_MAX], const char *name)
{
    if (variable("SCOPECAST_HOME"))
        return snprintf(path, PATH_MAX, "%s/%s", variable("SCOPECAST_HOME"), name);
    if (variable("XDG_STATE_HOME"))
        return snprintf(path, PATH_MAX, "%s/scopecast/%s", variable("XDG_STATE_HOME"), name);
    const char *home = variable("HOME");
    const struct passwd *user = home ? NULL : getpwuid(geteuid());
    if (home || user)
        return snprintf(path, PATH_MAX, "%s/.local/state/scopecast/%s", home ? home : user->pw_dir, name);
    return snprintf(path, PATH_MAX, "/var/lib/scopecast/%s", name);
}

char *home_path(const char *name)
{
    char path[PATH_MAX];
    if (write_path(path, name) >= PATH_MAX) {
        log_error("the state folder's name is too long; set SCOPECAST_HOME to a shorter one");
        return NULL;
    }
    for (char *slash = strchr(path + 1, '/'); slash; slash = strchr(slash + 1, '/')) {
        *slash = '\0';
        if (mkdir(path, 0700) != 0 && errno != EEXIST) {
            log_error("cannot make %s: %s; set SCOPECAST_HOME to a folder that you can write", path, strerror(errno));
            return NULL;
        }
        *slash = '/';
    }
    return scope_duplicate_text(path);
}

db *home_open_state(void)
{
    char *path = home_path("state.db");
    if (!path)
        return NULL;
    db_problem problem;
    db *state = db_open(path, &problem);
    if (!state)
        log_error("%s", problem.text);
    free(path);
    return state;
}

bool home_load_identity(db *state, scope_identity *identity)
{
    scope_random random;
    scope_random_init_system(&random);
    if (db_identity_load(state, &random, identity))
        return true;
    log_error("%s", db_error(state));
    return false;
}
