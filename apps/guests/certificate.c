#include "apps/guests/private.h"

#include "apps/http/tls.h"
#include "apps/print/log.h"
#include "apps/program/home.h"
#include "libscope/host/local_network.h"

#include <errno.h>
#include <openssl/pem.h>
#include <openssl/ssl.h>
#include <openssl/x509v3.h>
#include <string.h>
#include <unistd.h>

/* Apple's systems refuse a certificate that lasts over 825 days. */
enum { LIFE_DAYS = 800, RENEW_DAYS = 30, DAY_SECONDS = 86400, MOST_ADDRESSES = 8 };

static bool extend(X509 *certificate, int kind, const char *value)
{
    X509_EXTENSION *extension = X509V3_EXT_conf_nid(NULL, NULL, kind, value);
    bool added = extension && X509_add_ext(certificate, extension, -1);
    X509_EXTENSION_free(extension);
    return added;
}

static bool name_this_host(X509 *certificate)
{
    scope_address own[MOST_ADDRESSES];
    size_t count = scope_local_addresses(SCOPE_IPV4, own, MOST_ADDRESSES / 2);
    count += scope_local_addresses(SCOPE_IPV6, own + count, MOST_ADDRESSES / 2);
    char names[64 * (MOST_ADDRESSES + 1)] = "DNS:localhost,IP:127.0.0.1,IP:::1";
    for (size_t i = 0; i < count; i++)
        stpcpy(stpcpy(strchr(names, '\0'), ",IP:"), scope_address_text(&own[i]).text);
    X509_NAME *subject = X509_get_subject_name(certificate);
    return X509_NAME_add_entry_by_txt(subject, "CN", MBSTRING_ASC, (const uint8_t *)"Scopecast", -1, -1, 0) &&
           X509_set_issuer_name(certificate, subject) && extend(certificate, NID_subject_alt_name, names);
}

/* Firefox refuses a serial number that it has seen from an issuer of the same name, so it is random. */
static bool fill(X509 *certificate, EVP_PKEY *key)
{
    scope_random random;
    scope_random_init_system(&random);
    return X509_set_version(certificate, X509_VERSION_3) &&
           ASN1_INTEGER_set_uint64(X509_get_serialNumber(certificate), scope_random_u64(&random) | 1) &&
           X509_time_adj_ex(X509_getm_notBefore(certificate), -1, 0, NULL) &&
           X509_time_adj_ex(X509_getm_notAfter(certificate), LIFE_DAYS, 0, NULL) && name_this_host(certificate) &&
           extend(certificate, NID_basic_constraints, "critical,CA:FALSE") &&
           extend(certificate, NID_ext_key_usage, "serverAuth") && X509_set_pubkey(certificate, key) &&
           X509_sign(certificate, key, EVP_sha256());
}

static bool write_new(FILE *file)
{
    EVP_PKEY *key = EVP_EC_gen("P-256");
    X509 *certificate = X509_new();
    bool written = key && certificate && fill(certificate, key) && PEM_write_X509(file, certificate) &&
                   PEM_write_PrivateKey(file, key, NULL, NULL, 0, NULL, NULL) && fflush(file) == 0 &&
                   fsync(fileno(file)) == 0;
    X509_free(certificate);
    EVP_PKEY_free(key);
    return written;
}

/* It appears whole, with mode 0600, or not at all. */
static bool make(const char *path)
{
    char *draft = home_path("guests.pem.XXXXXX");
    int descriptor = draft ? mkstemp(draft) : -1;
    FILE *file = descriptor < 0 ? NULL : fdopen(descriptor, "w");
    bool made = file && write_new(file) && rename(draft, path) == 0;
    if (!made)
        log_error("cannot write %s: %s; free some space, or give --guests-cert", path, strerror(errno));
    if (file)
        fclose(file);
    if (file && !made)
        unlink(draft);
    free(draft);
    return made;
}

static bool is_usable(const char *path)
{
    FILE *file = fopen(path, "re");
    if (!file)
        return false;
    X509 *certificate = PEM_read_X509(file, NULL, NULL, NULL);
    time_t soon = time(NULL) + (time_t)RENEW_DAYS * DAY_SECONDS;
    bool usable = certificate && X509_cmp_time(X509_get0_notAfter(certificate), &soon) > 0;
    X509_free(certificate);
    fclose(file);
    return usable;
}

static SSL_CTX *load_own(void)
{
    char *path = home_path("guests.pem");
    SSL_CTX *tls = path && (is_usable(path) || make(path)) ? http_tls_load(path, path) : NULL;
    free(path);
    return tls;
}

SSL_CTX *guest_certificate_load(const guest_settings *settings)
{
    SSL_CTX *tls = settings->certificate ? http_tls_load(settings->certificate, settings->private_key) : load_own();
    if (tls) {
        SSL_CTX_set_mode(tls, SSL_MODE_RELEASE_BUFFERS);
        SSL_CTX_set_session_cache_mode(tls, SSL_SESS_CACHE_OFF);
    }
    return tls;
}

scope_label guest_port_fingerprint(const guest_port *port)
{
    scope_label label = {0};
    uint8_t digest[SHA256_DIGEST_LENGTH];
    if (port->tls && X509_digest(SSL_CTX_get0_certificate(port->tls), EVP_sha256(), digest, NULL))
        OPENSSL_buf2hexstr_ex(label.text, sizeof label.text, NULL, digest, sizeof digest, ':');
    return label;
}

bool guest_port_is_self_signed(const guest_port *port)
{
    return port->tls && X509_self_signed(SSL_CTX_get0_certificate(port->tls), false) == 1;
}
