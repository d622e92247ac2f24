scopecast.conf(5)

# NAME

scopecast.conf - the config files of Scopecast's daemons

# SYNOPSIS

_/etc/scopecast/_{*source*,*manager*,*router*,*agent*}*.conf*

# DESCRIPTION

A daemon needs no config, and reads one only when *--config* names it, as the
systemd units do. Its own page lists its keys.

```
# A comment.
[router]
leave = predict    ; Another.

[interface eth1]
leave = standard
```

Keys above the first heading belong to the section named after the daemon. Keys
and section names may be in any letter case, and an underscore may stand for a
hyphen. A comment starts with *#* or *;* at the start of a line or after a space.
A value may stand in quotes. Yes is *yes*, *true*, *on* or *1*. Times and rates
are as in *scopecast*(1).

The file may be UTF-8 or UTF-16, with or without a byte-order mark, and with any
line ends.

An unknown key or a wrong value is an error, reported with its line and the
nearest known key or the values allowed. At start-up the daemon then exits with
status 2. On SIGHUP it keeps the settings that it had. The file must be readable
by the user that the daemon runs as.

# THE HTTP SECTION

Every daemon takes these under *[http]*.

*listen* = _ADDRESS_:_PORT_
	Serve the API on TCP as well as on the Unix socket. Off by default.

*tls-cert* = _FILE_, *tls-key* = _FILE_
	A PEM certificate and its private key. Needed unless the address is loopback.

# SEE ALSO

*scopecast*(1), *scopecast-source*(8), *scopecast-manager*(8),
*scopecast-router*(8), *scopecast-agent*(8)
