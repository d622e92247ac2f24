/* What the doctor has to say. */
#pragma once

#include "libscope/base/address.h"

#include <jansson.h>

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

/* Adds a finding, whose remedy follows by doctor_advise. Past the limit, the last one is replaced. */
SCOPE_PRINTF(4, 5)
void doctor_find(doctor_diagnosis *diagnosis, const char *cause, const char *where, const char *format, ...);
SCOPE_PRINTF(2, 3) void doctor_advise(doctor_diagnosis *diagnosis, const char *format, ...);
bool doctor_has_fault(const doctor_diagnosis *diagnosis);

void doctor_print_findings(const doctor_diagnosis *diagnosis);
/* As "findings" and "warnings". */
void doctor_add_findings(const doctor_diagnosis *diagnosis, json_t *document);
