#include "apps/cli/commands.h"
#include "apps/print/log.h"
#include "apps/print/output.h"
#include "apps/program/home.h"
#include "apps/program/options.h"

static const options_usage usage = {
    .name = "scopecast backup",
    .operands = "FILE",
    .summary = "Copy this host's state to a new file, while its daemons run. The copy holds secret keys.\n"
               "To restore it, stop the daemons, empty the state folder, and put the copy there as state.db.",
    .example = "scopecast backup state-monday.db",
};

exit_status command_backup(int argc, char **argv)
{
    options_result arguments = options_parse(&usage, NULL, NULL, argc, argv);
    const char *path = arguments.operands[0];
    db *state = home_open_state();
    if (!state)
        return EXIT_FAILED;
    exit_status status = EXIT_DONE;
    if (!db_back_up(state, path))
        status = log_failure(EXIT_FAILED, "%s", db_error(state));
    else if (arguments.json)
        output_json(json_pack("{s:o?}", "backup", json_string(path)));
    else
        output_print(OUTPUT_PLAIN, "Saved the state in %s.\n", path);
    db_close(state);
    return status;
}
