/* Sessions, members and invitations as the API shows them. Each function returns a new reference. */
#pragma once

#include "apps/manager/conference.h"
#include "db/audit.h"

/* An invitation lets its reader apply, so only an admin is shown one. */
json_t *manager_session_document(const conference *session, bool with_invitation);
json_t *manager_member_document(const session_roster *roster, const session_person *person);
json_t *manager_invitation_document(const conference *session, const session_ticket *ticket);
json_t *manager_audit_document(const db_audit_line *line);
json_t *manager_log_document(const db_audit_log *log);

/* {name: rows, "total": ..., "next": ...}. Takes the reference to the rows. */
json_t *manager_page_document(const char *name, json_t *rows, const http_page *page, size_t total);
bool manager_page_holds(const http_page *page, size_t index);
