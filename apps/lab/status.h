/* A running lab, described for programs. */
#pragma once

#include "apps/lab/record.h"

json_t *lab_status_json(const lab_record *lab);
