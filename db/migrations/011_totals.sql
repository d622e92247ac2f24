-- Plain viewers, which only their router reports. `or_more` marks one behind which others may be hidden.
ALTER TABLE stays ADD COLUMN plain INTEGER NOT NULL DEFAULT 0;
ALTER TABLE stays ADD COLUMN or_more INTEGER NOT NULL DEFAULT 0;
ALTER TABLE events ADD COLUMN plain INTEGER NOT NULL DEFAULT 0;

-- What lay behind a forced leave: the receiver's L, and the packets that it lost in a million.
ALTER TABLE events ADD COLUMN leave_limit INTEGER NOT NULL DEFAULT 4294967295;
ALTER TABLE events ADD COLUMN loss INTEGER NOT NULL DEFAULT 0;

-- The times when nothing was recorded.
CREATE TABLE gaps (
    began INTEGER PRIMARY KEY,
    ended INTEGER NOT NULL
) STRICT;

-- The spans whose stays have been added up. Each begins where the last ended, and none crosses midnight.
CREATE TABLE days (
    began INTEGER PRIMARY KEY,
    ended INTEGER NOT NULL
) STRICT;

-- One bill for one day. It outlasts the stays that it was made from.
CREATE TABLE totals (
    day         INTEGER NOT NULL, -- when it began
    source      TEXT NOT NULL,
    destination TEXT NOT NULL,
    receiver    TEXT NOT NULL,
    tag         INTEGER NOT NULL,
    payer       INTEGER NOT NULL,
    plain       INTEGER NOT NULL,
    present     INTEGER NOT NULL, -- microseconds
    amount      REAL NOT NULL,    -- link cost times seconds
    PRIMARY KEY (day, source, destination, receiver, tag, payer, plain)
) STRICT, WITHOUT ROWID;
