/* From evidence to causes. This part does no I/O. */
#pragma once

#include "apps/cli/doctor/evidence.h"

enum { DOCTOR_MAX_FINDINGS = 8 };

typedef struct doctor_finding {
    const char *cause; /* one word, for scripts */
    scope_label where; /* an address, or an interface of this host */
    char problem[320];
    char remedy[320];
    bool is_warning; /* it does not harm the channel now */
} doctor_finding;

typedef enum doctor_arrival { DOCTOR_UNKNOWN, DOCTOR_ARRIVES, DOCTOR_NOTHING_ARRIVES } doctor_arrival;

typedef struct doctor_diagnosis {
    doctor_arrival arrival; /* during the trial; by the last router's count if this host could not listen */
    size_t count;
    doctor_finding findings[DOCTOR_MAX_FINDINGS]; /* the faults, then the warnings */
} doctor_diagnosis;

doctor_diagnosis doctor_diagnose(const doctor_evidence *evidence);
bool doctor_has_fault(const doctor_diagnosis *diagnosis);
