/* The life that every daemon shares: flags, config, privileges, one instance for each state folder, "ready", reload on
 * SIGHUP, and a clean stop. A daemon's main() is one call:
 *
 *     flags -> configure -> (--check ends here) -> drop privileges -> start -> ready -> ... -> stop */
#pragma once

#include "apps/http/server.h"
#include "apps/program/config.h"
#include "apps/program/loop.h"
#include "apps/program/options.h"
#include "libscope/base/random.h"

typedef struct daemon_host daemon_host;

typedef struct daemon_program {
    const char *name; /* "source": names its socket and its lock in the state folder */
    options_usage usage;
    const setting_group *flags;
    size_t flag_group_count;
    uint64_t capabilities; /* PRIVILEGE() of each that it keeps */

    /* Reads the operands, and the config through daemon_read_config, into fresh settings. Logs an error and returns
     * false, leaving the old settings in force; or puts the new ones in force. Runs before `start`, and on each SIGHUP.
     */
    bool (*configure)(void *context, daemon_host *host);
    /* Logs an error and returns false if it cannot serve. `stop` follows either way. */
    bool (*start)(void *context, daemon_host *host);
    void (*settle)(void *context); /* optional: after every turn of the loop */
    void (*stop)(void *context);
} daemon_program;

struct daemon_host {
    options_result arguments;
    scope_random random;
    struct event_base *loop; /* NULL until `start` */
    http_server *http;       /* likewise; it serves until after `stop` */
};

exit_status daemon_run(const daemon_program *program, void *context, int argc, char **argv);

/* Reads the file that --config names, if any. The text that its values point at lives for as long as they are in force.
 */
SCOPE_MUST_CHECK bool daemon_read_config(daemon_host *host, const config_section *sections, size_t section_count);
