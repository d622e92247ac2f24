#include "apps/daemon/privilege.h"

#include "apps/print/log.h"

#include <errno.h>
#include <grp.h>
#include <pwd.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <unistd.h>

static bool become(const char *name)
{
    const struct passwd *user = getpwnam(name);
    if (!user) {
        log_error("there is no user '%s'; add it, or name another with --user", name);
        return false;
    }
    uid_t uid = user->pw_uid;
    gid_t gid = user->pw_gid;
    if (uid == geteuid())
        return true;
    if (prctl(PR_SET_KEEPCAPS, 1) == 0 && initgroups(name, gid) == 0 && setresgid(gid, gid, gid) == 0 &&
        setresuid(uid, uid, uid) == 0)
        return true;
    log_error("cannot become the user '%s': %s; start as root, or leave out --user", name, strerror(errno));
    return false;
}

static bool keep_only(uint64_t kept)
{
    struct __user_cap_header_struct header = {.version = _LINUX_CAPABILITY_VERSION_3};
    struct __user_cap_data_struct sets[_LINUX_CAPABILITY_U32S_3];
    if (syscall(SYS_capget, &header, sets) != 0)
        return false;
    for (size_t i = 0; i < SCOPE_COUNT_OF(sets); i++) {
        uint32_t permitted = sets[i].permitted & (uint32_t)(kept >> (32 * i));
        sets[i] = (struct __user_cap_data_struct){.effective = permitted, .permitted = permitted};
    }
    /* Without no_new_privs, root would get everything back from its next exec. */
    return syscall(SYS_capset, &header, sets) == 0 && prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) == 0;
}

bool privilege_drop(const char *user, uint64_t kept)
{
    if (user && !become(user))
        return false;
    if (keep_only(kept))
        return true;
    log_error("cannot give up privileges: %s; start as an ordinary user instead", strerror(errno));
    return false;
}
