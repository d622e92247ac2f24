#include "libsession/invitation.h"

#include <ctype.h>
#include <stdio.h>
#include <string.h>
#include <strings.h>

enum { VERSION = 1, CHECKSUM_SIZE = 4, MAX_BYTES = 230, BITS_PER_LETTER = 5 };

static const char scheme[] = "scopecast://";
static const char alphabet[] = "abcdefghijklmnopqrstuvwxyz234567"; /* base 32 of RFC 4648 */

_Static_assert(sizeof scheme + MAX_BYTES * 8 / BITS_PER_LETTER + 1 <= SESSION_INVITATION_TEXT_SIZE, "the text fits");

session_member_settings session_invitation_settings(const session_invitation *invitation)
{
    session_member_settings settings = {
        .manager = invitation->manager,
        .endpoint_count = invitation->endpoint_count,
        .timers = session_default_timers(),
    };
    memcpy(settings.nonce, invitation->nonce, sizeof settings.nonce);
    memcpy(settings.endpoints, invitation->endpoints, sizeof settings.endpoints);
    memcpy(settings.ticket, invitation->ticket, sizeof settings.ticket);
    return settings;
}

void session_invitation_write(scope_writer *out, const session_invitation *invitation)
{
    scope_write_bytes(out, &invitation->manager, sizeof invitation->manager);
    scope_write_bytes(out, invitation->nonce, sizeof invitation->nonce);
    scope_write_bytes(out, invitation->ticket, sizeof invitation->ticket);
    scope_write_address(out, &invitation->group);
    scope_write_u8(out, (uint8_t)invitation->endpoint_count);
    for (size_t i = 0; i < invitation->endpoint_count; i++)
        scope_write_endpoint(out, &invitation->endpoints[i]);
    scope_write_text(out, invitation->name);
}

void session_invitation_read(scope_reader *in, session_invitation *invitation)
{
    *invitation = (session_invitation){0};
    scope_read_bytes(in, &invitation->manager, sizeof invitation->manager);
    scope_read_bytes(in, invitation->nonce, sizeof invitation->nonce);
    scope_read_bytes(in, invitation->ticket, sizeof invitation->ticket);
    invitation->group = scope_read_address(in);
    scope_reader_require(in, scope_address_is_multicast(&invitation->group));

    size_t count = scope_read_u8(in);
    scope_reader_require(in, count >= 1 && count <= SESSION_MAX_ENDPOINTS);
    while (!in->failed && invitation->endpoint_count < count) {
        scope_endpoint endpoint = scope_read_endpoint(in);
        scope_reader_require(in, scope_address_is_unicast(&endpoint.address) && endpoint.port != 0);
        invitation->endpoints[invitation->endpoint_count++] = endpoint;
    }
    scope_read_text(in, invitation->name, sizeof invitation->name);
}

static uint32_t checksum(scope_bytes bytes)
{
    uint8_t hash[16];
    scope_hash(hash, sizeof hash, NULL, "session invitation", bytes);
    scope_reader first = scope_reader_over((scope_bytes){hash, sizeof hash});
    return scope_read_u32(&first);
}

static void spell(char *letters, scope_bytes bytes)
{
    unsigned held = 0;
    unsigned bits = 0;
    for (size_t i = 0; i < bytes.size; i++) {
        held = (held & 0xff) << 8 | bytes.data[i];
        for (bits += 8; bits >= BITS_PER_LETTER; bits -= BITS_PER_LETTER)
            *letters++ = alphabet[held >> (bits - BITS_PER_LETTER) & 31];
    }
    if (bits > 0)
        *letters++ = alphabet[held << (BITS_PER_LETTER - bits) & 31];
    *letters = '\0';
}

session_invitation_text session_invitation_format(const session_invitation *invitation)
{
    uint8_t buffer[MAX_BYTES];
    scope_writer out = scope_writer_over(buffer, sizeof buffer);
    scope_write_u8(&out, VERSION);
    session_invitation_write(&out, invitation);
    scope_write_u32(&out, checksum(scope_writer_bytes(&out)));

    session_invitation_text result;
    memcpy(result.text, scheme, sizeof scheme);
    spell(result.text + strlen(scheme), scope_writer_bytes(&out));
    return result;
}

session_invitation_whole session_invitation_format_whole(const session_invitation *invitation)
{
    session_invitation_whole result;
    memcpy(result.text, scheme, sizeof scheme);
    snprintf(session_annex_spell(result.text + strlen(scheme), &invitation->annex), SESSION_INVITATION_TEXT_SIZE, "%s",
             session_invitation_format(invitation).text + strlen(scheme));
    return result;
}

/* What mail and chat put in and around a long word. Typographic quotes and spaces are all outside ASCII. */
static bool is_wrapping(char letter)
{
    return (unsigned char)letter >= 0x80 || strchr(" \t\r\n\"'`<>()[].,;/\\-", letter);
}

static bool unspell(const char *letters, scope_writer *out)
{
    unsigned held = 0;
    unsigned bits = 0;
    for (; *letters && !out->failed; letters++) {
        if (is_wrapping(*letters))
            continue;
        const char *found = strchr(alphabet, tolower((unsigned char)*letters));
        if (!found)
            return false;
        held = (held & 0xff) << BITS_PER_LETTER | (unsigned)(found - alphabet);
        bits += BITS_PER_LETTER;
        if (bits >= 8) {
            bits -= 8;
            scope_write_u8(out, (uint8_t)(held >> bits));
        }
    }
    /* The checksum cannot see the bits that pad the last letter. */
    return !out->failed && bits < BITS_PER_LETTER && (held & ((1U << bits) - 1)) == 0;
}

/* What the checksum covers, or nothing if it does not match. */
static scope_bytes checked(scope_bytes bytes)
{
    scope_reader in = scope_reader_over(bytes);
    scope_bytes body = scope_read_view(&in, bytes.size - SCOPE_MIN(bytes.size, (size_t)CHECKSUM_SIZE));
    scope_reader_require(&in, scope_read_u32(&in) == checksum(body));
    return scope_reader_done(&in) ? body : (scope_bytes){0};
}

bool session_invitation_parse(const char *text, session_invitation *invitation, const char **problem)
{
    while (*text && is_wrapping(*text))
        text++;
    if (strncasecmp(text, "http", strlen("http")) == 0 && strchr(text, '#'))
        text = strchr(text, '#') + 1;
    *problem = "does not start with scopecast://";
    if (strncasecmp(text, scheme, strlen(scheme)) != 0)
        return false;

    uint8_t buffer[MAX_BYTES];
    scope_writer bytes = scope_writer_over(buffer, sizeof buffer);
    *problem = "is damaged or cut short";
    if (!unspell(text + strlen(scheme), &bytes))
        return false;

    scope_reader in = scope_reader_over(checked(scope_writer_bytes(&bytes)));
    if (scope_read_u8(&in) != VERSION && !in.failed) {
        *problem = "comes from a newer version of Scopecast";
        return false;
    }
    session_invitation_read(&in, invitation);
    return scope_reader_done(&in) && session_annex_read(text + strlen(scheme), &invitation->annex);
}

bool session_invitation_url(const session_invitation *invitation, size_t index, char url[SESSION_URL_SIZE])
{
    const session_annex *annex = &invitation->annex;
    if (annex->guests_url[0]) {
        memcpy(url, annex->guests_url, SESSION_URL_SIZE);
        return index == 0;
    }
    if (annex->guests_port == 0 || index >= annex->host_count + invitation->endpoint_count)
        return false;
    if (index < annex->host_count) {
        snprintf(url, SESSION_URL_SIZE, "https://%s:%u", annex->hosts[index].name, annex->guests_port);
    } else {
        scope_endpoint endpoint = {invitation->endpoints[index - annex->host_count].address,
                                   .port = annex->guests_port};
        snprintf(url, SESSION_URL_SIZE, "https://%s", scope_endpoint_text(&endpoint).text);
    }
    return true;
}
