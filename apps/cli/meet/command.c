#include "apps/cli/commands.h"
#include "apps/cli/meet/chair.h"
#include "apps/cli/meet/run.h"
#include "apps/cli/session/join/applicant.h"
#include "apps/print/log.h"
#include "libscope/base/text.h"

#include <string.h>

static const options_usage usage = {
    .name = "scopecast meet",
    .operands = "NAME|INVITATION",
    .summary = "Hold a meeting in the browser, with voice, video, screen and chat. With a name, start or resume that\n"
               "meeting on this host and chair it; guests need only the link, on port 8443. With an invitation, take\n"
               "part; --guests then lends the page to your LAN, once a chair allows it.",
    .example = "scopecast meet standup\n"
               "scopecast meet scopecast://... --name \"Room 4\" --guests 0.0.0.0:8443",
    .least_operands = 1,
    .most_operands = 200,
};

static const char *const admission_names[] = {"manual", "auto", NULL};

static const setting flags[] = {
    {"name", SETTING_CUSTOM(meet_options, name, applicant_parse_name), "NAME", "what others see (your login name)"},
    {"admit", SETTING_CHOICE(meet_options, admit, admission_names), "manual|auto",
     "whether you admit each guest (manual), or the link is enough (auto)"},
    {"address", SETTING_LIST(meet_options, addresses, session_parse_address), "HOST[:PORT]",
     "where others reach this host, if not by its own addresses; may be repeated"},
    GUEST_SETTINGS(meet_options, guests),
    {"no-browser", SETTING_BOOLEAN(meet_options, no_browser), NULL, "only print your page's URL"},
    {0},
};

/* No session has so long a name. */
static bool is_invitation(const options_result *arguments)
{
    for (int i = 0; i < arguments->operand_count; i++) {
        if (strstr(arguments->operands[i], "://") || strlen(arguments->operands[i]) >= 2 * SESSION_TITLE_SIZE)
            return true;
    }
    return false;
}

static exit_status plan_to_take_part(const options_result *arguments, const meet_options *options, meet_plan *plan)
{
    if (options->admit != MEET_ADMIT_UNCHANGED || options->addresses.count > 0)
        return log_failure(EXIT_USAGE, "--admit and --address are for the host that holds the meeting; leave them out");
    plan->lending = options->guests;
    return applicant_read_invitation(arguments, &plan->invitation) && guest_settings_check(&options->guests)
               ? EXIT_DONE
               : EXIT_USAGE;
}

static exit_status plan_to_chair(const options_result *arguments, const meet_options *options, meet_plan *plan)
{
    const char *name = arguments->operands[0];
    if (arguments->operand_count > 1)
        return log_failure(EXIT_USAGE, "unexpected '%.100s'; put a name with spaces in quotes", arguments->operands[1]);
    if (!*name || !scope_text_is_utf8(name, strlen(name)))
        return log_failure(EXIT_USAGE, "the meeting's name is empty, or not UTF-8; give one such as 'standup'");
    return meet_chair(name, options, plan);
}

exit_status command_meet(int argc, char **argv)
{
    meet_options options = {.admit = MEET_ADMIT_UNCHANGED};
    options_result arguments = options_parse(&usage, flags, &options, argc, argv);
    meet_plan plan = {.name = options.name ? options.name : applicant_login_name(),
                      .opens_browser = !options.no_browser,
                      .json = arguments.json};
    exit_status status = (is_invitation(&arguments) ? plan_to_take_part : plan_to_chair)(&arguments, &options, &plan);
    if (status == EXIT_DONE)
        status = applicant_load_identity(&plan.identity) ? meet_run(&plan) : EXIT_FAILED;
    scope_secret_erase(&plan.identity, sizeof plan.identity);
    return status;
}
