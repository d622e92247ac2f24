/* What `session join` prints. Each event is one line: JSON for a program, or a sentence for a person. */
#pragma once

#include "apps/print/exit_status.h"
#include "libsession/host/bridge.h"

typedef struct member_report {
    bool json;
    const char *session;
    const session_member *member;
    const session_bridge_settings *ports;
    bool echoes; /* our own lines, which the terminal does not */
} member_report;

void member_report_event(const member_report *self, const session_event *event);
exit_status member_report_ending(const member_report *self, const session_ending *ending);
void member_report_line(const member_report *self, const session_line *line);
void member_report_refusal(const member_report *self, session_refusal refusal, scope_bytes text);
void member_report_drop(const member_report *self, const session_drop *drop);
/* The answer to a command. */
SCOPE_PRINTF(2, 3) void member_report_note(const member_report *self, const char *format, ...);

/* The bridge's callbacks, whose context is a member_report. */
void member_report_placed(void *context, const session_peer *from, const char *stream, uint16_t port);
void member_report_unwanted(void *context, const session_peer *from, const char *stream);
void member_report_held(void *context);
/* Also for a line of chat, with no stream. `size` is 0 if it is not known. */
void member_report_unsent(void *context, const char *stream, scope_result result, size_t size);
