#include "apps/cli/doctor/findings.h"

#include <stdarg.h>
#include <stdio.h>

void doctor_find(doctor_diagnosis *diagnosis, const char *cause, const char *where, const char *format, ...)
{
    diagnosis->count = SCOPE_MIN(diagnosis->count + 1, DOCTOR_MAX_FINDINGS);
    doctor_finding *finding = &diagnosis->findings[diagnosis->count - 1];
    *finding = (doctor_finding){cause};
    snprintf(finding->where.text, sizeof finding->where.text, "%s", where);
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(finding->problem, sizeof finding->problem, format, arguments);
    va_end(arguments);
}

void doctor_advise(doctor_diagnosis *diagnosis, const char *format, ...)
{
    doctor_finding *finding = &diagnosis->findings[diagnosis->count - 1];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(finding->remedy, sizeof finding->remedy, format, arguments);
    va_end(arguments);
}

bool doctor_has_fault(const doctor_diagnosis *diagnosis)
{
    return diagnosis->count > 0 && !diagnosis->findings[0].is_warning;
}
