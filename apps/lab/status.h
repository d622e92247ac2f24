/* A running lab, described for programs and for people. */
#pragma once

#include "apps/lab/record.h"
#include "apps/print/exit_status.h"

json_t *lab_status_json(const lab_record *lab);
exit_status lab_command_status(int argc, char **argv);
