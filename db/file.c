/* Opening, closing and copying the file. */
#include "db/private.h"

#include "db/query.h"
#include "libscope/base/memory.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

enum { BUSY_MILLISECONDS = 10000, RETRY_MILLISECONDS = 5 };

/* SQLite would make the file readable by all. It copies this mode to the WAL. mknod opens no descriptor, whose closing
 * would drop the locks of this process's other connections. */
static bool create_private(const char *path)
{
    return mknod(path, S_IFREG | 0600, 0) == 0;
}

/* Changing the journal mode does not wait for other programs as statements do. */
static bool enter_wal_mode(db *state)
{
    int code = SQLITE_BUSY;
    for (int waited = 0; code == SQLITE_BUSY && waited < BUSY_MILLISECONDS; waited += RETRY_MILLISECONDS) {
        code = sqlite3_exec(state->handle, "PRAGMA journal_mode = WAL", NULL, NULL, NULL);
        if (code == SQLITE_BUSY)
            sqlite3_sleep(RETRY_MILLISECONDS);
    }
    return code == SQLITE_OK || db_fail(state, code);
}

static bool connect_to_file(db *state)
{
    if (!create_private(state->path) && errno != EEXIST)
        return db_fail_with(state, "cannot make %s: %s; %s", state->path, strerror(errno),
                            db_remedy_for(errno == ENOSPC ? SQLITE_FULL : SQLITE_CANTOPEN));
    int code = sqlite3_open_v2(state->path, &state->handle, SQLITE_OPEN_READWRITE | SQLITE_OPEN_NOMUTEX, NULL);
    if (code != SQLITE_OK)
        return db_fail(state, code);
    sqlite3_busy_timeout(state->handle, BUSY_MILLISECONDS);
    bool is_new;
    if (!db_check_origin(state, &is_new))
        return false;
    /* auto_vacuum lets retention give space back. On a file that has it, setting it again would be a write. */
    return (!is_new || db_execute(state, "PRAGMA auto_vacuum = INCREMENTAL")) && enter_wal_mode(state) &&
           db_execute(state, "PRAGMA synchronous = FULL; PRAGMA foreign_keys = ON; PRAGMA trusted_schema = OFF;"
                             "PRAGMA journal_size_limit = 16777216; PRAGMA secure_delete = ON") &&
           db_migrate(state);
}

db *db_open(const char *path, db_problem *problem)
{
    db *state = SCOPE_NEW(db);
    state->path = scope_duplicate_text(path);
    if (connect_to_file(state))
        return state;
    *problem = state->problem;
    db_close(state);
    return NULL;
}

void db_close(db *state)
{
    if (!state)
        return;
    db_forget_statements(state);
    sqlite3_close(state->handle);
    free(state->path);
    free(state);
}

bool db_empty_wal(db *state)
{
    int code = sqlite3_wal_checkpoint_v2(state->handle, NULL, SQLITE_CHECKPOINT_TRUNCATE, NULL, NULL);
    return code == SQLITE_OK || db_fail(state, code);
}

static bool sync_file(const char *path)
{
    int file = open(path, O_RDONLY | O_CLOEXEC);
    bool synced = file >= 0 && fsync(file) == 0;
    if (file >= 0)
        close(file);
    return synced;
}

bool db_back_up(db *state, const char *path)
{
    if (!create_private(path))
        return db_fail_with(state, "cannot make %s: %s; name a new file in a folder that you can write", path,
                            strerror(errno));
    /* VACUUM INTO does not sync what it wrote. */
    if (DB_RUN(state, "VACUUM INTO ?", DB_TEXT(path)) && (sync_file(path) || db_fail(state, SQLITE_IOERR)))
        return true;
    unlink(path);
    return false;
}
