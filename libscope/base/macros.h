/* The few language helpers that every module uses. */
#pragma once

#include <stddef.h>

#define SCOPE_MUST_CHECK __attribute__((warn_unused_result))
#define SCOPE_PRINTF(format_at, first_at) __attribute__((format(printf, format_at, first_at)))

#define SCOPE_COUNT_OF(array) (sizeof(array) / sizeof((array)[0]))

/* The struct that holds `pointer` as its `member`. */
#define SCOPE_CONTAINER_OF(pointer, type, member) ((type *)(void *)((char *)(pointer)-offsetof(type, member)))

/* These evaluate an argument twice. */
#define SCOPE_MIN(a, b) ((a) < (b) ? (a) : (b))
#define SCOPE_MAX(a, b) ((a) > (b) ? (a) : (b))
