/* Names and their numbers, found whatever their letter case. A table starts as a null pointer. */
#pragma once

#include <stdint.h>

#define TOPOLOGY_NONE UINT32_MAX

/* Copies the name, which must not be in the table. */
void topology_names_add(void **table, const char *name, uint32_t number);

/* TOPOLOGY_NONE if it is not there. */
uint32_t topology_names_find(void *const *table, const char *name);

void topology_names_clear(void **table);
