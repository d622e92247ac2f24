-- Tokens for the HTTP API. Only a hash is kept, so a copy of this file signs nobody in.
CREATE TABLE tokens (
    id      TEXT PRIMARY KEY,
    hash    BLOB NOT NULL UNIQUE CHECK (length(hash) = 32),
    role    TEXT NOT NULL CHECK (role IN ('viewer', 'admin')),
    name    TEXT NOT NULL,
    created INTEGER NOT NULL, -- seconds since 1970
    expires INTEGER           -- NULL for never
) STRICT;
