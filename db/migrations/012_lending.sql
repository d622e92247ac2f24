-- Whether a chair has let this member lend the meeting's page; and for a guest who came by one, that member's key.
ALTER TABLE session_people ADD COLUMN lends INTEGER NOT NULL DEFAULT 0;
ALTER TABLE session_people ADD COLUMN lender BLOB;
