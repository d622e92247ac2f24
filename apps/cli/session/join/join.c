#include "apps/cli/session/commands.h"
#include "apps/cli/session/join/run.h"
#include "apps/print/log.h"
#include "apps/program/home.h"
#include "apps/program/options.h"
#include "apps/program/resolve.h"
#include "libscope/base/parse.h"
#include "libscope/base/text.h"
#include "libsession/chair/decision.h"

#include <stdio.h>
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
               "that speaks UDP can send and receive through it. It runs until you interrupt it, or the session ends.\n"
               "In a terminal, /help lists the commands.",
    .example = "scopecast session join scopecast://... --name guest --udp-in 6000 --udp-out 127.0.0.1:6002\n"
               "scopecast session join scopecast://... --udp-in audio=6000 --udp-in video=6002",
    .least_operands = 1,
    .most_operands = 200,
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
    {"name", SETTING_CUSTOM(join_options, member.name, parse_name), "NAME", "what others see (your login name)"},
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

static bool parse_words(char **words, int count, session_invitation *invitation, const char **problem)
{
    char text[2 * SESSION_INVITATION_WHOLE_SIZE];
    scope_writer joined = scope_writer_over(text, sizeof text);
    for (int i = 0; i < count; i++)
        scope_write_bytes(&joined, words[i], strlen(words[i]));
    scope_write_u8(&joined, 0);
    *problem = "is far too long";
    return !joined.failed && session_invitation_parse(text, invitation, problem);
}

static bool is_only_punctuation(char **words, int count)
{
    for (int i = 0; i < count; i++) {
        if (words[i][strspn(words[i], "<>.,;()\"' ")]) {
            log_error("unexpected '%.100s'; put a name with spaces in quotes, as in --name \"Ann Lee\"", words[i]);
            return false;
        }
    }
    return true;
}

/* An invitation that mail has wrapped arrives as several operands. So does a name with a space and no quotes, so the
 * invitation is the shortest run of them that reads as one. */
static bool read_invitation(const options_result *arguments, session_invitation *invitation)
{
    char **words = arguments->operands;
    int count = arguments->operand_count;
    const char *problem = NULL;
    for (int length = 1; length <= count; length++) {
        for (int first = 0; first + length <= count; first++) {
            if (parse_words(words + first, length, invitation, &problem))
                return is_only_punctuation(words, first) &&
                       is_only_punctuation(words + first + length, count - first - length);
        }
    }
    log_error("the invitation %s; give just the whole word that the chair sent, or ask for it again", problem);
    return false;
}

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
