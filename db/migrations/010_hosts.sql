-- The host names that invitations give for the manager, beside its addresses in session_endpoints.
CREATE TABLE session_hosts (
    session INTEGER NOT NULL REFERENCES sessions ON DELETE CASCADE,
    name    TEXT NOT NULL,
    port    INTEGER NOT NULL
) STRICT;
