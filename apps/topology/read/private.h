/* What the readers of the four formats share: the network so far, the line, and complaints. */
#pragma once

#include "apps/topology/topology.h"
#include "libscope/base/macros.h"

typedef struct {
    const char *file;
    unsigned line;
    topology *network;
    topology_error *error;
} topology_reader;

/* Records the complaint at the current line, and returns false. */
SCOPE_PRINTF(2, 3) bool topology_reader_fail(topology_reader *reader, const char *format, ...);
bool topology_reader_too_large(topology_reader *reader);

/* Cuts the next line out of the text and counts it, without its comment. NULL at the end. */
char *topology_reader_next_line(topology_reader *reader, char **text);

bool topology_reader_weight(topology_reader *reader, const char *text, double *weight);

/* The length of the letter or digit that starts the text, in any script, or 0. */
size_t topology_letter_length(const char *text);

/* Each may write into the text. */
bool topology_read_native(topology_reader *reader, char *text);
bool topology_read_edges(topology_reader *reader, char *text);
bool topology_read_gml(topology_reader *reader, char *text);
bool topology_read_graphml(topology_reader *reader, const char *text);
