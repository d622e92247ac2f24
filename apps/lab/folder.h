/* The folder of a running lab, $SCOPECAST_HOME/lab. Each node's home is in it, and the lab's own files start with a
 * dot. A process shows that it lives by holding a lock there, so no stale number is ever taken for a process. */
#pragma once

#include "libscope/base/macros.h"

#include <limits.h>
#include <stdbool.h>
#include <sys/types.h>

#define LAB_LOCK ".lock"
#define LAB_HOSTS ".hosts"
#define LAB_NAMESPACES ".namespaces"

typedef struct {
    char text[PATH_MAX];
} lab_path;

SCOPE_PRINTF(2, 3) lab_path lab_path_join(const lab_path *folder, const char *format, ...);

/* Makes the folder afresh, in place of what a killed lab left. Logs a failure. */
SCOPE_MUST_CHECK bool lab_folder_create(const lab_path *folder);
/* Does nothing to a folder that no lab made. */
void lab_folder_remove(const lab_path *folder);
/* Logs a failure. */
SCOPE_MUST_CHECK bool lab_folder_write(const lab_path *file, const void *bytes, size_t size);

/* Holds the lock until this process ends, across exec too. */
SCOPE_MUST_CHECK bool lab_lock_take(const lab_path *file);
/* 0 if nobody holds it, and -1 if the holder is outside the caller's PID namespace. */
pid_t lab_lock_holder(const lab_path *file);
/* Signals the holder and waits for its end. False if it is still there after that many milliseconds. */
bool lab_lock_end_holder(const lab_path *file, int signal_number, int patience);
