/* From evidence to causes. This part does no I/O. */
#pragma once

#include "apps/cli/doctor/evidence.h"
#include "apps/cli/doctor/findings.h"

doctor_diagnosis doctor_diagnose(const doctor_evidence *evidence);
