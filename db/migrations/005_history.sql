-- What a source's trees have been. Times are microseconds since 1970.

-- The span that the stays cover in full.
CREATE TABLE history (
    id    INTEGER PRIMARY KEY CHECK (id = 1),
    since INTEGER NOT NULL,
    until INTEGER NOT NULL -- when the source was last known to be recording
) STRICT;

-- A receiver's time on one path, with one J and L. The tree at any moment is the stays that span it.
CREATE TABLE stays (
    id          INTEGER PRIMARY KEY,
    source      TEXT NOT NULL,
    destination TEXT NOT NULL, -- the group
    receiver    TEXT NOT NULL,
    tag         INTEGER NOT NULL,
    join_limit  INTEGER NOT NULL,
    leave_limit INTEGER NOT NULL,
    path        BLOB NOT NULL, -- its wire form, then four bytes for each link's cost
    began       INTEGER NOT NULL,
    ended       INTEGER NOT NULL -- the largest integer while it lasts
) STRICT;
CREATE INDEX stays_by_end ON stays (ended);
CREATE INDEX lasting_stays ON stays (receiver, tag, destination, source) WHERE ended = 9223372036854775807;

-- The log of joins, refusals and departures.
CREATE TABLE events (
    id          INTEGER PRIMARY KEY,
    time        INTEGER NOT NULL,
    source      TEXT NOT NULL,
    destination TEXT NOT NULL,
    receiver    TEXT NOT NULL,
    kind        TEXT NOT NULL,
    mhc         INTEGER NOT NULL,
    reason      TEXT
) STRICT;
CREATE INDEX events_by_time ON events (time);

-- How many receivers a channel had from each time on, for the console's chart.
CREATE TABLE audiences (
    source      TEXT NOT NULL,
    destination TEXT NOT NULL,
    time        INTEGER NOT NULL,
    receivers   INTEGER NOT NULL,
    PRIMARY KEY (source, destination, time)
) STRICT, WITHOUT ROWID;
