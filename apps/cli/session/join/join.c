#include "apps/cli/session/commands.h"
#include "apps/cli/session/join/applicant.h"
#include "apps/cli/session/join/run.h"
#include "apps/print/log.h"
#include "apps/program/options.h"
#include "apps/program/resolve.h"
#include "libscope/base/parse.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

typedef struct join_options {
    session_participant_settings member;
    session_bridge_settings ports;
} join_options;

static const options_usage usage = {
    .name = "scopecast session join",
    .operands = "INVITATION",
    .summary = "Take part in a session. Each line of standard input is sent as a chat message, and any program\n"
               "that speaks UDP can send and receive through it. It runs until you interrupt it, or the session ends.\n"
               "In a terminal, /help lists the commands.",
    .example = "scopecast session join scopecast://... --name guest --udp-in 6000 --udp-out 127.0.0.1:6002\n"
               "scopecast session join scopecast://... --udp-in audio=6000 --udp-in video=6002",
    .least_operands = 1,
    .most_operands = 200,
};

/* Takes "STREAM=" off the text, if it is there. NULL if that is wrong, or the list is full. */
static session_bridge_port *add_port(session_bridge_ports *ports, const char **text, setting_problem *expected)
{
    const char *equals = strchr(*text, '=');
    int length = equals ? (int)(equals - *text) : 0;
    if (ports->count == SESSION_BRIDGE_MOST_PORTS) {
        setting_expect(expected, "at most %d ports each way", SESSION_BRIDGE_MOST_PORTS);
        return NULL;
    }
    session_bridge_port *port = &ports->items[ports->count++];
    snprintf(port->stream, sizeof port->stream, "%.*s", length, *text);
    if (length >= SESSION_STREAM_NAME_SIZE || !session_stream_name_is_valid(port->stream)) {
        setting_expect(expected, "a stream's name in up to 15 small letters, digits, dots, dashes and underscores");
        return NULL;
    }
    *text = equals ? equals + 1 : *text;
    return port;
}

static bool parse_input(__attribute__((unused)) const setting *row, const char *text, void *field,
                        setting_problem *expected)
{
    session_bridge_port *port = add_port(field, &text, expected);
    if (!port)
        return false;
    scope_endpoint *input = &port->endpoint;
    uint64_t number = 0;
    if (scope_parse_unsigned(text, 1, UINT16_MAX, &number))
        input->port = (uint16_t)number;
    else if (!scope_endpoint_parse(text, input) || input->port == 0 || scope_address_is_multicast(&input->address))
        return setting_expect(expected, "a port from 1 to 65535, or one of this host's addresses and a port");
    return true;
}

static bool parse_output(__attribute__((unused)) const setting *row, const char *text, void *field,
                         setting_problem *expected)
{
    static const char scheme[] = "udp://";
    session_bridge_port *port = add_port(field, &text, expected);
    if (strncmp(text, scheme, strlen(scheme)) == 0)
        text += strlen(scheme);
    if (port && !resolve_endpoint(text, 0, &port->endpoint))
        exit(EXIT_USAGE);
    return port != NULL;
}

static const setting flags[] = {
    {"name", SETTING_CUSTOM(join_options, member.name, applicant_parse_name), "NAME",
     "what others see (your login name)"},
    {"udp-in", SETTING_LIST(join_options, ports.inputs, parse_input), "[STREAM=]PORT",
     "send the datagrams that come to this port on loopback; may be repeated"},
    {"udp-out", SETTING_LIST(join_options, ports.outputs, parse_output), "[STREAM=]HOST:PORT",
     "deliver the others' datagrams here; may be repeated"},
    {"port-per-sender", SETTING_BOOLEAN(join_options, ports.port_per_sender), NULL,
     "deliver the first sender's to PORT, the next one's to PORT+2, and so on"},
    {"open-mic", SETTING_BOOLEAN(join_options, ports.open_mic), NULL,
     "let a running stream flow as soon as a chair allows it, without 'session speak'"},
    {"tunnel", SETTING_BOOLEAN(join_options, member.tunnel), NULL, "never use multicast"},
    {"timeout", SETTING_DURATION(join_options, member.timeout, SCOPE_SECOND, SCOPE_DAY), "TIME",
     "give up if the manager's first answer takes this long (10s)"},
    {0},
};

static bool check_ports(const session_bridge_settings *ports)
{
    const session_bridge_port *outputs = ports->outputs.items;
    if (ports->port_per_sender && ports->outputs.count == 0) {
        log_error("--port-per-sender has no first port; add --udp-out HOST:PORT");
        return false;
    }
    for (const session_bridge_port *output = outputs; output < outputs + ports->outputs.count; output++) {
        if (session_bridge_is_input(ports, &output->endpoint)) {
            log_error("--udp-out would feed --udp-in, and send everything back to the session; use two ports");
            return false;
        }
        for (const session_bridge_port *earlier = outputs; earlier < output; earlier++) {
            if (scope_endpoint_equal(&earlier->endpoint, &output->endpoint) &&
                strcmp(earlier->stream, output->stream) == 0) {
                log_error("--udp-out names %s twice, which would double its data; drop one",
                          scope_endpoint_text(&output->endpoint).text);
                return false;
            }
        }
    }
    return true;
}

exit_status session_command_join(int argc, char **argv)
{
    session_invitation invitation;
    scope_identity identity;
    join_options options = {.member = {&invitation, &identity}};
    options_result arguments = options_parse(&usage, flags, &options, argc, argv);
    if (!applicant_read_invitation(&arguments, &invitation) || !check_ports(&options.ports))
        return EXIT_USAGE;
    if (!applicant_load_identity(&identity))
        return EXIT_FAILED;
    if (!options.member.name)
        options.member.name = applicant_login_name();
    exit_status status = member_run(&options.member, &options.ports, arguments.json);
    scope_secret_erase(&identity, sizeof identity);
    return status;
}
