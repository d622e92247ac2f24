#include "apps/cli/commands.h"
#include "apps/print/log.h"
#include "apps/print/output.h"
#include "apps/print/table.h"
#include "apps/program/home.h"
#include "apps/program/options.h"
#include "apps/program/resolve.h"
#include "db/identity.h"

#include <string.h>

static const options_usage usage = {
    .name = "scopecast key",
    .operands = "[show | list | pin HOST KEY | forget HOST]",
    .summary = "Show this host's public key, or manage the keys that it has pinned for sources and routers.\n"
               "A peer's key is pinned on first use, and a different one is refused until you forget or replace it.",
    .example = "scopecast key\nscopecast key forget 192.0.2.1",
    .most_operands = 3,
};

static exit_status fail(db *state)
{
    return log_failure(EXIT_FAILED, "%s", db_error(state));
}

static exit_status show(db *state, const options_result *arguments)
{
    scope_identity identity;
    if (!home_load_identity(state, &identity))
        return EXIT_FAILED;
    scope_label key = scope_public_key_text(&identity.public_key);
    scope_label fingerprint = scope_public_key_fingerprint(&identity.public_key);
    scope_secret_erase(&identity, sizeof identity);
    if (arguments->json)
        output_json(json_pack("{ss ss}", "key", key.text, "fingerprint", fingerprint.text));
    else
        printf("key          %s\nfingerprint  %s\n", key.text, fingerprint.text);
    return EXIT_DONE;
}

static json_t *pin_json(const scope_address *peer, const scope_public_key *key)
{
    return json_pack("{so ss}", "address", output_json_address(peer), "key", scope_public_key_text(key).text);
}

static void add_json(void *pins, const scope_address *peer, const scope_public_key *key)
{
    json_array_append_new(pins, pin_json(peer, key));
}

static void add_row(void *rows, const scope_address *peer, const scope_public_key *key)
{
    table_cell(rows, "%s", scope_address_text(peer).text);
    table_cell(rows, "%s", scope_public_key_text(key).text);
}

static exit_status list(db *state, const options_result *arguments)
{
    json_t *pins = json_array();
    table *rows = TABLE_NEW("PEER", "KEY");
    bool read = arguments->json ? db_pin_list(state, add_json, pins) : db_pin_list(state, add_row, rows);
    if (read && arguments->json)
        output_json(json_pack("{sO}", "pins", pins));
    else if (read)
        table_print(rows, 0);
    json_decref(pins);
    table_free(rows);
    return read ? EXIT_DONE : fail(state);
}

static exit_status pin(db *state, const options_result *arguments)
{
    scope_address peer;
    scope_public_key key;
    if (!resolve_host(arguments->operands[1], SCOPE_NO_FAMILY, &peer))
        return EXIT_USAGE;
    if (!scope_public_key_parse(arguments->operands[2], &key))
        return log_failure(EXIT_USAGE, "'%.100s' is not a key; give the 64 digits that 'scopecast key' prints there",
                           arguments->operands[2]);
    if (!db_pin_store(state, &peer, &key))
        return fail(state);
    if (arguments->json)
        output_json(pin_json(&peer, &key));
    else
        printf("Pinned %s for %s.\n", scope_public_key_fingerprint(&key).text, scope_address_text(&peer).text);
    return EXIT_DONE;
}

static exit_status forget(db *state, const options_result *arguments)
{
    scope_address peer;
    bool found;
    if (!resolve_host(arguments->operands[1], SCOPE_NO_FAMILY, &peer))
        return EXIT_USAGE;
    if (!db_pin_forget(state, &peer, &found))
        return fail(state);
    if (!found)
        return log_failure(EXIT_FAILED, "no key is pinned for %s; 'scopecast key list' shows those that are",
                           scope_address_text(&peer).text);
    if (arguments->json)
        output_json(json_pack("{so}", "forgotten", output_json_address(&peer)));
    else
        printf("Forgot the key of %s. The next one that it shows will be pinned.\n", scope_address_text(&peer).text);
    return EXIT_DONE;
}

static const struct action {
    const char *name;
    int operand_count;
    exit_status (*run)(db *state, const options_result *arguments);
} actions[] = {{"", 0, show}, {"show", 1, show}, {"list", 1, list}, {"pin", 3, pin}, {"forget", 2, forget}};

exit_status command_key(int argc, char **argv)
{
    options_result arguments = options_parse(&usage, NULL, NULL, argc, argv);
    const char *name = arguments.operand_count > 0 ? arguments.operands[0] : "";
    for (const struct action *action = actions; action < actions + SCOPE_COUNT_OF(actions); action++) {
        if (strcmp(name, action->name) != 0 || arguments.operand_count != action->operand_count)
            continue;
        db *state = home_open_state();
        exit_status status = state ? action->run(state, &arguments) : EXIT_FAILED;
        db_close(state);
        return status;
    }
    return log_failure(EXIT_USAGE, "cannot read that; use '%s %s'", usage.name, usage.operands);
}
