/* The faults of a channel that does arrive. */
#pragma once

#include "apps/cli/doctor/evidence.h"
#include "apps/cli/doctor/findings.h"

void doctor_check_loss(const doctor_evidence *evidence, doctor_diagnosis *diagnosis);
void doctor_check_duplicates(const doctor_evidence *evidence, doctor_diagnosis *diagnosis);
