/* What `up` writes down for the commands that follow it: the topology as it was then, and the choices made. */
#pragma once

#include "apps/lab/folder.h"
#include "apps/lab/plan.h"

#include <jansson.h>

typedef struct {
    lab_path folder;
    lab_plan plan;
    json_t *router_command; /* an array: the program and its arguments */
} lab_record;

/* Writes the record, the nodes' homes and the lab's hosts file. Both functions log a failure. */
SCOPE_MUST_CHECK bool lab_record_save(const lab_record *lab, const char *file_name, const void *bytes, size_t size);
/* Fills in the rest, given the folder. */
SCOPE_MUST_CHECK bool lab_record_load(lab_record *lab);
void lab_record_release(lab_record *lab);
