/* What commands print: JSON for programs, and text for people. */
#pragma once

#include "libscope/base/address.h"

#include <jansson.h>
#include <stdio.h>

/* One line on standard output, flushed at once. Takes the reference. */
void output_json(json_t *document);
void output_json_to(FILE *stream, json_t *document);

json_t *output_json_address(const scope_address *address);

typedef enum output_style {
    OUTPUT_PLAIN,
    OUTPUT_BOLD,
    OUTPUT_DIM,
    OUTPUT_GOOD,
    OUTPUT_NOTICE,
    OUTPUT_BAD,
} output_style;

/* Prints text that may hold other people's words: all that could steer a terminal is spelled out, except a final
 * newline in the format itself. The style shows only on a terminal, and never under NO_COLOR. A finished line is
 * flushed. */
SCOPE_PRINTF(2, 3) void output_print(output_style style, const char *format, ...);
SCOPE_PRINTF(3, 4) void output_print_to(FILE *stream, output_style style, const char *format, ...);

/* One CSV field (RFC 4180) on standard output, which a spreadsheet will not run as a formula. */
void output_csv_field(const char *text);
