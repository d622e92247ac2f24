/* `scopecast session join`: a participant, wired to this process's input, output and signals. */
#pragma once

#include "apps/print/exit_status.h"
#include "libsession/host/bridge.h"

exit_status member_run(const session_participant_settings *settings, const session_bridge_settings *ports, bool json);
