scopecast(1)

# NAME

scopecast - join multicast channels on your own terms, chair closed sessions, and see the tree

# SYNOPSIS

*scopecast* _COMMAND_ [_FLAG_...] [_OPERAND_...]

# COMMANDS

*channels*, *join*, *send*, *trace*
	List a server's channels, receive one, send to one, and show the path to its source.

*tree*, *doctor*, *status*, *console*, *token*
	See who is on a channel, why nothing arrives, and what this host's daemons
	are doing; open the web console; let others reach the API.

*meet*, *session*
	Hold a meeting in the browser; chair a closed session, or take part in one.

Each of those has a page, such as *scopecast-join*(1). These two are small:

*key* [*show*]
	Print this host's public key and its fingerprint. The key is made on first use.

*key list*, *key pin* _HOST_ _KEY_, *key forget* _HOST_
	The key of a source or a router is pinned when first seen, and another is
	refused. *pin* sets it beforehand or replaces it; *forget* lets the next one
	be pinned.

*backup* _FILE_
	Copy the state file to a new _FILE_, while the daemons run. The copy holds
	secret keys. To restore it, stop the daemons, empty the state folder, and put
	the copy there as _state.db_.

# FLAGS

Every program and command takes these. Flags may stand before or after the
operands, and *--* ends them.

*--json*
	Print one JSON document; or, from a command that keeps running, one event a
	line.

*-h*, *--help*
	Show the flags and an example.

*--version*
	Show the version.

Commands that ask a daemon find it by its socket in the state folder, or take:

*--server* _URL_, *--token-file* _FILE_, *--ca-file* _FILE_
	A remote daemon, the token to show it, and a PEM certificate to trust for it.

Every daemon takes:

*--config* _FILE_, *--check*
	Read *scopecast.conf*(5); with *--check*, only test it. A flag wins over the
	file.

*--user* _NAME_
	When started as root, become this user. The default is the owner of the state
	folder. A daemon keeps only the capabilities that it needs, and exits if it
	cannot give up the rest.

*--http* _ADDRESS_:_PORT_, *--tls-cert* _FILE_, *--tls-key* _FILE_
	Serve the API on TCP too. Callers need a token, and TLS off loopback.

Daemons stay in the foreground, log to standard error, and log *ready* once they
serve. SIGHUP reloads the config, and SIGTERM ends them with status 0.

# VALUES

A channel is _SOURCE_@_GROUP_[:_PORT_], or a playlist's form of it as in
*scopecast-join*(1). IPv6 addresses go in brackets, and
_SOURCE_ may be a host name. A time is a number and *ms*, *s*, *m*, *h* or *d*;
a bare number is seconds. A rate may end in *k*, *M* or *G*.

# EXIT STATUS

*0*
	Done, or left by choice.

*1*
	Failed.

*2*
	Wrong usage or input.

*3*
	The join was refused by its own conditions.

*4*
	Forced to leave.

*5*
	The cost is unknown: no trace, or no answer from the source.

*6*
	Denied or removed by the other side, or its key changed.

# ENVIRONMENT

*SCOPECAST_HOME*
	The state folder, made on demand. By default root and the service user share
	_/var/lib/scopecast_ where it exists, and anyone else has
	_$XDG_STATE_HOME/scopecast_ or _~/.local/state/scopecast_.

*SCOPECAST_TOKEN*
	The token for *--server*.

*SCOPECAST_DEBUG*
	When set, log more.

*NO_COLOR*
	When set, print no colour.

# FILES

_state.db_, in the state folder
	The identity, pinned keys, tokens, trees, history and sessions of all this
	host's programs: SQLite, mode 0600. A file from an older version is brought up
	to date when it is opened. One that is damaged, or comes from a newer version,
	is refused and left as it is.

# SEE ALSO

*scopecast-source*(8), *scopecast-manager*(8), *scopecast-router*(8),
*scopecast-agent*(8), *scopecast-lab*(1), *scopecast-sim*(1), *scopecast.conf*(5)
