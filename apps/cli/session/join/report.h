/* What `session join` prints. Each event is one line: JSON for a program, or a sentence for a person. */
#pragma once

#include "apps/print/exit_status.h"
#include "libsession/host/participant.h"

typedef struct member_report {
    bool json;
    bool has_output;
    const char *session;
    const session_member *member;
} member_report;

void member_report_event(const member_report *self, const session_event *event);
exit_status member_report_ending(const member_report *self, const session_ending *ending);
void member_report_line(const member_report *self, const session_line *line);
void member_report_refusal(const member_report *self, session_refusal refusal, scope_bytes text);
void member_report_stream(const member_report *self, const session_peer *from, uint16_t port);
void member_report_drop(const member_report *self, const session_drop *drop);
void member_report_held(const member_report *self);
/* `size` is 0 if it is not known. */
void member_report_unsent(const member_report *self, session_content content, scope_result result, size_t size);
