#include "libsession/annex.h"

#include <ctype.h>
#include <string.h>

enum { HOST_COUNT = 0x07, HAS_PORT = 0x08, HAS_URL = 0x10, CHECK_SIZE = 2, FEWEST_MARKS = 4 };

static const char alphabet[] = "-.,/";

#define NAME_LETTERS "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789-._"

bool session_host_is_valid(const char *name)
{
    size_t length = strlen(name);
    return length > 0 && length < SESSION_HOST_SIZE && strspn(name, NAME_LETTERS) == length &&
           strspn(name, "0123456789.") < length;
}

bool session_url_is_valid(const char *url)
{
    size_t scheme = strncmp(url, "https://", 8) == 0 ? 8 : 7;
    if ((scheme == 7 && strncmp(url, "http://", 7) != 0) || strlen(url) >= SESSION_URL_SIZE)
        return false;
    const char *host = url + scheme;
    const char *path = host + strspn(host, NAME_LETTERS ":[]");
    return path > host && *host != ':' && (*path == '\0' || (*path == '/' && !path[strspn(path, NAME_LETTERS "/~%")]));
}

static uint16_t check_of(scope_bytes bytes)
{
    uint8_t hash[16];
    scope_hash(hash, sizeof hash, NULL, "session invitation annex", bytes);
    return (uint16_t)(hash[0] << 8 | hash[1]);
}

static void write_fields(scope_writer *out, const session_annex *annex)
{
    scope_write_u8(
        out, (uint8_t)(annex->host_count | (annex->guests_port ? HAS_PORT : 0) | (annex->guests_url[0] ? HAS_URL : 0)));
    for (size_t i = 0; i < annex->host_count; i++) {
        scope_write_text(out, annex->hosts[i].name);
        scope_write_u16(out, annex->hosts[i].port);
    }
    if (annex->guests_port)
        scope_write_u16(out, annex->guests_port);
    if (annex->guests_url[0])
        scope_write_text(out, annex->guests_url);
}

/* Further flags and bytes are left to later versions. */
static void read_fields(scope_reader *in, session_annex *annex)
{
    unsigned flags = scope_read_u8(in);
    scope_reader_require(in, (flags & HOST_COUNT) <= SESSION_MAX_ENDPOINTS);
    while (!in->failed && annex->host_count < (flags & HOST_COUNT)) {
        session_host *host = &annex->hosts[annex->host_count++];
        scope_read_text(in, host->name, sizeof host->name);
        host->port = scope_read_u16(in);
        scope_reader_require(in, session_host_is_valid(host->name) && host->port != 0);
    }
    if (flags & HAS_PORT)
        annex->guests_port = scope_read_u16(in);
    if (flags & HAS_URL) {
        scope_read_text(in, annex->guests_url, sizeof annex->guests_url);
        scope_reader_require(in, session_url_is_valid(annex->guests_url));
    }
}

char *session_annex_spell(char *marks, const session_annex *annex)
{
    uint8_t buffer[SESSION_ANNEX_BYTES];
    scope_writer out = scope_writer_over(buffer, sizeof buffer);
    write_fields(&out, annex);
    if (out.size == 1)
        return marks;
    scope_write_u16(&out, check_of(scope_writer_bytes(&out)));
    for (size_t i = 0; i < 4 * out.size; i++)
        *marks++ = alphabet[buffer[i / 4] >> (6 - i % 4 * 2) & 3];
    return marks;
}

bool session_annex_read(const char *text, session_annex *annex)
{
    uint8_t buffer[SESSION_ANNEX_BYTES] = {0};
    size_t count = 0;
    *annex = (session_annex){0};
    for (; *text && !isalnum((unsigned char)*text); text++) {
        const char *mark = strchr(alphabet, *text);
        if (mark && count == SESSION_ANNEX_MARKS)
            return false;
        if (mark) {
            buffer[count / 4] = (uint8_t)(buffer[count / 4] << 2 | (mark - alphabet));
            count++;
        }
    }
    if (count < FEWEST_MARKS)
        return true; /* stray punctuation */
    if (count % 4 != 0 || count / 4 <= CHECK_SIZE)
        return false;
    scope_reader whole = scope_reader_over((scope_bytes){buffer, count / 4});
    scope_bytes body = scope_read_view(&whole, count / 4 - CHECK_SIZE);
    scope_reader in = scope_reader_over(body);
    read_fields(&in, annex);
    return !in.failed && scope_read_u16(&whole) == check_of(body);
}
