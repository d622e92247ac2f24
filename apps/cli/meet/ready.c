#include "apps/cli/meet/ready.h"

#include "apps/print/log.h"
#include "apps/print/output.h"
#include "libscope/base/memory.h"

#include <fcntl.h>
#include <qrencode.h>
#include <spawn.h>
#include <string.h>
#include <sys/ioctl.h>
#include <unistd.h>

enum { QUIET_ZONE = 2 };

static bool is_private_address(const scope_address *address)
{
    static const char *const ranges[] = {"10.0.0.0/8", "100.64.0.0/10", "172.16.0.0/12", "192.168.0.0/16", "fc00::/7"};
    bool is_private = scope_address_is_loopback(address) || scope_address_is_link_local(address);
    for (size_t i = 0; i < SCOPE_COUNT_OF(ranges); i++) {
        scope_prefix range;
        is_private |= scope_prefix_parse(ranges[i], &range) && scope_prefix_contains(&range, address);
    }
    return is_private;
}

/* A name is taken to be public, unless it is one that only a LAN resolves. */
static bool is_private_url(const char *url)
{
    char authority[SESSION_URL_SIZE], host[SESSION_URL_SIZE];
    const char *start = strstr(url, "://") + strlen("://");
    snprintf(authority, sizeof authority, "%.*s", (int)strcspn(start, "/"), start);
    uint16_t port = 0;
    scope_address address;
    if (!scope_endpoint_split(authority, host, sizeof host, &port))
        return false;
    const char *ending = strrchr(host, '.');
    return scope_address_parse(host, &address) ? is_private_address(&address)
                                               : !ending || strcmp(ending, ".local") == 0;
}

static json_t *encode_qr(const char *link)
{
    QRcode *code = QRcode_encodeString(link, 0, QR_ECLEVEL_L, QR_MODE_8, true);
    json_t *rows = json_array();
    if (!code)
        return rows;
    size_t width = (size_t)code->width;
    char *row = scope_allocate(width + 1, 1);
    for (size_t y = 0; y < width; y++) {
        for (size_t x = 0; x < width; x++)
            row[x] = code->data[y * width + x] & 1 ? '1' : '0';
        json_array_append_new(rows, json_string(row));
    }
    free(row);
    QRcode_free(code);
    return rows;
}

json_t *meet_invite(const meet_plan *plan)
{
    if (!*plan->guests_url)
        return NULL;
    json_t *link = json_sprintf("%s/#%s", plan->guests_url, session_invitation_format_whole(&plan->invitation).text);
    return json_pack("{ss so so ss* sb sb}", "type", "invite", "link", link, "qr", encode_qr(json_string_value(link)),
                     "certificate", *plan->fingerprint.text ? plan->fingerprint.text : NULL, "self_signed",
                     plan->is_self_signed, "private", is_private_url(plan->guests_url));
}

static bool is_light(const json_t *rows, int x, int y)
{
    int width = (int)json_array_size(rows);
    return x < 0 || y < 0 || x >= width || y >= width || json_string_value(json_array_get(rows, (size_t)y))[x] == '0';
}

/* Two rows to a line. The colours are set, since a scanner wants dark on light whatever the terminal's theme. */
static void print_qr(const json_t *rows)
{
    static const char *const blocks[] = {" ", "▄", "▀", "█"};
    int end = (int)json_array_size(rows) + QUIET_ZONE;
    struct winsize window = {0};
    if (ioctl(STDOUT_FILENO, TIOCGWINSZ, &window) == 0 && window.ws_col > 0 && window.ws_col < end + QUIET_ZONE) {
        puts("This terminal is too narrow for its QR code; your page has it.");
        return;
    }
    bool has_colour = isatty(STDOUT_FILENO) && !getenv("NO_COLOR");
    for (int y = -QUIET_ZONE; y < end; y += 2) {
        fputs(has_colour ? "\033[97;40m" : "", stdout);
        for (int x = -QUIET_ZONE; x < end; x++)
            fputs(blocks[2 * is_light(rows, x, y) + is_light(rows, x, y + 1)], stdout);
        puts(has_colour ? "\033[0m" : "");
    }
}

static void warn_if_private(const meet_plan *plan, const json_t *invite)
{
    if (plan->chairs && session_field_flag(invite, "private"))
        log_warning("the link works only on this private network; for guests outside it, forward the guests' TCP port "
                    "to this host, and give your public name as --address to a new meeting, or in --guests-url");
}

static void print_invite(const meet_plan *plan, const json_t *invite)
{
    puts(plan->chairs ? "Send guests this link:\n" : "Guests on your network can use this link:\n");
    output_print(OUTPUT_BOLD, "  %s\n", session_field_text(invite, "link"));
    puts("");
    print_qr(json_object_get(invite, "qr"));
    if (*plan->fingerprint.text) {
        puts(plan->is_self_signed
                 ? "\nA guest's browser will warn of the certificate, which was made here. Its SHA-256 is:"
                 : "\nThe certificate's SHA-256 is:");
        output_print(OUTPUT_PLAIN, "  %s\n", plan->fingerprint.text);
    }
    if (plan->is_self_signed)
        puts("For no warning, and for iPhones, give a real one with --guests-cert and --guests-key, or serve from\n"
             "behind a reverse proxy with --guests-plain and --guests-url. See scopecast-meet(1).");
    if (plan->chairs)
        puts(plan->admits ? "\nAnyone who has the link is let in."
                          : "\nGuests wait until you admit them on your page.");
    puts("");
}

void meet_print_ready(const meet_plan *plan, const char *page, const json_t *invite)
{
    session_invitation_whole invitation = session_invitation_format_whole(&plan->invitation);
    if (plan->json) {
        output_json(json_pack("{ss ss sO* ss* sO* sO*}", "event", "ready", "page", page, "link",
                              json_object_get(invite, "link"), "invitation", plan->chairs ? invitation.text : NULL,
                              "certificate", json_object_get(invite, "certificate"), "private",
                              json_object_get(invite, "private")));
    } else {
        if (invite)
            print_invite(plan, invite);
        output_print(OUTPUT_PLAIN, "Your own page for '%s', which is not for sharing:\n", plan->invitation.name);
        puts("");
        output_print(OUTPUT_BOLD, "  %s\n", page);
        puts("");
        fflush(stdout);
    }
    warn_if_private(plan, invite);
}

/* The browser gets a session of its own, so that our Ctrl-C does not close it. */
void meet_open_browser(const char *page)
{
    posix_spawn_file_actions_t files;
    posix_spawn_file_actions_init(&files);
    for (int descriptor = STDIN_FILENO; descriptor <= STDERR_FILENO; descriptor++)
        posix_spawn_file_actions_addopen(&files, descriptor, "/dev/null", O_RDWR, 0);
    posix_spawn_file_actions_addclosefrom_np(&files, STDERR_FILENO + 1);
    posix_spawnattr_t attributes;
    posix_spawnattr_init(&attributes);
    posix_spawnattr_setflags(&attributes, POSIX_SPAWN_SETSID);
    char *words[] = {"xdg-open", (char *)page, NULL};
    bool has_screen = getenv("DISPLAY") || getenv("WAYLAND_DISPLAY") || getenv("BROWSER");
    if (!has_screen || posix_spawnp(&(pid_t){0}, words[0], &files, &attributes, words, environ) != 0)
        log_warning("cannot open a browser from here; open your page yourself");
    posix_spawnattr_destroy(&attributes);
    posix_spawn_file_actions_destroy(&files);
}
