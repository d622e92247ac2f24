ALTER TABLE sessions ADD COLUMN chat TEXT NOT NULL DEFAULT 'senders';
ALTER TABLE sessions ADD COLUMN backlog TEXT NOT NULL DEFAULT 'own';
ALTER TABLE sessions ADD COLUMN keep_chat INTEGER NOT NULL DEFAULT 0;

-- There is no cascade: lines go only by db_chat_sweep, which overwrites them.
CREATE TABLE session_lines (
    session     INTEGER NOT NULL,
    number      INTEGER NOT NULL,
    time        INTEGER NOT NULL,
    author      BLOB NOT NULL CHECK (length(author) = 32),
    author_name TEXT NOT NULL,
    run         INTEGER NOT NULL, -- this and the serial tell a line that is sent again after a restart
    serial      INTEGER NOT NULL,
    reader      BLOB,             -- of a private line
    reader_name TEXT,
    text        BLOB NOT NULL,
    UNIQUE (session, number)
) STRICT;

CREATE INDEX session_lines_public ON session_lines (session, number) WHERE reader IS NULL;

CREATE TABLE session_readers (
    session INTEGER NOT NULL REFERENCES sessions ON DELETE CASCADE,
    key     BLOB NOT NULL CHECK (length(key) = 32),
    read    INTEGER NOT NULL,
    spans   BLOB NOT NULL, -- when it had the right to listen: pairs of line numbers, first and end, of four bytes each
    PRIMARY KEY (session, key)
) STRICT, WITHOUT ROWID;
