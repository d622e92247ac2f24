-- A mute is apart from a mark, so that lifting it gives back just what it took.
ALTER TABLE sessions ADD COLUMN muted INTEGER NOT NULL DEFAULT 0;
ALTER TABLE session_people ADD COLUMN muted INTEGER NOT NULL DEFAULT 0;

-- Unix time in milliseconds, or 0. Hands that are up already get the order of arrival.
ALTER TABLE session_people RENAME COLUMN hand TO hand_since;
UPDATE session_people SET hand_since = 1000 * (SELECT max(since) FROM session_people) + rowid WHERE hand_since != 0;

-- Whether its expiry has been logged. One that is past gets no late line.
ALTER TABLE session_tickets ADD COLUMN lapsed INTEGER NOT NULL DEFAULT 0;
UPDATE session_tickets SET lapsed = 1 WHERE expires != 0 AND expires <= unixepoch();
