#include "apps/cli/doctor/findings.h"

#include "apps/print/output.h"
#include "libscope/base/text.h"

#include <stdio.h>

void doctor_find(doctor_diagnosis *diagnosis, const char *cause, const char *where, const char *format, ...)
{
    diagnosis->count = SCOPE_MIN(diagnosis->count + 1, DOCTOR_MAX_FINDINGS);
    doctor_finding *finding = &diagnosis->findings[diagnosis->count - 1];
    *finding = (doctor_finding){cause};
    snprintf(finding->where.text, sizeof finding->where.text, "%s", where);
    SCOPE_TEXT_FORMAT(finding->problem, sizeof finding->problem, format);
}

void doctor_advise(doctor_diagnosis *diagnosis, const char *format, ...)
{
    doctor_finding *finding = &diagnosis->findings[diagnosis->count - 1];
    SCOPE_TEXT_FORMAT(finding->remedy, sizeof finding->remedy, format);
}

bool doctor_has_fault(const doctor_diagnosis *diagnosis)
{
    return diagnosis->count > 0 && !diagnosis->findings[0].is_warning;
}

void doctor_print_findings(const doctor_diagnosis *diagnosis)
{
    for (const doctor_finding *each = diagnosis->findings; each < diagnosis->findings + diagnosis->count; each++) {
        output_print(each->is_warning ? OUTPUT_NOTICE : OUTPUT_BAD, "%s%s\n", each->is_warning ? "Warning: " : "",
                     each->problem);
        output_print(OUTPUT_PLAIN, "  %s\n", each->remedy);
    }
}

void doctor_add_findings(const doctor_diagnosis *diagnosis, json_t *document)
{
    json_t *findings = json_array();
    json_t *warnings = json_array();
    for (const doctor_finding *each = diagnosis->findings; each < diagnosis->findings + diagnosis->count; each++)
        json_array_append_new(each->is_warning ? warnings : findings,
                              json_pack("{ss ss ss ss}", "cause", each->cause, "where", each->where.text, "problem",
                                        each->problem, "remedy", each->remedy));
    json_object_update_new(document, json_pack("{so so}", "findings", findings, "warnings", warnings));
}
