/* A host's state file, state.db: SQLite in WAL mode, shared by all of its programs. This folder holds all the SQL.
 *
 * A connection belongs to one thread at a time. A function that returns false has changed nothing, and db_error says
 * why and what to do. */
#pragma once

#include "libscope/crypto/identity.h"

typedef struct db db;

typedef struct db_problem {
    char text[768];
} db_problem;

/* Makes the file if there is none, and brings an older one up to date. A file that is damaged, is not ours, or comes
 * from a newer version is left as it is. */
db *db_open(const char *path, db_problem *problem);
void db_close(db *state);
const char *db_error(const db *state);

typedef enum db_durability {
    DB_DURABLE, /* on the disk when the commit returns: for whatever is acknowledged */
    DB_SOFT,    /* survives the program's crash, but perhaps not the machine's: for state that peers refresh */
} db_durability;

/* Groups changes. After the first failure the rest do nothing, and db_commit rolls back and returns false; so a caller
 * may check that alone. Waits up to ten seconds for another program's transaction. A change made outside one is
 * durable. */
void db_begin(db *state, db_durability durability);
SCOPE_MUST_CHECK bool db_commit(db *state);

/* Moves all commits into the file and empties the WAL, which still holds what they deleted. Waits for other programs'
 * readers as for a transaction. */
SCOPE_MUST_CHECK bool db_empty_wal(db *state);

/* Writes a consistent copy to a new file, while others go on using this one. */
SCOPE_MUST_CHECK bool db_back_up(db *state, const char *path);
