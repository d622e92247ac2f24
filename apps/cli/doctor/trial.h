/* The trial: join the channel, listen, and have the routers count it at the start and at the end. It is no scoped join:
 * it needs no source, hears every port, and may join on two interfaces. */
#pragma once

#include "apps/cli/doctor/evidence.h"

/* Fills the evidence's third block. It joins the channel for about `window`. */
void doctor_run_trial(doctor_evidence *evidence);
