/* Bounds the feedback about one stream, however many give it. A host has one gate for each stream that its guests
 * receive, and another for each that they send, where the feedback of all hosts meets. A zeroed gate is ready. */
#pragma once

#include "libscope/base/rate.h"
#include "libsession/meeting/packet.h"

enum { SESSION_GATE_PACKETS = 512 };

typedef struct session_gate_packet {
    scope_time quiet_until; /* SCOPE_NEVER if the host has had it */
    uint16_t sequence;
} session_gate_packet;

typedef struct session_gate {
    uint32_t ssrc;
    session_gate_packet packets[SESSION_GATE_PACKETS];
    scope_rate packet_rate;
    scope_rate key_frame_rate;
    scope_time reports_until;
    unsigned reports;
    uint8_t worst_loss;
} session_gate;

/* Takes one RTCP packet of at most SESSION_MAX_FEEDBACK bytes. */
typedef void session_gate_function(void *context, scope_bytes feedback);

/* A page that lacks a packet which its host has had was not meant to get it. */
void session_gate_note(session_gate *gate, const session_media_packet *packet);
/* Gives `pass` what the sender should hear of a compound packet. False if that is malformed. */
bool session_gate_sift(session_gate *gate, scope_bytes feedback, scope_time now, session_gate_function *pass,
                       void *context);
/* As if a page had sent a PLI. */
void session_gate_ask_key_frame(session_gate *gate, scope_time now, session_gate_function *pass, void *context);
