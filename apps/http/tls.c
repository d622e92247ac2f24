#include "apps/http/tls.h"

#include "apps/print/log.h"

#include <openssl/err.h>
#include <openssl/ssl.h>
#include <string.h>

static SSL_CTX *refuse_tls(SSL_CTX *tls, const char *what, const char *path)
{
    unsigned long error = ERR_peek_error();
    const char *reason = ERR_SYSTEM_ERROR(error) ? strerror(ERR_GET_REASON(error)) : ERR_reason_error_string(error);
    log_error("cannot use the %s %s: %s; give a PEM certificate and its own key, with no passphrase", what, path,
              reason ? reason : "not valid");
    ERR_clear_error();
    SSL_CTX_free(tls);
    return NULL;
}

SSL_CTX *http_tls_load(const char *certificate, const char *private_key)
{
    static char no_passphrase[] = ""; /* or OpenSSL would ask on the terminal */
    SSL_CTX *tls = SSL_CTX_new(TLS_server_method());
    if (!tls || SSL_CTX_use_certificate_chain_file(tls, certificate) != 1)
        return refuse_tls(tls, "certificate", certificate);
    SSL_CTX_set_default_passwd_cb_userdata(tls, no_passphrase);
    if (SSL_CTX_use_PrivateKey_file(tls, private_key, SSL_FILETYPE_PEM) != 1 || SSL_CTX_check_private_key(tls) != 1)
        return refuse_tls(tls, "private key", private_key);
    SSL_CTX_set_min_proto_version(tls, TLS1_2_VERSION);
    SSL_CTX_set_options(tls, SSL_OP_NO_RENEGOTIATION);
    return tls;
}
