/* What `scopecast meet` was asked, and what it is going to do. */
#pragma once

#include "apps/cli/session/addresses.h"
#include "apps/guests/guests.h"
#include "libsession/invitation.h"

typedef enum meet_admission { MEET_ADMIT_MANUAL, MEET_ADMIT_AUTO, MEET_ADMIT_UNCHANGED } meet_admission;

typedef struct meet_options {
    const char *name;
    meet_admission admit;
    session_addresses addresses;
    guest_settings guests;
    bool no_browser;
} meet_options;

typedef struct meet_plan {
    const char *name;
    bool opens_browser;
    bool json;
    scope_identity identity;
    session_invitation invitation;
    guest_settings lending; /* no port unless we lend */

    bool chairs;
    bool admits;                       /* without asking */
    char guests_url[SESSION_URL_SIZE]; /* empty unless guests are served, by our manager or by us */
    scope_label fingerprint;           /* of the certificate; empty behind a proxy */
    bool is_self_signed;
} meet_plan;
