/* Reading a topology: our own text, GML, GraphML or an edge list. The content tells which.
 *
 * In the last three every node is a router with one host, parallel links count once, and
 * self-loops not at all. docs/lab.md describes the formats. */
#pragma once

#include "apps/topology/topology.h"

enum { TOPOLOGY_MAX_FILE_BYTES = 16 << 20 };

/* Each returns NULL, and says why, if the input is not a whole and valid topology. */
topology *topology_load(const char *path, topology_error *error);
topology *topology_parse(const char *name, const void *bytes, size_t size, topology_error *error);

/* The first half of topology_load. The caller frees the bytes. */
void *topology_read_file(const char *path, size_t *size, topology_error *error);
