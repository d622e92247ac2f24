-- An ended session keeps only this row and its audit log. Times are Unix seconds.
CREATE TABLE sessions (
    id          INTEGER PRIMARY KEY AUTOINCREMENT,
    name        TEXT NOT NULL COLLATE NOCASE,
    nonce       BLOB NOT NULL UNIQUE CHECK (length(nonce) = 16),
    address     TEXT NOT NULL,    -- its group
    core        TEXT NOT NULL,    -- the manager's own address, which routers aim at
    port        INTEGER NOT NULL, -- the manager's
    signed      INTEGER NOT NULL,
    boot        INTEGER NOT NULL, -- rises before each start, so that no sender id or epoch is used twice
    created     INTEGER NOT NULL,
    ended       INTEGER,
    admits      INTEGER NOT NULL DEFAULT 0,
    mark        TEXT NOT NULL DEFAULT 'enabled',
    lecture     INTEGER NOT NULL DEFAULT 0,
    announced   INTEGER NOT NULL DEFAULT 0,
    description TEXT NOT NULL DEFAULT ''
) STRICT;

CREATE UNIQUE INDEX sessions_running ON sessions (name) WHERE ended IS NULL;

-- Where invitations say that the manager is.
CREATE TABLE session_endpoints (
    session INTEGER NOT NULL REFERENCES sessions ON DELETE CASCADE,
    address TEXT NOT NULL,
    port    INTEGER NOT NULL
) STRICT;

CREATE TABLE session_people (
    session  INTEGER NOT NULL REFERENCES sessions ON DELETE CASCADE,
    key      BLOB NOT NULL CHECK (length(key) = 32),
    name     TEXT NOT NULL,
    standing TEXT NOT NULL,
    since    INTEGER NOT NULL,
    mark     TEXT NOT NULL,
    hushed   INTEGER NOT NULL,
    floor    INTEGER NOT NULL,
    hand     INTEGER NOT NULL,
    chair    INTEGER NOT NULL,
    UNIQUE (session, key)
) STRICT;

CREATE TABLE session_tickets (
    session   INTEGER NOT NULL REFERENCES sessions ON DELETE CASCADE,
    id        INTEGER NOT NULL,
    secret    BLOB NOT NULL CHECK (length(secret) = 16),
    expires   INTEGER NOT NULL, -- 0 for never
    once      INTEGER NOT NULL,
    admits    INTEGER NOT NULL,
    mark      TEXT NOT NULL,
    withdrawn INTEGER NOT NULL,
    used_by   BLOB,
    PRIMARY KEY (session, id)
) STRICT, WITHOUT ROWID;

CREATE TABLE session_audit (
    session     INTEGER NOT NULL REFERENCES sessions ON DELETE CASCADE,
    id          INTEGER NOT NULL, -- from 1 in each session
    time        INTEGER NOT NULL,
    actor       TEXT NOT NULL,
    action      TEXT NOT NULL,
    member      TEXT,
    fingerprint TEXT,
    detail      TEXT NOT NULL,
    PRIMARY KEY (session, id)
) STRICT, WITHOUT ROWID;
