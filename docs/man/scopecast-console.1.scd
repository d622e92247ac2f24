scopecast-console(1)

# NAME

scopecast-console - print a link that signs in to the web console

# SYNOPSIS

*scopecast console* [_FLAG_...] [*source* | *manager*]

# DESCRIPTION

Prints a link for the daemon named, or for each of the two that runs on this
host, and exits. A source's console shows its channels, routers, trees, history
and bills. A manager's lets a chair run its sessions.

The daemon needs no *--http*. The command opens a port on 127.0.0.1 and passes
it to the daemon, which serves it until *--close*. So the link works where the
command ran, even if the daemon is in another network namespace: set
*SCOPECAST_HOME* to that daemon's folder.

An open page recovers when the daemon restarts. The daemon notes the port in
_NAME.consoles_ in its folder, and opens it again if a link to it still works.
It cannot do that in another namespace, so there the command leaves a small
process behind to hold the port. That ends on *--close*, or once the daemon has
been away for ten minutes.

The link holds a new token, named _console_ in *scopecast token list*. Whoever
has the link has its role. The page keeps the token for its own tab only.

# FLAGS

*--role* *viewer*|*admin*
	By default *viewer* for a source, and *admin* for a manager.

*--expires* _DURATION_
	How long the link works; 12h by default.

*--port* _PORT_
	Use this port, as for *ssh -L*, which must forward the same number.

*--close*
	Stop serving the ports that this command opened. Their tokens stay.

# JSON

_consoles_ has the _daemon_, _url_, _role_ and _expires_ of each link, and _url_
repeats the first.

# EXAMPLE

	scopecast console manager --port 8080

# SEE ALSO

*scopecast*(1), *scopecast-token*(1), *scopecast-api*(7)
