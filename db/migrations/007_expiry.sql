-- How the clock was set when `expires` was written (libscope/base/boot.h), so that setting it changes no lifetime.
ALTER TABLE tokens ADD COLUMN boot INTEGER NOT NULL DEFAULT 0;
ALTER TABLE tokens ADD COLUMN boot_date INTEGER NOT NULL DEFAULT 0;
ALTER TABLE session_tickets ADD COLUMN boot INTEGER NOT NULL DEFAULT 0;
ALTER TABLE session_tickets ADD COLUMN boot_date INTEGER NOT NULL DEFAULT 0;
