/* A server's side of TLS. */
#pragma once

#include <openssl/types.h>

/* From two PEM files. Logs a failure, and returns NULL. */
SSL_CTX *http_tls_load(const char *certificate, const char *private_key);
