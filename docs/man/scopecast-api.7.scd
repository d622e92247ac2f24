scopecast-api(7)

# NAME

scopecast-api - who may reach a daemon's HTTP API, and how

# DESCRIPTION

Every daemon serves HTTP and JSON under _/api/v1/_, and Prometheus metrics at
_/metrics_. The source and the manager serve the web console at _/_.
_/api/v1/routes_ lists a daemon's routes, and _api.md_ in the manual describes
them.

# THE UNIX SOCKET

_$SCOPECAST_HOME/NAME.sock_, where _NAME_ is *source*, *manager*, *router* or
*agent*. Only the daemon's user and root can open it, and they need no token.

# TCP

Off unless *--http* _ADDRESS_:_PORT_ or *listen* under *[http]* asks for it.
*0.0.0.0* is every IPv4 address, and *[::]* every address. A new address takes a
restart.

Any address but loopback needs *--tls-cert* and *--tls-key*: a PEM certificate
chain and its key, with no passphrase, readable by the user that the daemon runs
as. SIGHUP reads them again. TLS is 1.2 or later.

Every request but those for the console's own files needs a token from
*scopecast-token*(1), as *Authorization: Bearer* _TOKEN_.

The *Host* header must have the daemon's own port, and one of: the address that
was reached, *localhost* on loopback, or a name or address in the certificate.
An *Origin* header must be that same site. So a forwarded port must keep its
number, and a proxy must set *Host* to the daemon's address and drop *Origin*.

# COMMANDS

*--server* _URL_ points *status*, *tree* and *session* at another host's daemon.
The token comes from *--token-file* or from *SCOPECAST_TOKEN*, never from the
command line, where other users could read it. It is sent by *http://* only to
loopback. *--ca-file* names a certificate to trust in place of the system's.

A command whose token is refused exits with status 6.

# EXAMPLE

	scopecast-source 232.1.1.1 --http [::]:8443 --tls-cert c.pem --tls-key k.pem

	scopecast tree --server https://source.example:8443 --token-file noc.token

# SEE ALSO

*scopecast*(1), *scopecast-console*(1), *scopecast-token*(1),
*scopecast.conf*(5)
