#include "apps/program/home.h"

#include "apps/print/log.h"
#include "db/identity.h"
#include "libscope/base/memory.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdio.h>
#include <string.h>
#include <sys/fsuid.h>
#include <sys/stat.h>
#include <unistd.h>

#define SERVICE_FOLDER "/var/lib/scopecast"

static const char *variable(const char *name)
{
    const char *value = getenv(name);
    return value && *value ? value : NULL;
}

static bool may_use_service_folder(void)
{
    struct stat folder;
    return stat(SERVICE_FOLDER, &folder) == 0 && (geteuid() == 0 || geteuid() == folder.st_uid) &&
           faccessat(AT_FDCWD, SERVICE_FOLDER, W_OK, AT_EACCESS) == 0;
}

static int write_path(char path[PATH_MAX], const char *name)
{
    if (variable("SCOPECAST_HOME"))
        return snprintf(path, PATH_MAX, "%s/%s", variable("SCOPECAST_HOME"), name);
    if (may_use_service_folder())
        return snprintf(path, PATH_MAX, SERVICE_FOLDER "/%s", name);
    if (variable("XDG_STATE_HOME"))
        return snprintf(path, PATH_MAX, "%s/scopecast/%s", variable("XDG_STATE_HOME"), name);
    const char *home = variable("HOME");
    const struct passwd *user = home ? NULL : getpwuid(geteuid());
    if (home || user)
        return snprintf(path, PATH_MAX, "%s/.local/state/scopecast/%s", home ? home : user->pw_dir, name);
    return snprintf(path, PATH_MAX, SERVICE_FOLDER "/%s", name);
}

const char *home_folder(void)
{
    static char path[PATH_MAX];
    write_path(path, "");
    path[strlen(path) - 1] = '\0';
    return path;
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

const struct passwd *home_other_owner(void)
{
    char path[PATH_MAX];
    struct stat folder;
    bool is_others =
        geteuid() == 0 && write_path(path, "") < PATH_MAX && stat(path, &folder) == 0 && folder.st_uid != 0;
    return is_others ? getpwuid(folder.st_uid) : NULL;
}

db *home_open_state(void)
{
    char *path = home_path("state.db");
    if (!path)
        return NULL;
    db_problem problem;
    /* A file that root made for itself would lock the service out. */
    const struct passwd *owner = home_other_owner();
    if (owner)
        setfsuid(owner->pw_uid);
    db *state = db_open(path, &problem);
    if (owner)
        setfsuid(0);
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
