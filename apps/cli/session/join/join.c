#include "apps/cli/session/commands.h"
#include "apps/cli/session/join/run.h"
#include "apps/print/log.h"
#include "apps/program/home.h"
#include "apps/program/options.h"
#include "apps/program/resolve.h"
#include "libscope/base/parse.h"
#include "libscope/base/text.h"
#include "libsession/chair/decision.h"

#include <stdlib.h>
#include <string.h>
#include <unistd.h>

typedef struct join_options {
    session_participant_settings member;
    session_bridge_settings ports;
} join_options;

static const options_usage usage = {
    .name = "scopecast session join",
    .operands = "INVITATION",
    .summary = "Take part in a session. Each line of standard input is sent as a chat message, and any program\n"
               "that speaks UDP can send and receive through it. It runs until you interrupt it, or the session ends.",
    .example = "scopecast session join scopecast://... --name guest --udp-in 6000 --udp-out 127.0.0.1:6002",
    .least_operands = 1,
    .most_operands = OPTIONS_ANY_NUMBER,
};

static bool parse_name(__attribute__((unused)) const setting *row, const char *text, void *field,
                       setting_problem *expected)
{
    size_t length = strlen(text);
    if (length == 0 || length > SESSION_MAX_NAME || !scope_text_is_utf8(text, length))
        return setting_expect(expected, "1 to %d bytes of UTF-8", SESSION_MAX_NAME);
    *(const char **)field = text;
    return true;
}

static bool parse_input(__attribute__((unused)) const setting *row, const char *text, void *field,
                        setting_problem *expected)
{
    scope_endpoint *input = field;
    uint64_t port = 0;
    if (scope_parse_unsigned(text, 1, UINT16_MAX, &port))
        *input = (scope_endpoint){.port = (uint16_t)port};
    else if (!scope_endpoint_parse(text, input) || input->port == 0 || scope_address_is_multicast(&input->address))
        return setting_expect(expected, "a port from 1 to 65535, or one of this host's addresses and a port");
    return true;
}

static bool parse_output(__attribute__((unused)) const setting *row, const char *text, void *field,
                         __attribute__((unused)) setting_problem *expected)
{
    static const char scheme[] = "udp://";
    if (strncmp(text, scheme, strlen(scheme)) == 0)
        text += strlen(scheme);
    if (!resolve_endpoint(text, 0, field))
        exit(EXIT_USAGE);
    return true;
}

static const setting flags[] = {
    {"name", SETTING_CUSTOM(join_options, member.name, parse_name), "NAME", "what others see (your login name)"},
    {"udp-in",
     {parse_input, offsetof(join_options, ports.input)},
     "PORT",
     "send the datagrams that come to this port on loopback"},
    {"udp-out",
     {parse_output, offsetof(join_options, ports.output)},
     "HOST:PORT",
     "deliver the others' datagrams here"},
    {"port-per-sender", SETTING_BOOLEAN(join_options, ports.port_per_sender), NULL,
     "deliver the first sender's to PORT, the next one's to PORT+2, and so on"},
    {"open-mic", SETTING_BOOLEAN(join_options, ports.open_mic), NULL,
     "let a running stream flow as soon as a chair allows it, without 'session speak'"},
    {"tunnel", SETTING_BOOLEAN(join_options, member.tunnel), NULL, "never use multicast"},
    {"timeout", SETTING_DURATION(join_options, member.timeout, SCOPE_SECOND, SCOPE_DAY), "TIME",
     "give up if the manager's first answer takes this long (10s)"},
    {0},
};

/* An invitation that mail has wrapped arrives as several operands. */
static bool read_invitation(const options_result *arguments, session_invitation *invitation)
{
    char text[2 * SESSION_INVITATION_WHOLE_SIZE];
    scope_writer joined = scope_writer_over(text, sizeof text);
    for (int i = 0; i < arguments->operand_count; i++)
        scope_write_bytes(&joined, arguments->operands[i], strlen(arguments->operands[i]));
    scope_write_u8(&joined, 0);

    const char *problem = "is far too long";
    if (!joined.failed && session_invitation_parse(text, invitation, &problem))
        return true;
    log_error("the invitation %s; give just the whole word that the chair sent, or ask for it again", problem);
    return false;
}

static bool check_ports(const session_bridge_settings *ports)
{
    if (ports->port_per_sender && ports->output.port == 0) {
        log_error("--port-per-sender has no first port; add --udp-out HOST:PORT");
        return false;
    }
    if (session_bridge_is_input(ports, &ports->output)) {
        log_error("--udp-out would feed --udp-in, and send everything back to the session; use two ports");
        return false;
    }
    return true;
}

static const char *login_name(void)
{
    const struct passwd *user = getpwuid(getuid());
    const char *name = "guest";
    if (user)
        parse_name(NULL, user->pw_name, &name, &(setting_problem){0});
    return name;
}

static bool load_identity(scope_identity *identity)
{
    db *state = home_open_state();
    bool loaded = state && home_load_identity(state, identity);
    db_close(state);
    return loaded;
}

exit_status session_command_join(int argc, char **argv)
{
    session_invitation invitation;
    scope_identity identity;
    join_options options = {.member = {&invitation, &identity}};
    options_result arguments = options_parse(&usage, flags, &options, argc, argv);
    if (!read_invitation(&arguments, &invitation) || !check_ports(&options.ports))
        return EXIT_USAGE;
    if (!load_identity(&identity))
        return EXIT_FAILED;
    if (!options.member.name)
        options.member.name = login_name();
    exit_status status = member_run(&options.member, &options.ports, arguments.json);
    scope_secret_erase(&identity, sizeof identity);
    return status;
}
