-- The history's times run on a clock of its own, which never steps, so that its durations and ages are true whatever is
-- done to the host's clock. From `since` until the next era, a time plus `skew` is the date that the host's clock showed.
CREATE TABLE eras (
    since INTEGER PRIMARY KEY,
    skew  INTEGER NOT NULL
) STRICT;
INSERT INTO eras VALUES (0, 0);

-- One run with a clock that was ahead could leave the start in the future.
UPDATE history SET since = min(since, until);

-- The first four bytes of the receiver's key, or 0 if that was not recorded.
ALTER TABLE stays ADD COLUMN payer INTEGER NOT NULL DEFAULT 0;
