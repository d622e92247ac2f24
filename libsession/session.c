#include "libsession/session.h"

#include "libscope/base/parse.h"

#include <sodium.h>
#include <string.h>

static const char *const status_names[] = {"disabled", "receive-only", "send-only", "enabled", NULL};

session_timers session_default_timers(void)
{
    return (session_timers){
        .retry = 200 * SCOPE_MILLISECOND,
        .poll = SCOPE_SECOND,
        .refresh = 2 * SCOPE_SECOND,
        .fallback = 700 * SCOPE_MILLISECOND,
        .silence = 3 * SCOPE_SECOND,
        .timeout = 10 * SCOPE_SECOND,
        .hello = SCOPE_SECOND,
        .hello_hold = 4 * SCOPE_SECOND,
        .hold = SCOPE_SECOND,
        .grace = 2 * SCOPE_SECOND,
    };
}

session_id session_id_derive(const scope_public_key *manager, const uint8_t nonce[SESSION_NONCE_SIZE])
{
    uint8_t buffer[SCOPE_PUBLIC_KEY_SIZE + SESSION_NONCE_SIZE];
    scope_writer writer = scope_writer_over(buffer, sizeof buffer);
    scope_write_bytes(&writer, manager->bytes, sizeof manager->bytes);
    scope_write_bytes(&writer, nonce, SESSION_NONCE_SIZE);
    session_id id;
    scope_hash(id.bytes, sizeof id.bytes, NULL, "scopecast session id", scope_writer_bytes(&writer));
    return id;
}

bool session_id_equal(const session_id *a, const session_id *b)
{
    return memcmp(a->bytes, b->bytes, sizeof a->bytes) == 0;
}

scope_label session_id_text(const session_id *id)
{
    scope_label label;
    sodium_bin2hex(label.text, sizeof label.text, id->bytes, sizeof id->bytes);
    return label;
}

bool session_packet_peek(scope_bytes datagram, session_id *id)
{
    scope_reader reader = scope_reader_over(datagram);
    scope_reader_require(&reader, scope_read_u8(&reader) == SESSION_DATA_VERSION);
    scope_read_skip(&reader, SESSION_DATA_ID_OFFSET - 1);
    scope_read_bytes(&reader, id->bytes, sizeof id->bytes);
    return !reader.failed;
}

bool session_status_may_send(session_status status)
{
    return status & SESSION_SEND_ONLY;
}

bool session_status_may_receive(session_status status)
{
    return status & SESSION_RECEIVE_ONLY;
}

const char *session_status_name(session_status status)
{
    return status_names[status];
}

bool session_status_parse(const char *text, session_status *status)
{
    int index;
    if (!scope_parse_choice(text, status_names, &index))
        return false;
    *status = (session_status)index;
    return true;
}

scope_endpoint session_all_routers(scope_family family)
{
    static const uint8_t ipv4[4] = {224, 0, 0, 254};
    static const uint8_t ipv6[16] = {0xff, 0x02, [14] = 0x01, 0x14};
    return (scope_endpoint){.address = scope_address_from_bytes(family, family == SCOPE_IPV4 ? ipv4 : ipv6),
                            .port = SESSION_ROUTER_PORT};
}

static const char lending_purpose[] = "scopecast session lent guest";

typedef struct lent_guest {
    session_id id;
    scope_public_key key;
} lent_guest;

session_hosting session_hosting_lend(const scope_identity *lender, const session_id *id, const scope_public_key *guest)
{
    lent_guest claim = {*id, *guest};
    return (session_hosting){
        true, true, lender->public_key,
        scope_identity_sign(lender, lending_purpose, (scope_bytes){(uint8_t *)&claim, sizeof claim})};
}

bool session_hosting_is_proved(const session_hosting *hosting, const session_id *id, const scope_public_key *guest)
{
    lent_guest claim = {*id, *guest};
    return !hosting->is_lent ||
           scope_public_key_verify(&hosting->lender, lending_purpose, (scope_bytes){(uint8_t *)&claim, sizeof claim},
                                   &hosting->proof);
}
