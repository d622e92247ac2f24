/* The two codecs behind message.h. */
#pragma once

#include "libscope/trace/mtrace/message.h"

SCOPE_MUST_CHECK bool scope_mtrace1_read(scope_bytes bytes, scope_mtrace_message *message);
void scope_mtrace1_write(scope_writer *writer, const scope_mtrace_message *message);

SCOPE_MUST_CHECK bool scope_mtrace2_read(scope_bytes bytes, scope_family family, scope_mtrace_message *message);
void scope_mtrace2_write(scope_writer *writer, const scope_mtrace_message *message);

/* An address field in which "none" is zeros or, in IPv4, all ones. Either reads as the unspecified address. */
scope_address scope_mtrace_read_address(scope_reader *reader, scope_family family);
void scope_mtrace_write_address(scope_writer *writer, scope_family family, const scope_address *address);
/* Writes "none" as all ones in IPv4. */
void scope_mtrace_write_wildcard(scope_writer *writer, scope_family family, const scope_address *address);
