-- The hosts on the source's trees, so that a restart does not begin with empty ones. Receivers refresh all of this.
CREATE TABLE receivers (
    source          TEXT NOT NULL,
    channel_group   TEXT NOT NULL,
    address         TEXT NOT NULL,
    tag             INTEGER NOT NULL,
    identity        BLOB NOT NULL CHECK (length(identity) = 32),
    join_threshold  INTEGER NOT NULL, -- 4294967295 is no limit
    leave_threshold INTEGER NOT NULL,
    path            BLOB NOT NULL,    -- as on the wire
    PRIMARY KEY (source, channel_group, address, tag)
) STRICT, WITHOUT ROWID;

-- When that table was last known to be current, in microseconds since 1970.
CREATE TABLE receivers_saved (
    id INTEGER PRIMARY KEY CHECK (id = 1),
    at INTEGER NOT NULL
) STRICT;
