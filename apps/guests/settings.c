#include "apps/guests/private.h"

#include "apps/print/log.h"
#include "libsession/invitation.h"

#include <openssl/ssl.h>

bool guest_parse_listen(__attribute__((unused)) const setting *row, const char *text, void *field,
                        setting_problem *expected)
{
    scope_endpoint *endpoint = field;
    return (scope_endpoint_parse(text, endpoint) && endpoint->port != 0 &&
            !scope_address_is_multicast(&endpoint->address)) ||
           setting_expect(expected, "ADDRESS:PORT, such as 0.0.0.0:8443, or [::]:8443 for both families");
}

bool guest_parse_url(__attribute__((unused)) const setting *row, const char *text, void *field,
                     setting_problem *expected)
{
    *(const char **)field = text;
    return session_url_is_valid(text) ||
           setting_expect(expected, "https://HOST[:PORT][/PATH], of at most %d characters", SESSION_URL_SIZE - 1);
}

static const char *find_problem(const guest_settings *settings)
{
    bool has_files = settings->certificate || settings->private_key;
    if (settings->listen.port == 0 && (has_files || settings->url || settings->plain))
        return "the guests' port has settings but no address; add --guests ADDRESS:PORT";
    if (!settings->certificate != !settings->private_key)
        return "--guests-cert and --guests-key go together; give both, or neither";
    if (settings->plain && has_files)
        return "--guests-plain uses no certificate; leave one of them out";
    if (settings->plain && !settings->url)
        return "--guests-plain is for a reverse proxy; give its URL as --guests-url";
    return NULL;
}

bool guest_settings_check(const guest_settings *settings)
{
    const char *problem = find_problem(settings);
    if (problem)
        log_error("%s", problem);
    if (problem || !settings->certificate)
        return !problem;
    SSL_CTX *tls = guest_certificate_load(settings);
    bool usable = tls != NULL;
    SSL_CTX_free(tls);
    return usable;
}
