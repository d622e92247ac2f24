/* The schema is the files of migrations/, run in the order of their names. PRAGMA user_version counts those that a file
 * has had. A released migration never changes: a new schema is a new file. */
#include "db/private.h"

#include "db/query.h"
#include "libscope/base/embedded.h"

#include <stdio.h>

extern const scope_embedded_file db_migration_files[];

/* "Scop" */
enum { APPLICATION_ID = 0x53636f70 };

typedef struct origin {
    int64_t application;
    int64_t version;
    int64_t objects;
} origin;

static int64_t latest_version(void)
{
    int64_t count = 0;
    while (db_migration_files[count].name)
        count++;
    return count;
}

static bool read_origin(db *state, origin *found)
{
    db_query query = DB_QUERY(state, "SELECT application_id, user_version, (SELECT count(*) FROM sqlite_schema) "
                                     "FROM pragma_application_id, pragma_user_version");
    db_require(&query, db_row(&query));
    found->application = db_column_integer(&query);
    found->version = db_column_within(&query, 0, INT32_MAX);
    found->objects = db_column_integer(&query);
    if (!db_finish(&query))
        return false;
    bool is_empty = found->application == 0 && found->version == 0 && found->objects == 0;
    if (!is_empty && found->application != APPLICATION_ID)
        return db_fail_with(state, "%s is another program's database; move it away, or set another SCOPECAST_HOME",
                            state->path);
    if (found->version > latest_version())
        return db_fail_with(state,
                            "%s was written by a newer Scopecast (format %d, and this one reads up to %d); upgrade",
                            state->path, (int)found->version, (int)latest_version());
    return true;
}

bool db_check_origin(db *state, bool *is_new)
{
    origin found;
    bool ours = read_origin(state, &found);
    *is_new = found.version == 0;
    return ours;
}

bool db_migrate(db *state)
{
    origin found;
    if (!read_origin(state, &found))
        return false;
    if (found.version == latest_version())
        return true;

    db_begin(state, DB_DURABLE);
    /* Another program may have done it while we waited for the lock. */
    if (read_origin(state, &found)) {
        for (int64_t next = found.version; next < latest_version(); next++)
            db_execute(state, (const char *)db_migration_files[next].content.data);
        char stamp[96];
        snprintf(stamp, sizeof stamp, "PRAGMA application_id = %d; PRAGMA user_version = %d", APPLICATION_ID,
                 (int)latest_version());
        db_execute(state, stamp);
    }
    return db_commit(state);
}
